//! Filter pushdown that sends a filter only where it is valid.
//!
//! DataFusion's rule finds a filter's columns in each child by name. Below a join of tables that
//! share a column name, the filter lands on the wrong table (DF#25296, DF#25264). The rule also
//! sends filters past a node that has absorbed a `LIMIT`, and lets a node send a dynamic filter
//! that rejects rows which the node needs.
//!
//! This rule walks the plan by the same protocol. Each node still decides which filters may pass
//! it, but [`column_lineage`](super::column_lineage) traces the columns, by position.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::TreeNode;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::{Column, DynamicFilterPhysicalExpr};
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::filter_pushdown::{
    ChildFilterPushdownResult, ChildPushdownResult, FilterPushdownPhase, PushedDown,
};
use datafusion::physical_plan::recursive_query::RecursiveQueryExec;

use super::column_lineage::in_child;

type Expr = Arc<dyn PhysicalExpr>;
type Plan = Arc<dyn ExecutionPlan>;

/// Takes the place of DataFusion's `FilterPushdown` of the same phase, and has its name.
#[derive(Debug)]
pub struct RouteFilters(pub FilterPushdownPhase);

impl PhysicalOptimizerRule for RouteFilters {
    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        Ok(Router { phase: self.0, config }.push(&plan, &[])?.0)
    }

    fn name(&self) -> &str {
        match self.0 {
            FilterPushdownPhase::Pre => "FilterPushdown",
            FilterPushdownPhase::Post => "FilterPushdown(Post)",
        }
    }

    fn schema_check(&self) -> bool {
        true
    }
}

struct Router<'a> {
    phase: FilterPushdownPhase,
    config: &'a ConfigOptions,
}

impl Router<'_> {
    /// Offers `filters` to `node`. Returns the new node and, for each filter, whether the node
    /// applies it. A filter is `None` if it could not be pushed as far as `node`.
    fn push(&self, node: &Plan, filters: &[Option<Expr>]) -> Result<(Plan, Vec<PushedDown>)> {
        // Below a limit, a filter would change which rows the limit counts.
        let admits = |filter: &&Expr| node.fetch().is_none() && !is_volatile(filter);
        let filters: Vec<_> = filters.iter().map(|it| it.as_ref().filter(admits)).collect();
        let admitted: Vec<_> = filters.iter().flatten().map(|&it| Arc::clone(it)).collect();
        let offers = node.gather_filters_for_pushdown(self.phase, admitted.clone(), self.config)?;

        let unanswered = |filter| ChildFilterPushdownResult { filter, child_results: Vec::new() };
        let mut results = ChildPushdownResult {
            parent_filters: admitted.iter().cloned().map(unanswered).collect(),
            self_filters: Vec::new(),
        };
        let mut children = Vec::new();
        let offers = offers.parent_filters().into_iter().zip(offers.self_filters());
        for (index, (child, (passed, mut own))) in
            node.children().into_iter().zip(offers).enumerate()
        {
            own.retain(|filter| is_valid_for(filter, node));
            let mut sent: Vec<_> = own.iter().cloned().map(Some).collect();
            for (filter, offer) in admitted.iter().zip(passed) {
                sent.push(match offer.discriminant {
                    PushedDown::Yes => in_child(filter, node, index, offer.predicate)?,
                    PushedDown::No => None,
                });
            }
            let (child, answers) = if self.phase == FilterPushdownPhase::Post && reruns(node, index)
            {
                (Arc::clone(child), vec![PushedDown::No; sent.len()])
            } else {
                self.push(child, &sent)?
            };
            let (to_own, to_parents) = answers.split_at(own.len());
            let answered = to_own.iter().zip(own).map(|(answer, own)| answer.wrap_expression(own));
            results.self_filters.push(answered.collect());
            for (result, &answer) in results.parent_filters.iter_mut().zip(to_parents) {
                result.child_results.push(answer);
            }
            children.push(child);
        }

        let node = replace_children_if_necessary(Arc::clone(node), children)?;
        let outcome = node.handle_child_pushdown_result(self.phase, results, self.config)?;
        let mut answers = outcome.filters.into_iter();
        let answers = filters.iter().map(|filter| filter.and_then(|_| answers.next()));
        let answers = answers.map(|answer| answer.unwrap_or(PushedDown::No)).collect();
        Ok((outcome.updated_node.unwrap_or(node), answers))
    }
}

/// Whether `node` runs its child `index` more than once. A scan there would start each run with
/// the dynamic filters that the last one left.
fn reruns(node: &Plan, index: usize) -> bool {
    node.is::<RecursiveQueryExec>() && index == 1
}

/// Whether `producer` can do without the rows that its own `filter` rejects.
fn is_valid_for(filter: &Expr, producer: &Plan) -> bool {
    if !filter.is::<DynamicFilterPhysicalExpr>() {
        return true;
    }
    // With several aggregates, the filter ignores those over expressions and those that are still
    // null.
    let aggregates = producer.downcast_ref::<AggregateExec>().map_or(0, |it| it.aggr_expr().len());
    // DataFusion maps the keys to the scan's columns from the leaves up, and so misses a key that
    // contains another key.
    let keys = filter.children();
    let contains_key = |key: &&Expr| {
        let is_inner_key = |part: &Expr| Ok(part != *key && keys.contains(&part));
        !key.is::<Column>() && key.exists(is_inner_key).unwrap_or(true)
    };
    aggregates <= 1 && !keys.iter().any(contains_key)
}
