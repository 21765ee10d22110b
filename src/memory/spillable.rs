//! The reservation of an operator that can spill.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{
    MemoryConsumer, MemoryLimit, MemoryPool, MemoryReservation,
};

/// What a task keeps even if the pool refuses it. With less it would spill for each batch.
pub const MIN_BYTES: usize = 1 << 20;

/// How much more of a limited `pool` our nodes may take. They leave its last eighth, since their
/// neighbours in the plan may be unable to spill.
pub(super) fn room_in(pool: &dyn MemoryPool) -> usize {
    let MemoryLimit::Finite(limit) = pool.memory_limit() else { return usize::MAX };
    (limit - limit / 8).saturating_sub(pool.reserved())
}

pub struct SpillableReservation {
    pool: Arc<dyn MemoryPool>,
    reservation: MemoryReservation,
    /// The most that it reserves, if the pool has a limit that spilling can keep within.
    cap: Option<usize>,
    can_spill: bool,
}

impl SpillableReservation {
    /// One that takes at most its `share` of the pool's limit.
    pub fn new(name: String, context: &TaskContext, share: impl FnOnce(usize) -> usize) -> Self {
        let pool = Arc::clone(context.memory_pool());
        let can_spill = context.runtime_env().disk_manager.tmp_files_enabled();
        let cap = match pool.memory_limit() {
            MemoryLimit::Finite(limit) if can_spill => Some(share(limit)),
            _ => None,
        };
        let reservation = MemoryConsumer::new(name).with_can_spill(can_spill).register(&pool);
        Self { pool, reservation, cap, can_spill }
    }

    pub fn cap(&self) -> Option<usize> {
        self.cap
    }

    pub fn size(&self) -> usize {
        self.reservation.size()
    }

    /// Returns whether it now has so many `bytes`. Where nothing can spill, a refusal is an error.
    pub fn try_resize(&self, bytes: usize) -> Result<bool> {
        if !self.can_spill {
            return self.require(bytes).map(|()| true);
        }
        let fits = |cap| bytes <= cap && bytes.saturating_sub(self.size()) <= room_in(&*self.pool);
        Ok(self.cap.is_none_or(fits) && self.reservation.try_resize(bytes).is_ok())
    }

    /// Reserves `bytes`, beyond the cap if need be. It is for state that cannot be split.
    pub fn require(&self, bytes: usize) -> Result<()> {
        self.reservation.try_resize(bytes)
    }

    pub fn shrink_to(&self, bytes: usize) {
        self.reservation.resize(bytes.min(self.size()));
    }
}
