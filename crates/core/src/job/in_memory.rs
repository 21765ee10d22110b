//! Runs a scan job over a file that is in memory, for tests, benchmarks and fuzzers.

use std::sync::Arc;

use bytes::Bytes;
use futures::executor::block_on;

use super::budget::Unlimited;
use super::counters::ScanCounters;
use super::{PartialGroups, Result, ScanBackend, ScanBatch, ScanRequest, Step};

/// Gives each batch of `request` to `consume`. Its chunks must lie within `file`.
pub fn scan(
    backend: &dyn ScanBackend,
    request: ScanRequest,
    file: &Bytes,
    consume: impl FnMut(ScanBatch),
) -> Result<ScanCounters> {
    Ok(scan_and_group(backend, ScanRequest { groups: None, ..request }, file, consume)?.1)
}

/// The same, but also returns the groups that the other rows were folded into.
pub fn scan_and_group(
    backend: &dyn ScanBackend,
    request: ScanRequest,
    file: &Bytes,
    mut consume: impl FnMut(ScanBatch),
) -> Result<(Vec<PartialGroups>, ScanCounters)> {
    let mut all_groups = Vec::new();
    let mut job = backend.scan(request, Arc::new(Unlimited))?;
    loop {
        match block_on(job.step())? {
            Step::Fetch(ranges) => {
                job.supply(
                    ranges
                        .iter()
                        .map(|it| file.slice(it.start as usize..it.end as usize))
                        .collect(),
                );
            }
            Step::Batch(batch) => consume(batch),
            Step::Groups(groups) => all_groups.push(groups),
            Step::Working => {}
            Step::Done => return Ok((all_groups, job.take_counters())),
        }
    }
}
