//! Arranges the inputs of a join for `datafusion-distributed`, which does so only for DataFusion's.
//!
//! That crate may run a stage as several tasks, each with a share of the rows. A join is right there
//! if both inputs are partitioned by its keys, or if each task gets all of the left input and the
//! join returns no left row alone.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::physical_expr::Partitioning;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::joins::{HashJoinExec, PartitionMode};
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};

type Plan = Arc<dyn ExecutionPlan>;

/// The mode of our node for `join`, and its inputs. There are none if the join must run in a
/// single task, which only DataFusion's node can ask for.
pub fn arrange(
    join: &HashJoinExec,
    config: &ConfigOptions,
) -> Result<Option<(PartitionMode, [Plan; 2])>> {
    let (left, right) = (join.left(), Arc::clone(join.right()));
    if join.mode == PartitionMode::Partitioned {
        return Ok(Some((join.mode, [Arc::clone(left), right])));
    }
    let gathered = left.downcast_ref::<CoalescePartitionsExec>();
    let returns_no_left_row_alone = join.maintains_input_order()[1];
    if returns_no_left_row_alone {
        let (input, fetch) = gathered.map_or((left, None), |it| (it.input(), it.fetch()));
        let left =
            broadcast(input, config).map(|it| CoalescePartitionsExec::new(it).with_fetch(fetch));
        return Ok(left.map(|left| (PartitionMode::CollectLeft, [Arc::new(left) as Plan, right])));
    }
    let partitions = right.output_partitioning().partition_count();
    if join.null_aware || partitions == 1 {
        return Ok(None);
    }
    let left = gathered.filter(|it| it.fetch().is_none()).map_or(left, |it| it.input());
    let (left_keys, right_keys) = join.on().iter().cloned().unzip();
    let by = |input, keys| RepartitionExec::try_new(input, Partitioning::Hash(keys, partitions));
    let inputs = [by(Arc::clone(left), left_keys)?, by(right, right_keys)?];
    Ok(Some((PartitionMode::Partitioned, inputs.map(|input| Arc::new(input) as Plan))))
}

/// A node that gives all of `input` to each task, if the session allows that.
#[cfg(feature = "distributed")]
fn broadcast(input: &Plan, config: &ConfigOptions) -> Option<Plan> {
    use datafusion_distributed::{BroadcastExec, DistributedConfig};
    let is_allowed = config.extensions.get::<DistributedConfig>()?.broadcast_joins;
    // The crate sets the number of tasks once it knows it.
    is_allowed.then(|| Arc::new(BroadcastExec::new(Arc::clone(input), 1)) as Plan)
}

#[cfg(not(feature = "distributed"))]
fn broadcast(_: &Plan, _: &ConfigOptions) -> Option<Plan> {
    None
}
