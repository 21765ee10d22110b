//! The plan rule that orders joins.
//!
//! It runs right after DataFusion's `JoinSelection`, which no later rule repeats. So what it leaves
//! alone keeps DataFusion's choice of sides. Sorts and exchanges are placed later still, so no node
//! relies yet on the order or the partitioning of a join's output.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlanProperties;
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::joins::{HashJoinExec, PartitionMode};

use super::Plan;
use super::cost::{self, Costed, JoinEffect};
use super::estimate::{Estimator, Matching, key_pairs};
use super::graph::JoinGraph;
use super::rebuild::rebuild;
use super::search::Search;
use crate::options::AccelOptions;

/// Estimates are too rough to act on a smaller saving than this share of the cost.
const LEAST_SAVING: f64 = 0.05;

#[derive(Debug)]
pub struct OrderJoins;

impl PhysicalOptimizerRule for OrderJoins {
    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        let options = AccelOptions::of(config);
        if !options.enabled || !options.join_order || !config.optimizer.join_reordering {
            return Ok(plan);
        }
        Rewriter { config, estimator: Estimator::default() }.rewrite(&plan)
    }

    fn name(&self) -> &str {
        "OrderJoins"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

struct Rewriter<'a> {
    config: &'a ConfigOptions,
    estimator: Estimator,
}

impl Rewriter<'_> {
    #[recursive::recursive]
    fn rewrite(&mut self, node: &Plan) -> Result<Plan> {
        // An endless input must stay on the probe side, where DataFusion has put it.
        let is_bounded = !node.boundedness().is_unbounded();
        if is_bounded && let Some(graph) = JoinGraph::of(node, &mut self.estimator)? {
            return self.reorder(node, graph);
        }
        let children = node.children().into_iter().map(|it| self.rewrite(it));
        let node =
            replace_children_if_necessary(Arc::clone(node), children.collect::<Result<_>>()?)?;
        let swapped = match node.downcast_ref::<HashJoinExec>() {
            Some(join) if is_bounded && self.should_swap(join) == Some(true) => {
                Some(join.swap_inputs(self.mode_for(join.right()))?)
            }
            _ => None,
        };
        Ok(swapped.filter(|it| it.schema() == node.schema()).unwrap_or(node))
    }

    fn reorder(&mut self, root: &Plan, mut graph: JoinGraph) -> Result<Plan> {
        let search = Search::new(&graph);
        let current = search.evaluate(&graph.current).cost;
        let better = search.cheapest().filter(|it| self.is_worthwhile(&current, &it.cost));

        let mut inputs = Vec::new();
        for relation in &mut graph.relations {
            let rewritten = self.rewrite(&relation.plan)?;
            inputs.push((std::mem::replace(&mut relation.plan, Arc::clone(&rewritten)), rewritten));
        }
        if let Some(better) = better {
            let plan = rebuild(&graph, &better.tree, &mut |build| self.mode_for(build))?;
            // Where two tables' metadata disagree, the order of the joins decides which is kept.
            if plan.schema() == root.schema() {
                return Ok(plan);
            }
        }
        with_inputs(root, &inputs)
    }

    /// Whether a join that must keep its place should build from its right input.
    fn should_swap(&mut self, join: &HashJoinExec) -> Option<bool> {
        if join.null_aware {
            return Some(false);
        }
        let (left, right) = (self.costed(join.left())?, self.costed(join.right())?);
        let inputs =
            [self.estimator.estimate(join.left())?, self.estimator.estimate(join.right())?];
        let keys = key_pairs(join.on(), [&inputs[0], &inputs[1]]);
        let matching = Matching::by_keys(&keys, [left.rows, right.rows]);
        let (join_type, rows) = (*join.join_type(), matching.output_rows(*join.join_type()));
        let kept = JoinEffect { join_type, probe_matched: matching.matched[1], rows };
        let swapped =
            JoinEffect { join_type: join_type.swap(), probe_matched: matching.matched[0], rows };
        Some(self.is_worthwhile(
            &Costed::join(&left, &right, kept),
            &Costed::join(&right, &left, swapped),
        ))
    }

    fn costed(&mut self, input: &Plan) -> Option<Costed> {
        let estimate = self.estimator.estimate(input)?;
        let width = input.schema().fields().iter().map(|it| cost::width_of(it.data_type())).sum();
        Some(Costed::input(estimate.rows, width, estimate.work))
    }

    /// A saving of less than one batch is not worth a change either.
    fn is_worthwhile(&self, current: &Costed, other: &Costed) -> bool {
        let least =
            (current.total() * LEAST_SAVING).max(self.config.execution.batch_size.get() as f64);
        current.total() - other.total() > least
    }

    /// The mode that DataFusion would choose for a build side of the estimated size.
    fn mode_for(&mut self, build: &Plan) -> PartitionMode {
        let optimizer = &self.config.optimizer;
        let can_partition =
            optimizer.repartition_joins && self.config.execution.target_partitions > 1;
        let is_small = self.costed(build).is_some_and(|it| {
            it.rows * it.width < optimizer.hash_join_single_partition_threshold as f64
        });
        if can_partition && !is_small {
            PartitionMode::Partitioned
        } else {
            PartitionMode::CollectLeft
        }
    }
}

/// `node` with the first plan of each pair in `inputs` replaced by the second.
#[recursive::recursive]
fn with_inputs(node: &Plan, inputs: &[(Plan, Plan)]) -> Result<Plan> {
    if let Some((_, new)) = inputs.iter().find(|(old, _)| Arc::ptr_eq(old, node)) {
        return Ok(Arc::clone(new));
    }
    let children = node.children().into_iter().map(|child| with_inputs(child, inputs));
    replace_children_if_necessary(Arc::clone(node), children.collect::<Result<_>>()?)
}
