//! What the nodes above a node rely on in its output.

use std::sync::Arc;

use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{Distribution, Partitioning, PhysicalExpr};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::PartitionMode;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::union::InterleaveExec;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};

use crate::aggregate::{AccelAggregateExec, Scope, TopK};
use crate::join::RowOrder;

type Plan = Arc<dyn ExecutionPlan>;

pub struct Needs {
    /// Whether they rely on which partition a row is in.
    pub partitioning: bool,
    /// Whether they may rely on any order that the node declares.
    pub order: bool,
    pub top_k: Option<TopK>,
}

impl Needs {
    /// An `ORDER BY` leaves no node behind if its input is in order already.
    pub fn of_root() -> Self {
        Self { partitioning: false, order: true, top_k: None }
    }

    pub fn of_child(&self, node: &Plan, child: usize) -> Self {
        Self {
            partitioning: self.child_partitioning(node, child),
            order: self.child_order(node, child),
            top_k: top_k_of_child(node, self.top_k.as_ref()),
        }
    }

    /// Those of our join in this `mode`, for its left (0) or right (1) `input`.
    pub fn of_join_input(&self, mode: PartitionMode, order: RowOrder, input: usize) -> Self {
        let order = order == RowOrder::OfProbe;
        let partitioning =
            mode == PartitionMode::Partitioned || (self.partitioning && order && input == 1);
        Self { partitioning, order, top_k: None }
    }

    fn child_partitioning(&self, node: &Plan, child: usize) -> bool {
        let merges = is_exchange(node)
            || node
                .downcast_ref::<AccelAggregateExec>()
                .is_some_and(|it| it.spec().scope != Scope::EachPartition);
        match node.input_distribution_requirements().child_distribution(child) {
            Some(Distribution::SinglePartition) => false,
            // Rows are repartitioned above a filter, where there are fewer of them.
            Some(Distribution::UnspecifiedDistribution) if merges || repartitions_above(node) => {
                false
            }
            Some(Distribution::UnspecifiedDistribution) => {
                self.partitioning || node.is::<InterleaveExec>()
            }
            _ => true,
        }
    }

    /// A node that is not known here may rely on the order.
    fn child_order(&self, node: &Plan, child: usize) -> bool {
        if let Some(aggregate) = node.downcast_ref::<AccelAggregateExec>() {
            aggregate.is_order_sensitive()
        } else if node.is::<SortExec>() {
            false
        } else if node.is::<ProjectionExec>()
            || node.is::<FilterExec>()
            || node.is::<RepartitionExec>()
            || node.is::<CoalescePartitionsExec>()
        {
            let is_single = node.children()[child].output_partitioning().partition_count() == 1;
            let keeps = node.maintains_input_order()[child] || is_single;
            keeps && (self.order || node.fetch().is_some())
        } else {
            true
        }
    }
}

pub fn is_exchange(node: &Plan) -> bool {
    node.is::<RepartitionExec>()
        || node.is::<CoalescePartitionsExec>()
        || node.is::<SortPreservingMergeExec>()
}

fn repartitions_above(node: &Plan) -> bool {
    node.is::<FilterExec>()
        && node.fetch().is_none()
        && node.output_ordering().is_none()
        && matches!(node.output_partitioning(), Partitioning::Hash(keys, _) if keys.iter().all(|key| key.is::<Column>()))
}

/// The limit of a sort at or above `node`, with as many of its keys as are columns of its input.
fn top_k_of_child(node: &Plan, above: Option<&TopK>) -> Option<TopK> {
    let column = |expr: &Arc<dyn PhysicalExpr>, options| {
        Some((expr.downcast_ref::<Column>()?.index(), options))
    };
    let (keys, limit): (Vec<_>, _) = match node.downcast_ref::<SortExec>() {
        Some(sort) => (
            sort.expr().iter().map_while(|key| column(&key.expr, key.options)).collect(),
            sort.fetch()?,
        ),
        None => {
            let (above, projected) = (above?, node.downcast_ref::<ProjectionExec>()?.expr());
            let below = |&(index, options): &(usize, _)| column(&projected[index].expr, options);
            (above.keys.iter().map_while(below).collect(), above.limit)
        }
    };
    (!keys.is_empty()).then_some(TopK { keys, limit })
}
