//! The host's share of a row range. It is a CPU job over bytes that have already been fetched.

use std::sync::Arc;

use accel_core::cpu::CpuBackend;
use accel_core::job::budget::Unlimited;
use accel_core::job::counters::ScanCounters;
use accel_core::job::filter::{Condition, FixedFilter};
use accel_core::job::{JobError, Result, ScanBackend, ScanJob, ScanRequest, Step};
use accel_core::kernels::Simd;
use accel_core::selection::Selection;

use super::column::ScanColumn;

pub struct HostJob {
    job: Box<dyn ScanJob>,
    /// For each column of this job, its index in the card's job. The returned columns come first.
    pub columns: Vec<usize>,
}

impl HostJob {
    /// Creates a job that decodes the `returned` columns for those `rows` that meet `conditions`.
    pub fn new(
        simd: Simd,
        whole: &ScanRequest,
        rows: &Selection,
        returned: Vec<usize>,
        conditions: &[Condition],
    ) -> Result<Self> {
        let (count, mut columns) = (returned.len(), returned);
        let mut number = |column| {
            columns.iter().position(|&known| known == column).unwrap_or_else(|| {
                columns.push(column);
                columns.len() - 1
            })
        };
        let renumber = |condition: &Condition| Condition {
            predicate: condition.predicate.renumbered(&mut number),
            ..condition.clone()
        };
        let conditions: Arc<[_]> = conditions.iter().map(renumber).collect();

        let request = ScanRequest {
            columns: columns.iter().map(|&column| whole.columns[column].clone()).collect(),
            returned: count,
            filter: (!conditions.is_empty()).then(|| Arc::new(FixedFilter::new(conditions)) as _),
            rows: rows.ranges(),
            groups: None,
            start_small: false,
            request_cost: 0,
            ..*whole
        };
        // The card's job has already charged these bytes to the budget.
        Ok(Self { job: CpuBackend::new(simd).scan(request, Arc::new(Unlimited))?, columns })
    }

    /// Returns the next step that is not a fetch. Fetches are served from the bytes in `columns`.
    pub async fn step(
        &mut self,
        columns: &[ScanColumn],
        counters: &mut ScanCounters,
    ) -> Result<Step> {
        loop {
            let step = self.job.step().await;
            counters.add(self.job.take_counters());
            let Ok(Step::Fetch(ranges)) = step else { return step };
            let bytes = ranges
                .iter()
                .map(|range| self.columns.iter().find_map(|&column| columns[column].bytes(range)));
            let unfetched = || JobError::Card("the host needs bytes that were not fetched".into());
            self.job.supply(bytes.collect::<Option<_>>().ok_or_else(unfetched)?);
        }
    }
}
