//! The sort.
//!
//! Planning: [`rule`] swaps a stock sort, and the merge above it, for [`exec`]. Execution: batches are
//! brought into the sort's [`layout`], and [`collect`] holds them within its share of [`memory`].
//! [`in_memory`] sorts what is held, on all cores. What does not fit goes to [`spill`] files as sorted
//! runs, for the [`merge`]. A top-k drops the rows beyond its [`bound`].

mod bound;
mod collect;
mod context;
mod exec;
mod in_memory;
mod layout;
mod memory;
mod merge;
mod metrics;
mod rule;
mod spill;
mod stable;

pub use self::exec::{AccelSortExec, SortSpec};
pub use self::rule::{AccelerateSorts, query_log_of};
pub use self::stable::sorted_stably;
