//! Decides whether and how our node takes over one of DataFusion's aggregates.

use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::TreeNode;
use datafusion::physical_expr::Partitioning;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode, AggregateOutputMode};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties, InputOrderMode};

use super::exec::{AccelAggregateExec, AggregateSpec, Scope};
use super::plan::TopK;
use crate::options::AccelOptions;
use crate::scan::AccelDataSource;
use crate::upstream::private_names::is_distributed;

type Plan = Arc<dyn ExecutionPlan>;

/// Our node for `aggregate`, below a sort with this `top_k`; or the reason why there is none.
pub fn take_over(
    aggregate: &AggregateExec,
    top_k: Option<&TopK>,
    options: &AccelOptions,
    config: &ConfigOptions,
) -> Result<AccelAggregateExec, String> {
    if let Some(reason) = reason_to_stay(aggregate) {
        return Err(reason.to_owned());
    }
    let outputs = aggregate.properties().output_partitioning().partition_count();
    // `datafusion-distributed` cuts a plan into stages at its exchanges, so there they stay.
    let (definition, scope) =
        match single_stage(aggregate, config).filter(|_| !is_distributed(config)) {
            Some(single) => (single, Scope::AllPartitions { outputs }),
            None => (aggregate.clone(), Scope::EachPartition),
        };
    let is_final = aggregate.mode().output_mode() == AggregateOutputMode::Final;
    let (top_k, options) = (top_k.filter(|_| is_final).cloned(), options.clone());
    AccelAggregateExec::try_new(AggregateSpec { definition, scope, top_k, options })
        .map_err(|cause| cause.strip_backtrace())
}

/// What DataFusion's node does that ours would not.
fn reason_to_stay(aggregate: &AggregateExec) -> Option<&'static str> {
    let streams = *aggregate.input_order_mode() != InputOrderMode::Linear
        && aggregate.properties().output_ordering().is_some();
    let in_any_stage = |holds: fn(&AggregateExec) -> bool| {
        holds(aggregate) || partial_stage(aggregate).is_some_and(holds)
    };
    let reasons = [
        (in_any_stage(|stage| stage.group_expr().has_grouping_set()), "grouping sets"),
        (streams || aggregate.input().boundedness().is_unbounded(), "the input streams in order"),
        (in_any_stage(has_reversed_function), "a function reads ordered input in reverse"),
        (aggregate.limit_options().is_some(), "it keeps only as many groups as the limit"),
        (
            in_any_stage(|stage| !stage.dynamic_expressions_produced().is_empty()),
            "its min or max filters the scan",
        ),
    ];
    reasons.into_iter().find_map(|(holds, reason)| holds.then_some(reason))
}

/// A function that DataFusion has reversed cannot merge its own states, which our tables do.
fn has_reversed_function(stage: &AggregateExec) -> bool {
    stage
        .aggr_expr()
        .iter()
        .any(|function| function.is_reversed() && !function.order_bys().is_empty())
}

/// The partial aggregate whose states reach `last` through exchanges alone.
fn partial_stage(last: &AggregateExec) -> Option<&AggregateExec> {
    let mut below = last.input();
    while (below.is::<RepartitionExec>() || below.is::<CoalescePartitionsExec>())
        && below.fetch().is_none()
    {
        below = below.children()[0];
    }
    let is_last = matches!(last.mode(), AggregateMode::Final | AggregateMode::FinalPartitioned);
    below
        .downcast_ref::<AggregateExec>()
        .filter(|first| is_last && *first.mode() == AggregateMode::Partial)
}

/// An aggregate of all partitions that does the work of `last`, and of its partial stage if it has one.
fn single_stage(last: &AggregateExec, config: &ConfigOptions) -> Option<AggregateExec> {
    let is_join = |node: &Plan| Ok(node.is::<HashJoinExec>());
    let first = match last.mode() {
        // Its input is partitioned by the keys of a join, which ours would have to do for it alone.
        AggregateMode::SinglePartitioned if last.input().exists(is_join).ok()? => last,
        _ => partial_stage(last).filter(|first| first.limit_options().is_none())?,
    };
    let both = AggregateExec::try_new(
        AggregateMode::Single,
        first.group_expr().clone(),
        first.aggr_expr().to_vec(),
        first.filter_expr().to_vec(),
        Arc::clone(small_scan_below(first.input(), config).unwrap_or(first.input())),
        first.input_schema(),
    );
    // Only hash partitioning can be restored above it.
    let is_ranged = matches!(last.properties().output_partitioning(), Partitioning::Range(_));
    both.ok()
        .filter(|both| !is_ranged && !has_reversed_function(both) && both.schema() == last.schema())
}

/// The scan below `node`, if that only deals out the batches of files too small to divide. Such a
/// scan gains more from giving its columns to the aggregate encoded than from more cores.
fn small_scan_below<'a>(node: &'a Plan, config: &ConfigOptions) -> Option<&'a Plan> {
    let exchange = node.downcast_ref::<RepartitionExec>()?;
    let files = &AccelDataSource::of(&**exchange.input())?.0;
    let bytes: u64 = files
        .file_groups
        .iter()
        .flat_map(|group| group.iter())
        .map(|file| file.effective_size())
        .sum();
    let is_small = bytes <= config.optimizer.repartition_file_min_size as u64;
    (is_small && matches!(exchange.partitioning(), Partitioning::RoundRobinBatch(_)))
        .then_some(exchange.input())
}
