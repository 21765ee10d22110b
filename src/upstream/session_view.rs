//! A view of a session with another runtime.
//!
//! A listing table takes its object store and its caches from the session, and cannot be given them
//! in another way. Building a second `SessionState` registers every function again, which is too
//! slow to do for each scan.

use std::any::Any;
use std::collections::HashMap;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::catalog::{CatalogProviderList, Session};
use datafusion::common::config::TableOptions;
use datafusion::common::{DFSchema, Result};
use datafusion::execution::TaskContext;
use datafusion::execution::context::QueryPlanner;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::logical_expr::execution_props::ExecutionProps;
use datafusion::logical_expr::registry::ExtensionTypeRegistryRef;
use datafusion::logical_expr::{
    AggregateUDF, Expr, HigherOrderUDF, LogicalPlan, ScalarUDF, WindowUDF,
};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::operator_statistics::StatisticsRegistry;
use datafusion::physical_plan::{ExecutionPlan, PhysicalExpr};
use datafusion::prelude::SessionConfig;

pub struct SessionView<'a> {
    session: &'a dyn Session,
    runtime: Arc<RuntimeEnv>,
    changed_config: Option<SessionConfig>,
    changed_table_options: Option<TableOptions>,
}

impl<'a> SessionView<'a> {
    pub fn new(session: &'a dyn Session, runtime: Arc<RuntimeEnv>) -> Self {
        Self { session, runtime, changed_config: None, changed_table_options: None }
    }

    /// This view, in which a listing table plans its scan without reading a footer.
    pub fn without_statistics(self) -> Self {
        Self { changed_config: Some(self.config().clone().with_collect_statistics(false)), ..self }
    }
}

#[async_trait]
impl Session for SessionView<'_> {
    fn runtime_env(&self) -> &Arc<RuntimeEnv> {
        &self.runtime
    }

    fn task_ctx(&self) -> Arc<TaskContext> {
        Arc::new(TaskContext::from(self as &dyn Session))
    }

    /// Returns the wrapped session, since file formats downcast it to `SessionState`.
    fn as_any(&self) -> &dyn Any {
        self.session.as_any()
    }

    fn table_options(&self) -> &TableOptions {
        self.changed_table_options.as_ref().unwrap_or_else(|| self.session.table_options())
    }

    fn table_options_mut(&mut self) -> &mut TableOptions {
        self.changed_table_options.get_or_insert_with(|| self.session.table_options().clone())
    }

    fn session_id(&self) -> &str {
        self.session.session_id()
    }

    fn config(&self) -> &SessionConfig {
        self.changed_config.as_ref().unwrap_or_else(|| self.session.config())
    }

    fn catalog_list(&self) -> Arc<dyn CatalogProviderList> {
        self.session.catalog_list()
    }

    fn query_planner(&self) -> Arc<dyn QueryPlanner + Send + Sync> {
        self.session.query_planner()
    }

    fn optimize(&self, plan: &LogicalPlan) -> Result<LogicalPlan> {
        self.session.optimize(plan)
    }

    fn physical_optimizers(&self) -> &[Arc<dyn PhysicalOptimizerRule + Send + Sync>] {
        self.session.physical_optimizers()
    }

    fn statistics_registry(&self) -> Option<&StatisticsRegistry> {
        self.session.statistics_registry()
    }

    async fn create_physical_plan(&self, plan: &LogicalPlan) -> Result<Arc<dyn ExecutionPlan>> {
        self.session.create_physical_plan(plan).await
    }

    fn create_physical_expr(&self, expr: Expr, schema: &DFSchema) -> Result<Arc<dyn PhysicalExpr>> {
        self.session.create_physical_expr(expr, schema)
    }

    fn scalar_functions(&self) -> &HashMap<String, Arc<ScalarUDF>> {
        self.session.scalar_functions()
    }

    fn higher_order_functions(&self) -> &HashMap<String, Arc<HigherOrderUDF>> {
        self.session.higher_order_functions()
    }

    fn aggregate_functions(&self) -> &HashMap<String, Arc<AggregateUDF>> {
        self.session.aggregate_functions()
    }

    fn window_functions(&self) -> &HashMap<String, Arc<WindowUDF>> {
        self.session.window_functions()
    }

    fn extension_type_registry(&self) -> &ExtensionTypeRegistryRef {
        self.session.extension_type_registry()
    }

    fn execution_props(&self) -> &ExecutionProps {
        self.session.execution_props()
    }
}

#[cfg(test)]
mod upgrade_tests {
    use datafusion::catalog::TableProvider;
    use datafusion::datasource::listing::{
        ListingTable, ListingTableConfig, ListingTableConfigExt, ListingTableUrl,
    };
    use datafusion::physical_plan::displayable;
    use datafusion::prelude::SessionContext;
    use object_store::ObjectStoreExt;
    use object_store::memory::InMemory;

    use super::*;

    #[tokio::test]
    async fn a_listing_table_takes_its_store_from_the_view() {
        const BROKEN: &str = "DataFusion has changed, and session_view.rs must be mended";
        let (store, runtime) = (Arc::new(InMemory::new()), Arc::new(RuntimeEnv::default()));
        store.put(&"a.csv".into(), "x\n1\n".into()).await.unwrap();
        let url = ListingTableUrl::parse("mem://bucket/").unwrap();
        runtime.register_object_store(url.as_ref(), store);

        // The session itself has no such store.
        let session = SessionContext::new().state();
        let view = SessionView::new(&session, runtime);
        let config = ListingTableConfig::new(url).infer(&view).await.expect(BROKEN);
        let table = ListingTable::try_new(config).unwrap();
        let plan = table.scan(&view, None, &[], None).await.expect(BROKEN);
        assert!(displayable(&*plan).one_line().to_string().contains("a.csv"), "{BROKEN}");
    }
}
