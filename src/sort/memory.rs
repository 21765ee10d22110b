//! One partition's share of the memory pool.

use std::sync::Arc;

use accel_core::job::SortBackend;
use accel_core::sort::size::MemorySize;
use datafusion::common::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{
    MemoryConsumer, MemoryLimit, MemoryPool, MemoryReservation,
};

/// About the most bytes of rows that one task copies, where the pool has room.
const TASK_BYTES: usize = 16 << 20;
/// The records, codes and scratch space of a row.
const ROW_BYTES: usize = 32;
/// What a sort takes even if the pool refuses it. With less it would spill a file for each batch.
const MIN_BYTES: usize = 1 << 20;
/// The least memory for each worker. With less for each, a merge could take too few runs at once.
const WORKER_BYTES: usize = 2 << 20;

pub struct SortMemory {
    pool: Arc<dyn MemoryPool>,
    reservation: MemoryReservation,
    /// The limit of the pool, if the sort can spill to keep within it.
    limit: Option<usize>,
    /// The most that this partition reserves.
    cap: usize,
    can_spill: bool,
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
        let (pool, can_spill) = (
            Arc::clone(context.memory_pool()),
            context.runtime_env().disk_manager.tmp_files_enabled(),
        );
        let limit = match pool.memory_limit() {
            MemoryLimit::Finite(limit) if can_spill => Some(limit),
            _ => None,
        };
        let cap = limit.map_or(usize::MAX, |limit| limit / 4 * 3 / partitions);
        let workers = (context.session_config().target_partitions() / partitions)
            .min(cap / WORKER_BYTES)
            .max(1);
        let consumer =
            MemoryConsumer::new(format!("AccelSortExec[{partition}]")).with_can_spill(can_spill);
        let task_bytes = (cap / (8 * workers)).clamp(MIN_BYTES / 2, TASK_BYTES);
        let copied_bytes =
            if backend.prefers_large_jobs() { usize::MAX } else { 2 * workers * task_bytes };
        Self {
            task_bytes,
            copied_bytes,
            reservation: consumer.register(&pool),
            pool,
            limit,
            cap,
            can_spill,
            workers,
        }
    }

    pub fn is_limited(&self) -> bool {
        self.limit.is_some()
    }

    /// A sort never takes the last eighth of a pool, since its neighbours in the plan may be unable to spill.
    fn try_resize(&self, bytes: usize) -> bool {
        let more = bytes.saturating_sub(self.reservation.size());
        let leaves_room =
            |limit: usize| more == 0 || self.pool.reserved() + more <= limit - limit / 8;
        bytes <= self.cap
            && self.limit.is_none_or(leaves_room)
            && self.reservation.try_resize(bytes).is_ok()
    }

    /// Reserves what it takes to hold `rows` of `size` and to sort them, and says whether to go on
    /// holding them. Where nothing can spill, a refusal is an error.
    pub fn try_hold(&self, size: MemorySize, rows: usize) -> Result<bool> {
        let bytes = size.held + (size.compact + ROW_BYTES * rows).min(self.copied_bytes);
        if !self.can_spill {
            return self.reservation.try_resize(bytes).map(|()| true);
        }
        Ok(self.try_resize(bytes) || bytes <= MIN_BYTES)
    }

    /// The current reservation, which the sort may expect to get again.
    pub fn held(&self) -> usize {
        self.reservation.size().max(MIN_BYTES)
    }

    /// Reserves `bytes` for each of as many runs as it can, from `least` to `most`. Returns how many.
    pub fn for_merge(&self, bytes: usize, least: usize, most: usize) -> usize {
        (1..=most).rev().find(|runs| self.try_resize(runs * bytes)).unwrap_or(0).max(least)
    }

    pub fn release(&self) {
        self.reservation.free();
    }
}
