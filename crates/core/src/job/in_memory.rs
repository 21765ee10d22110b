//! Runs a scan job over a file that is in memory, for tests, benchmarks and fuzzers.

use std::sync::Arc;

use bytes::Bytes;
use futures::executor::block_on;

use super::budget::Unlimited;
use super::counters::ScanCounters;
use super::{Result, ScanBackend, ScanBatch, ScanRequest, Step};

/// Gives each batch of `request` to `consume`. Its chunks must lie within `file`.
pub fn scan(
    backend: &dyn ScanBackend,
    request: ScanRequest,
    file: &Bytes,
    mut consume: impl FnMut(ScanBatch),
) -> Result<ScanCounters> {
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
            Step::Working => {}
            Step::Done => return Ok(job.take_counters()),
        }
    }
}
