//! The memory that jobs allocate against.

use std::fmt::Debug;
use std::sync::Arc;

/// An account of memory.
pub trait Budget: Debug + Send + Sync {
    /// Records memory that is needed to make progress. It cannot be refused.
    fn grow(&self, bytes: usize);
    /// Records memory that would only be useful, if there is room for it.
    fn try_grow(&self, bytes: usize) -> bool;
    fn shrink(&self, bytes: usize);
}

/// A budget that keeps no account.
#[derive(Debug)]
pub struct Unlimited;

impl Budget for Unlimited {
    fn grow(&self, _: usize) {}

    fn try_grow(&self, _: usize) -> bool {
        true
    }

    fn shrink(&self, _: usize) {}
}

/// A share of a budget, which is returned on drop.
#[derive(Debug)]
pub struct Reservation {
    budget: Arc<dyn Budget>,
    bytes: usize,
}

impl Reservation {
    pub fn new(budget: Arc<dyn Budget>) -> Self {
        Self { budget, bytes: 0 }
    }

    /// A reservation of `bytes`, if the budget has room.
    pub fn try_new(budget: Arc<dyn Budget>, bytes: usize) -> Option<Self> {
        budget.try_grow(bytes).then(|| Self { budget, bytes })
    }

    pub fn resize(&mut self, bytes: usize) {
        if bytes > self.bytes {
            self.budget.grow(bytes - self.bytes);
        } else if bytes < self.bytes {
            self.budget.shrink(self.bytes - bytes);
        }
        self.bytes = bytes;
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.resize(0);
    }
}
