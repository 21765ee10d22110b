//! One reservation for all tasks of an aggregate or a join.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use accel_core::lock::locked;
use datafusion::common::Result;
use datafusion::execution::TaskContext;

use super::spillable::{MIN_BYTES, SpillableReservation};

pub struct Memory {
    /// It follows `used` as far as the pool allows.
    reservation: Mutex<SpillableReservation>,
    used: AtomicUsize,
    /// The most that is reserved before spilling.
    cap: usize,
}

impl Memory {
    /// One of so many `peers` that belong to the same node. Together they take up to half of a
    /// limited pool, which leaves room for the copies that a spill makes, and for other nodes.
    pub fn new(name: String, context: &TaskContext, peers: usize) -> Arc<Self> {
        let reservation = SpillableReservation::new(name, context, |limit| limit / 2 / peers);
        let cap = reservation.cap().unwrap_or(usize::MAX);
        Arc::new(Self { reservation: Mutex::new(reservation), used: AtomicUsize::new(0), cap })
    }

    /// The most that one of so many equal `parts` should take.
    pub fn share(&self, parts: usize) -> usize {
        (self.cap / parts).max(MIN_BYTES)
    }

    /// Whether so much is in use that the tables of the next phase might not fit beside it.
    pub fn is_half_full(&self) -> bool {
        self.used.load(Ordering::Relaxed) > self.cap / 2
    }

    /// Reserves all that is in use, and returns whether that was granted. Where nothing can spill,
    /// a refusal is an error.
    pub fn try_reserve(&self) -> Result<bool> {
        locked(&self.reservation).try_resize(self.used.load(Ordering::Relaxed))
    }

    /// Reserves all that is in use, beyond the cap if need be. It is for state that cannot be split.
    pub fn reserve(&self) -> Result<()> {
        locked(&self.reservation).require(self.used.load(Ordering::Relaxed))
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
        reservation.shrink_to(used);
    }

    /// Takes over the bytes of `other`, which belongs to the same memory.
    pub fn absorb(&mut self, mut other: Self) {
        self.bytes += std::mem::take(&mut other.bytes);
    }
}

impl Drop for Usage {
    fn drop(&mut self) {
        self.set(0);
    }
}
