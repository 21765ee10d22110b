//! The table in the catalog, and the rule that makes all its scans in a query read one version.

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use arrow::datatypes::{DataType, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult};
use datafusion::common::{Result, not_impl_err, plan_datafusion_err};
use datafusion::datasource::{TableType, provider_as_source, source_as_provider};
use datafusion::logical_expr::dml::InsertOp;
use datafusion::logical_expr::{Expr, LogicalPlan, TableProviderFilterPushDown};
use datafusion::optimizer::AnalyzerRule;
use datafusion::physical_plan::ExecutionPlan;
use tokio::sync::OnceCell;

use super::log::{DeltaLog, naming_table};
use super::scan;
use super::version::Version;
use crate::options::AccelOptions;

/// A `double` holds every decimal of this many digits, and some writers log bounds as doubles.
const DIGITS_OF_A_DOUBLE: u8 = 15;

#[derive(Clone)]
pub struct DeltaTable {
    log: Arc<DeltaLog>,
    /// The schema of the version that the table was defined with.
    schema: SchemaRef,
    definition: Option<String>,
    /// Set in the copy that the scans of one query share.
    version_of_query: Option<OnceCell<Arc<Version>>>,
}

impl DeltaTable {
    pub fn new(log: DeltaLog, definition: Option<String>) -> Self {
        let schema = log.last_read().schema();
        Self { log: Arc::new(log), schema, definition, version_of_query: None }
    }

    async fn version(&self, session: &dyn Session) -> Result<Arc<Version>> {
        match &self.version_of_query {
            Some(shared) => shared.get_or_try_init(|| self.log.current(session)).await.cloned(),
            None => self.log.current(session).await,
        }
    }

    /// Where the columns of this table's `projection` are in `version`.
    fn columns_in(&self, version: &Version, projection: Option<&Vec<usize>>) -> Result<Vec<usize>> {
        let (all, current) = (Vec::from_iter(0..self.schema.fields().len()), version.schema());
        let find = |&index: &usize| {
            let column = self.schema.field(index);
            let found = current.column_with_name(column.name()).filter(|(_, it)| *it == column);
            found.map(|(index, _)| index).ok_or_else(|| {
                plan_datafusion_err!(
                    "its column '{}' is changed or gone in version {}; define the table again",
                    column.name(),
                    version.number()
                )
            })
        };
        projection.unwrap_or(&all).iter().map(find).collect()
    }

    /// Whether the bounds in a log cover all values of the columns of `filter`. Those of floats
    /// leave out NaN, and those of wide decimals may be rounded inwards.
    fn may_skip_files_by(&self, filter: &Expr) -> bool {
        let is_bounded = |data_type: &DataType| match data_type {
            DataType::Decimal128(digits, _) => *digits <= DIGITS_OF_A_DOUBLE,
            other => !other.is_floating() && !other.is_nested(),
        };
        filter.column_refs().iter().all(|column| {
            self.schema.field_with_name(&column.name).is_ok_and(|it| is_bounded(it.data_type()))
        })
    }
}

impl fmt::Debug for DeltaTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DeltaTable").field("schema", &self.schema).finish_non_exhaustive()
    }
}

#[async_trait]
impl TableProvider for DeltaTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    fn get_table_definition(&self) -> Option<&str> {
        self.definition.as_deref()
    }

    /// Here a filter only skips files. The plan rules push it into the scan later.
    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> Result<Vec<TableProviderFilterPushDown>> {
        let support = |filter: &&Expr| match self.may_skip_files_by(filter) {
            true => TableProviderFilterPushDown::Inexact,
            false => TableProviderFilterPushDown::Unsupported,
        };
        Ok(filters.iter().map(support).collect())
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let planning = async {
            let version = self.version(session).await?;
            let (columns, schema) = (self.columns_in(&version, projection)?, version.schema());
            // The provider answers from the log alone if it needs no stored column.
            let reads_files =
                columns.iter().any(|&it| !version.is_partitioned_by(schema.field(it)));
            if reads_files && AccelOptions::of(session.config_options()).enabled {
                scan::plan(session, &version, &columns, filters, limit).await
            } else {
                version.provider().scan(session, Some(&columns), filters, limit).await
            }
        };
        naming_table(self.log.root(), planning).await
    }

    async fn insert_into(
        &self,
        _: &dyn Session,
        _: Arc<dyn ExecutionPlan>,
        _: InsertOp,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        not_impl_err!("A table that is STORED AS DELTA can only be read")
    }
}

/// Gives the scans of each [`DeltaTable`] in a query one copy of it. Otherwise a commit between the
/// planning of two scans would show in only one of them.
#[derive(Debug)]
pub struct OneVersionPerQuery;

impl AnalyzerRule for OneVersionPerQuery {
    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        let mut copies = HashMap::new();
        plan.transform_up_with_subqueries(|node| {
            let LogicalPlan::TableScan(mut scan) = node else { return Ok(Transformed::no(node)) };
            let provider = source_as_provider(&scan.source).ok();
            let Some(table) = provider.as_ref().and_then(|it| it.downcast_ref::<DeltaTable>())
            else {
                return Ok(Transformed::no(LogicalPlan::TableScan(scan)));
            };
            let copy = copies.entry(Arc::as_ptr(&table.log)).or_insert_with(|| {
                let version_of_query = Some(OnceCell::new());
                provider_as_source(Arc::new(DeltaTable { version_of_query, ..table.clone() }))
            });
            scan.source = Arc::clone(copy);
            Ok(Transformed::yes(LogicalPlan::TableScan(scan)))
        })
        .data()
    }

    fn name(&self) -> &str {
        "one_delta_version_per_query"
    }
}
