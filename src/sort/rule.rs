//! The plan rule that takes over sorts, and the merges above them.

use std::any::Any;
use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Result, plan_err};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};

use super::exec::{AccelSortExec, SortSpec};
use crate::offload::QueryLog;
use crate::options::AccelOptions;
use crate::scan;
use crate::upstream::private_names::is_distributed;

type Plan = Arc<dyn ExecutionPlan>;

#[derive(Debug)]
pub struct AccelerateSorts;

impl PhysicalOptimizerRule for AccelerateSorts {
    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        let options = AccelOptions::of(config);
        if !options.enabled {
            return Ok(plan);
        }
        let settings = RuleSettings {
            query: query_log_of(&plan).unwrap_or_else(|| options.new_query_log()),
            options,
        };
        // `datafusion-distributed` cuts a plan into stages at its merges.
        let keeps_merges = is_distributed(config);
        plan.transform_down(|node| {
            let ours = match (node.downcast_ref(), node.downcast_ref()) {
                (Some(merge), _) if !keeps_merges => replace_merge(merge, &settings),
                (_, Some(sort)) => replace_sort(sort, &settings)?,
                _ => None,
            };
            Ok(ours.map_or(Transformed::no(node), |ours| Transformed::yes(Arc::new(ours) as _)))
        })
        .data()
    }

    fn name(&self) -> &str {
        "AccelerateSorts"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

/// The log that the scans and sorts of `plan` share, if it has any of ours.
pub fn query_log_of(plan: &Plan) -> Option<QueryLog> {
    fn of_sorts(plan: &Plan) -> Option<QueryLog> {
        let own = plan.downcast_ref().map(|it: &AccelSortExec| it.spec().log.query().clone());
        own.or_else(|| plan.children().into_iter().find_map(of_sorts))
    }
    scan::query_log_of(plan).or_else(|| of_sorts(plan))
}

struct RuleSettings {
    options: AccelOptions,
    query: QueryLog,
}

/// What `sort` does, unless it can give rows, or stop, before its input ends.
fn spec_of(sort: &SortExec, settings: &RuleSettings) -> Option<SortSpec> {
    let (prefix, is_sorted) = sort
        .input()
        .equivalence_properties()
        .extract_common_sort_prefix(sort.expr().clone())
        .ok()?;
    let streams = is_sorted
        || sort.input().boundedness().is_unbounded()
        || (sort.fetch().is_some() && !prefix.is_empty());
    let filter = sort
        .dynamic_expressions_produced()
        .pop()
        .and_then(|filter| (filter as Arc<dyn Any + Send + Sync>).downcast().ok());
    (!streams).then(|| SortSpec {
        ordering: sort.expr().clone(),
        fetch: sort.fetch(),
        preserve_partitioning: sort.preserve_partitioning(),
        projection: None,
        filter,
        options: settings.options.clone(),
        log: settings.query.for_operator(),
    })
}

fn replace_sort(sort: &SortExec, settings: &RuleSettings) -> Result<Option<AccelSortExec>> {
    match spec_of(sort, settings).map(|spec| AccelSortExec::try_new(Arc::clone(sort.input()), spec))
    {
        Some(Err(cause)) if settings.options.strict => plan_err!(
            "accel.strict is set, and the sort by {} needs DataFusion's own: {}",
            sort.expr(),
            cause.strip_backtrace()
        ),
        ours => Ok(ours.and_then(Result::ok)),
    }
}

/// One node for `merge` and the sort below it, if that gives the same rows in the same order.
fn replace_merge(
    merge: &SortPreservingMergeExec,
    settings: &RuleSettings,
) -> Option<AccelSortExec> {
    let projection = merge.input().downcast_ref::<ProjectionExec>();
    let sort =
        projection.map_or(merge.input(), ProjectionExec::input).downcast_ref::<SortExec>()?;
    let spec = SortSpec {
        fetch: merge.fetch(),
        preserve_partitioning: false,
        projection: projection.cloned(),
        ..spec_of(sort, settings)?
    };
    let ours = AccelSortExec::try_new(Arc::clone(sort.input()), spec).ok()?;
    let same_rows = merge.fetch().unwrap_or(usize::MAX) <= sort.fetch().unwrap_or(usize::MAX);
    // A key that is constant within each partition may be the merge's and not the sort's.
    let same_order =
        ours.properties().equivalence_properties().ordering_satisfy(merge.expr().clone()).ok()?;
    (same_rows && same_order).then_some(ours)
}
