//! What a tool can learn of our nodes in a plan.

use std::sync::Arc;

use accel_core::job::counters::FallbackReason;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::metrics::Count;
use datafusion_datasource::file_scan_config::FileScanConfig;

use super::aggregate::AccelAggregateExec;
use super::join::AccelHashJoinExec;
use super::scan::{AccelDataSource, ENCRYPTED_FILES};
pub use super::scan::{GROUPED_ROWS, ONLY_DECOMPRESSED, PARTIAL_GROUPS};
use super::sort::{self, AccelSortExec};
use super::write::sink_of;
pub use crate::offload::DRIVER_TIME;
use crate::offload::ledger::Ledger;

/// A node of ours, with the fallbacks that are known at planning.
pub enum OwnNode<'a> {
    Scan(&'a FileScanConfig, Vec<String>),
    Sort(Option<String>),
}

impl<'a> OwnNode<'a> {
    pub fn of(node: &'a dyn ExecutionPlan) -> Option<Self> {
        if let Some(sort) = node.downcast_ref::<AccelSortExec>() {
            return Some(Self::Sort(sort.spec().fallback()));
        }
        let scan = AccelDataSource::of(node)?;
        Some(Self::Scan(&scan.0, scan.source()?.fallbacks()))
    }
}

/// Whether `node` is our aggregate.
pub fn is_own_aggregate(node: &dyn ExecutionPlan) -> bool {
    node.is::<AccelAggregateExec>()
}

/// Whether `node` is our join, none of whose work goes to a back end.
pub fn is_own_join(node: &dyn ExecutionPlan) -> bool {
    node.is::<AccelHashJoinExec>()
}

/// The metrics that count fallbacks as a plan runs, each with what it counts.
pub fn fallback_metrics() -> impl Iterator<Item = (&'static str, &'static str)> {
    let conditions = ("host_conditions", "conditions that the card's filter cannot run");
    let encrypted = (ENCRYPTED_FILES, "encrypted files, which DataFusion's own reader takes");
    FallbackReason::ALL.map(FallbackReason::metric).into_iter().chain([encrypted, conditions])
}

/// If `plan` writes files, the count of the rows that it has taken.
pub fn progress_of_write(plan: &dyn ExecutionPlan) -> Option<Count> {
    Some(sink_of(plan)?.progress.clone())
}

/// The ledger of a plan that runs on the model.
pub fn ledger_of(plan: &Arc<dyn ExecutionPlan>) -> Option<Arc<Ledger>> {
    let of_sink = || Some(sink_of(&**plan)?.log.query().clone());
    sort::query_log_of(plan).or_else(of_sink)?.ledger().cloned()
}
