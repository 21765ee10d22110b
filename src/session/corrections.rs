//! Puts the corrected plan rules of [`upstream`](crate::upstream) in the place of DataFusion's,
//! for as long as `accel.enabled` is true.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::Transformed;
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::filter_pushdown::FilterPushdownPhase;

use crate::options::AccelOptions;
use crate::upstream::filter_routing::RouteFilters;
use crate::upstream::in_subqueries::DecorrelateWithNulls;
use crate::upstream::simplify::SimplifyExactly;

type LogicalRule = Arc<dyn OptimizerRule + Send + Sync>;
type PhysicalRule = Arc<dyn PhysicalOptimizerRule + Send + Sync>;

pub fn correct_logical(rules: &mut [LogicalRule]) {
    let corrections: [LogicalRule; 2] =
        [Arc::new(SimplifyExactly::default()), Arc::new(DecorrelateWithNulls::default())];
    for ours in corrections {
        for rule in rules.iter_mut().filter(|rule| rule.name() == ours.name()) {
            *rule = Arc::new(Corrected { ours: Arc::clone(&ours), stock: Arc::clone(rule) });
        }
    }
}

pub fn correct_physical(rules: &mut [PhysicalRule]) {
    for phase in [FilterPushdownPhase::Pre, FilterPushdownPhase::Post] {
        let ours: PhysicalRule = Arc::new(RouteFilters(phase));
        for rule in rules.iter_mut().filter(|rule| rule.name() == ours.name()) {
            *rule = Arc::new(Corrected { ours: Arc::clone(&ours), stock: Arc::clone(rule) });
        }
    }
}

/// Two rules of one name.
#[derive(Debug)]
struct Corrected<Rule> {
    ours: Rule,
    stock: Rule,
}

impl<Rule> Corrected<Rule> {
    fn under(&self, config: &ConfigOptions) -> &Rule {
        let options = config.extensions.get::<AccelOptions>();
        if options.is_none_or(|it| it.enabled) { &self.ours } else { &self.stock }
    }
}

impl OptimizerRule for Corrected<LogicalRule> {
    fn name(&self) -> &str {
        self.stock.name()
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        self.stock.apply_order()
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        self.under(&config.options()).rewrite(plan, config)
    }
}

impl PhysicalOptimizerRule for Corrected<PhysicalRule> {
    fn optimize(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        config: &ConfigOptions,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let options = config.extensions.get::<AccelOptions>();
        if options.is_some_and(|it| !(it.enabled && it.joins)) {
            return self.under(config).optimize(plan, config);
        }
        // Our joins send their own filters.
        let mut config = config.clone();
        config.optimizer.enable_join_dynamic_filter_pushdown = false;
        self.ours.optimize(plan, &config)
    }

    fn name(&self) -> &str {
        self.stock.name()
    }

    fn schema_check(&self) -> bool {
        self.stock.schema_check()
    }
}
