//! The memory of one set of tables and partitions, as a reservation in the task's pool.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use accel_core::lock::locked;
use datafusion::common::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{
    MemoryConsumer, MemoryLimit, MemoryPool, MemoryReservation,
};

/// What a worker keeps even if the pool refuses it. With less it would spill for each batch.
pub const MIN_BYTES: usize = 1 << 20;

pub struct Memory {
    pool: Arc<dyn MemoryPool>,
    /// It follows `used` as far as the pool allows.
    reservation: Mutex<MemoryReservation>,
    used: AtomicUsize,
    /// The limit of the pool, if spilling can keep within it.
    limit: Option<usize>,
    /// The most that is reserved before spilling.
    cap: usize,
    can_spill: bool,
}

impl Memory {
    /// One of so many `peers` that belong to the same node. Together they take up to half of a
    /// limited pool, which leaves room for the copies that a flush makes, and for other nodes.
    pub fn new(name: String, context: &TaskContext, peers: usize) -> Arc<Self> {
        let pool = Arc::clone(context.memory_pool());
        let can_spill = context.runtime_env().disk_manager.tmp_files_enabled();
        let limit = match pool.memory_limit() {
            MemoryLimit::Finite(limit) if can_spill => Some(limit),
            _ => None,
        };
        Arc::new(Self {
            reservation: Mutex::new(
                MemoryConsumer::new(name).with_can_spill(can_spill).register(&pool),
            ),
            used: AtomicUsize::new(0),
            cap: limit.map_or(usize::MAX, |limit| limit / 2 / peers),
            pool,
            limit,
            can_spill,
        })
    }

    /// The most that the table of one of so many `workers` should take.
    pub fn table_bytes(&self, workers: usize) -> usize {
        (self.cap / 3 / workers).max(MIN_BYTES)
    }

    /// Whether so much is in use that the tables of the next phase might not fit beside it.
    pub fn is_half_full(&self) -> bool {
        self.used.load(Ordering::Relaxed) > self.cap / 2
    }

    /// Reserves all that is in use, and returns whether that was granted. It never takes the last
    /// eighth of a pool, since other nodes may be unable to spill. Where nothing can spill, a refusal
    /// is an error.
    pub fn try_reserve(&self) -> Result<bool> {
        if !self.can_spill {
            return self.reserve().map(|()| true);
        }
        let (reservation, used) = (locked(&self.reservation), self.used.load(Ordering::Relaxed));
        let more = used.saturating_sub(reservation.size());
        let leaves_room = |limit| more == 0 || self.pool.reserved() + more <= limit - limit / 8;
        Ok(used <= self.cap
            && self.limit.is_none_or(leaves_room)
            && reservation.try_resize(used).is_ok())
    }

    /// Reserves all that is in use, beyond the cap if need be. It is for state that cannot be split.
    pub fn reserve(&self) -> Result<()> {
        locked(&self.reservation).try_resize(self.used.load(Ordering::Relaxed))
    }
}

/// The bytes that one table or partition uses, until it is dropped.
pub struct Usage {
    memory: Arc<Memory>,
    bytes: usize,
}

impl Usage {
    pub fn new(memory: &Arc<Memory>) -> Self {
        Self { memory: Arc::clone(memory), bytes: 0 }
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Growth is only noted, for the next [`Memory::try_reserve`]. What is freed goes back to the pool.
    pub fn set(&mut self, bytes: usize) {
        let before = std::mem::replace(&mut self.bytes, bytes);
        if bytes >= before {
            self.memory.used.fetch_add(bytes - before, Ordering::Relaxed);
            return;
        }
        let reservation = locked(&self.memory.reservation);
        let used = self.memory.used.fetch_sub(before - bytes, Ordering::Relaxed) - (before - bytes);
        reservation.resize(used.min(reservation.size()));
    }
}

impl Drop for Usage {
    fn drop(&mut self) {
        self.set(0);
    }
}
