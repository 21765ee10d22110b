//! Binds the back ends' budget to a task's memory pool.

use std::sync::{Arc, Mutex, MutexGuard};

use accel_core::job::budget::Budget;
use accel_core::lock::locked;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{
    MemoryConsumer, MemoryLimit, MemoryPool, MemoryReservation,
};

use super::spillable::room_in;

/// The part of a limited pool that one scan is charged at most. The stock scan charges nothing, so
/// without a cap a large row group would starve operators that succeed above stock.
const SHARE_OF_POOL: usize = 8;

/// One partition's account with the pool.
#[derive(Debug)]
pub struct PoolBudget {
    pool: Arc<dyn MemoryPool>,
    reservation: MemoryReservation,
    cap: usize,
    /// What is really held. The reservation follows it as far as the cap and the room allow.
    held: Mutex<usize>,
}

impl PoolBudget {
    pub fn new(name: String, context: &TaskContext, partitions: usize) -> Self {
        let pool = context.memory_pool();
        let cap = match pool.memory_limit() {
            MemoryLimit::Finite(limit) => limit / SHARE_OF_POOL / partitions.max(1),
            MemoryLimit::Infinite | MemoryLimit::Unknown => usize::MAX,
        };
        let reservation = MemoryConsumer::new(name).register(pool);
        Self { pool: Arc::clone(pool), reservation, cap, held: Mutex::new(0) }
    }

    fn held(&self) -> MutexGuard<'_, usize> {
        locked(&self.held)
    }
}

impl Budget for PoolBudget {
    fn grow(&self, bytes: usize) {
        let mut held = self.held();
        *held += bytes;
        let most = self.cap.min(self.reservation.size().saturating_add(room_in(&*self.pool)));
        self.reservation.resize(most.min(*held));
    }

    fn try_grow(&self, bytes: usize) -> bool {
        let mut held = self.held();
        let granted = held.saturating_add(bytes) <= self.cap
            && bytes <= room_in(&*self.pool)
            && self.reservation.try_grow(bytes).is_ok();
        *held += if granted { bytes } else { 0 };
        granted
    }

    fn shrink(&self, bytes: usize) {
        let mut held = self.held();
        *held -= bytes;
        self.reservation.resize(self.reservation.size().min(*held));
    }
}

#[cfg(test)]
mod tests {
    use datafusion::execution::runtime_env::RuntimeEnvBuilder;

    use super::*;

    #[test]
    fn many_scans_leave_the_last_eighth_of_the_pool() {
        let runtime = RuntimeEnvBuilder::new().with_memory_limit(800, 1.0).build_arc().unwrap();
        let context = TaskContext::default().with_runtime(runtime);
        let scans = [(); 10].map(|()| PoolBudget::new("scan".to_owned(), &context, 1));
        scans[1..].iter().for_each(|scan| scan.grow(150));
        assert_eq!(context.memory_pool().reserved(), 700);
        assert!(!scans[0].try_grow(1));
        scans[1..].iter().for_each(|scan| scan.shrink(150));
        assert_eq!(context.memory_pool().reserved(), 0);
        assert!(scans[0].try_grow(100));
    }
}
