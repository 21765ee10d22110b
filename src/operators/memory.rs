//! Binds the back ends' budget to a task's memory pool.

use std::sync::{Mutex, MutexGuard};

use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryLimit, MemoryReservation};

use crate::backend::budget::Budget;
use crate::backend::lock::locked;

/// The part of a limited pool that one scan is charged at most. The stock scan charges nothing, so
/// without a cap a large row group would starve operators that succeed above stock.
const SHARE_OF_POOL: usize = 8;

/// One partition's account with the pool.
#[derive(Debug)]
pub struct PoolBudget {
    reservation: MemoryReservation,
    cap: usize,
    /// What is really held. The reservation follows it up to the cap.
    held: Mutex<usize>,
}

impl PoolBudget {
    pub fn new(name: String, context: &TaskContext, partitions: usize) -> Self {
        let pool = context.memory_pool();
        let cap = match pool.memory_limit() {
            MemoryLimit::Finite(limit) => limit / SHARE_OF_POOL / partitions.max(1),
            MemoryLimit::Infinite | MemoryLimit::Unknown => usize::MAX,
        };
        Self { reservation: MemoryConsumer::new(name).register(pool), cap, held: Mutex::new(0) }
    }

    fn held(&self) -> MutexGuard<'_, usize> {
        locked(&self.held)
    }
}

impl Budget for PoolBudget {
    fn grow(&self, bytes: usize) {
        let mut held = self.held();
        *held += bytes;
        self.reservation.resize(self.cap.min(*held));
    }

    fn try_grow(&self, bytes: usize) -> bool {
        let mut held = self.held();
        let granted =
            held.saturating_add(bytes) <= self.cap && self.reservation.try_grow(bytes).is_ok();
        *held += if granted { bytes } else { 0 };
        granted
    }

    fn shrink(&self, bytes: usize) {
        let mut held = self.held();
        *held -= bytes;
        self.reservation.resize(self.cap.min(*held));
    }
}
