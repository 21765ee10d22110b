//! Decides whether and how our node takes over one of DataFusion's hash joins.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::physical_expr::Partitioning;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::joins::{HashJoinExec, PartitionMode};
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};

use super::plan::JoinPlan;
use crate::options::AccelOptions;

type Plan = Arc<dyn ExecutionPlan>;

/// What DataFusion's node does that ours would not.
pub fn reason_to_stay(join: &HashJoinExec, options: &AccelOptions) -> Option<String> {
    if join.properties().boundedness.is_unbounded() {
        return Some("its input is an endless stream".to_owned());
    }
    JoinPlan::new(options.simd, join).err().map(|cause| cause.strip_backtrace())
}

/// Whether the output has an order, or a partitioning, that comes from the probe side.
pub fn has_probe_order(join: &HashJoinExec) -> bool {
    join.maintains_input_order()[1] && join.properties().output_ordering().is_some()
}

pub fn has_probe_partitioning(join: &HashJoinExec) -> bool {
    let is_unknown =
        matches!(join.properties().output_partitioning(), Partitioning::UnknownPartitioning(_));
    join.mode == PartitionMode::CollectLeft && join.maintains_input_order()[1] && !is_unknown
}

/// The inputs of `join` without the exchanges that a shared table does not need. The probe side
/// keeps a partition for each of the output's.
pub fn without_exchanges(join: &HashJoinExec) -> Result<[Plan; 2]> {
    let mut left = join.left();
    while (left.is::<RepartitionExec>() || left.is::<CoalescePartitionsExec>())
        && left.fetch().is_none()
    {
        left = left.children()[0];
    }
    let outputs = join.properties().output_partitioning().partition_count();
    let right = match join.right().downcast_ref::<RepartitionExec>().map(RepartitionExec::input) {
        None => Arc::clone(join.right()),
        Some(input) if input.output_partitioning().partition_count() >= outputs => {
            Arc::clone(input)
        }
        Some(input) => {
            let dealt = Partitioning::RoundRobinBatch(outputs);
            Arc::new(RepartitionExec::try_new(Arc::clone(input), dealt)?)
        }
    };
    Ok([Arc::clone(left), right])
}
