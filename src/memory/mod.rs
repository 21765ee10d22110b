//! How operators share a task's memory pool.
//!
//! A scan never fails for lack of memory, and is charged through a [`PoolBudget`]. Sorts, aggregates
//! and joins spill when their [`SpillableReservation`] is refused. The tasks of an aggregate or a
//! join share one such reservation, as a [`Memory`].

mod scan_budget;
mod shared;
mod spillable;

pub use self::scan_budget::PoolBudget;
pub use self::shared::{Memory, Usage};
pub use self::spillable::{MIN_BYTES, SpillableReservation};
