//! The plan rule that takes over aggregates. It runs after DataFusion's own rules for them.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{Distribution, Partitioning, PhysicalExpr};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode, AggregateOutputMode};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::union::InterleaveExec;
use datafusion::physical_plan::{
    ChildrenPropertiesMode, ExecutionPlan, ExecutionPlanProperties, InputOrderMode,
    ReplaceChildrenOptions,
};

use super::exec::{AccelAggregateExec, AggregateSpec, Scope};
use super::fallback::AccelFallbackExec;
use super::plan::TopK;
use crate::options::AccelOptions;
use crate::scan::AccelDataSource;
use crate::upstream::private_names::is_distributed;

type Plan = Arc<dyn ExecutionPlan>;

#[derive(Debug)]
pub struct AccelerateAggregates;

impl PhysicalOptimizerRule for AccelerateAggregates {
    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        let options = AccelOptions::of(config);
        if !options.enabled || !options.aggregates {
            return Ok(plan);
        }
        Rewriter { options, config }.rewrite(&plan, &Needs::default())
    }

    fn name(&self) -> &str {
        "AccelerateAggregates"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

struct Rewriter<'a> {
    options: AccelOptions,
    config: &'a ConfigOptions,
}

/// What the nodes above a node ask of it.
#[derive(Default)]
struct Needs {
    /// Whether they rely on which partition a row is in.
    partitioning: bool,
    top_k: Option<TopK>,
}

impl Rewriter<'_> {
    #[recursive::recursive]
    fn rewrite(&self, node: &Plan, needs: &Needs) -> Result<Plan> {
        let Some(aggregate) = node.downcast_ref::<AggregateExec>() else {
            return restore_partitioning(node, self.rewrite_children(node, needs)?, needs);
        };
        let reason = match reason_to_stay(aggregate) {
            Some(reason) => reason.to_owned(),
            None => match self.spec(aggregate, needs).and_then(AccelAggregateExec::try_new) {
                Ok(ours) => {
                    let ours = self.rewrite_children(&(Arc::new(ours) as Plan), needs)?;
                    return restore_partitioning(node, ours, needs);
                }
                Err(cause) => cause.strip_backtrace(),
            },
        };
        let input = self.rewrite_children(node, needs)?;
        Ok(match aggregate.mode().output_mode() {
            AggregateOutputMode::Final => {
                Arc::new(AccelFallbackExec { input, reason: format!("aggregate: {reason}") })
            }
            AggregateOutputMode::Partial => input,
        })
    }

    fn rewrite_children(&self, node: &Plan, needs: &Needs) -> Result<Plan> {
        let rewrite = |(index, child)| self.rewrite(child, &needs_of_child(node, index, needs));
        let children: Vec<_> =
            node.children().into_iter().enumerate().map(rewrite).collect::<Result<_>>()?;
        if children.iter().zip(node.children()).all(|(new, old)| Arc::ptr_eq(new, old)) {
            return Ok(Arc::clone(node));
        }
        let options = ReplaceChildrenOptions::new(ChildrenPropertiesMode::Recompute);
        Arc::clone(node).replace_children(children, options)
    }

    fn spec(&self, aggregate: &AggregateExec, needs: &Needs) -> Result<AggregateSpec> {
        let outputs = aggregate.properties().output_partitioning().partition_count();
        // `datafusion-distributed` cuts a plan into stages at its exchanges, so there they stay.
        let (definition, scope) =
            match both_stages(aggregate, self.config).filter(|_| !is_distributed(self.config)) {
                Some(both) => (both, Scope::AllPartitions { outputs }),
                None => (aggregate.clone(), Scope::EachPartition),
            };
        let is_final = aggregate.mode().output_mode() == AggregateOutputMode::Final;
        let top_k = needs.top_k.clone().filter(|_| is_final);
        Ok(AggregateSpec { definition, scope, top_k, options: self.options.clone() })
    }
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

/// A single aggregate that does the work of `last` and of its partial stage.
fn both_stages(last: &AggregateExec, config: &ConfigOptions) -> Option<AggregateExec> {
    let first = partial_stage(last).filter(|first| first.limit_options().is_none())?;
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

fn needs_of_child(node: &Plan, child: usize, needs: &Needs) -> Needs {
    let is_exchange = node.is::<RepartitionExec>()
        || node.is::<CoalescePartitionsExec>()
        || node.is::<SortPreservingMergeExec>()
        || node
            .downcast_ref::<AccelAggregateExec>()
            .is_some_and(|it| it.spec().scope != Scope::EachPartition);
    let partitioning = match node.input_distribution_requirements().child_distribution(child) {
        Some(Distribution::SinglePartition) => false,
        // Rows are repartitioned above a filter, where there are fewer of them.
        Some(Distribution::UnspecifiedDistribution) if is_exchange || repartitions_above(node) => {
            false
        }
        Some(Distribution::UnspecifiedDistribution) => {
            needs.partitioning || node.is::<InterleaveExec>()
        }
        _ => true,
    };
    Needs { partitioning, top_k: top_k_of_child(node, needs.top_k.as_ref()) }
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

/// `new`, repartitioned as `old` was if that is needed and our aggregate has not kept it.
fn restore_partitioning(old: &Plan, new: Plan, needs: &Needs) -> Result<Plan> {
    Ok(match (old.output_partitioning(), new.output_partitioning()) {
        (hash @ Partitioning::Hash(..), Partitioning::UnknownPartitioning(_))
            if needs.partitioning =>
        {
            Arc::new(RepartitionExec::try_new(new, hash.clone())?)
        }
        _ => new,
    })
}
