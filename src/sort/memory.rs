//! One partition's share of the memory pool.

use accel_core::job::SortBackend;
use accel_core::sort::size::MemorySize;
use datafusion::common::Result;
use datafusion::execution::TaskContext;

use crate::memory::{MIN_BYTES, SpillableReservation};

/// About the most bytes of rows that one task copies, where the pool has room.
const TASK_BYTES: usize = 16 << 20;
/// The records, codes and scratch space of a row.
const ROW_BYTES: usize = 32;
/// The least memory for each worker. With less for each, a merge could take too few runs at once.
const WORKER_BYTES: usize = 2 << 20;

pub struct SortMemory {
    reservation: SpillableReservation,
    pub workers: usize,
    pub task_bytes: usize,
    /// The most that is copied at once.
    copied_bytes: usize,
}

impl SortMemory {
    /// The share of one of `partitions`. A back end that prefers large jobs takes all rows at once.
    pub fn new(
        context: &TaskContext,
        partition: usize,
        partitions: usize,
        backend: &dyn SortBackend,
    ) -> Self {
        let name = format!("AccelSortExec[{partition}]");
        let reservation =
            SpillableReservation::new(name, context, |limit| limit / 4 * 3 / partitions);
        let cap = reservation.cap().unwrap_or(usize::MAX);
        let workers = (context.session_config().target_partitions() / partitions)
            .min(cap / WORKER_BYTES)
            .max(1);
        let task_bytes = (cap / (8 * workers)).clamp(MIN_BYTES / 2, TASK_BYTES);
        let copied_bytes =
            if backend.prefers_large_jobs() { usize::MAX } else { 2 * workers * task_bytes };
        Self { reservation, workers, task_bytes, copied_bytes }
    }

    pub fn is_limited(&self) -> bool {
        self.reservation.cap().is_some()
    }

    /// Reserves what it takes to hold `rows` of `size` and to sort them, and says whether to go on
    /// holding them. Where nothing can spill, a refusal is an error.
    pub fn try_hold(&self, size: MemorySize, rows: usize) -> Result<bool> {
        let bytes = size.held + (size.compact + ROW_BYTES * rows).min(self.copied_bytes);
        Ok(self.reservation.try_resize(bytes)? || bytes <= MIN_BYTES)
    }

    /// The current reservation, which the sort may expect to get again.
    pub fn held(&self) -> usize {
        self.reservation.size().max(MIN_BYTES)
    }

    /// Reserves `bytes` for each of as many runs as it can, from `least` to `most`. Returns how many.
    pub fn for_merge(&self, bytes: usize, least: usize, most: usize) -> usize {
        let is_granted =
            |runs: &usize| matches!(self.reservation.try_resize(runs * bytes), Ok(true));
        (1..=most).rev().find(is_granted).unwrap_or(0).max(least)
    }

    pub fn release(&self) {
        self.reservation.shrink_to(0);
    }
}
