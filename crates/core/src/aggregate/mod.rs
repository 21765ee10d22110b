//! Hash aggregation: the tables that one thread fills, and the radix partitions that it overflows to.
//!
//! A [`GroupTable`] gives each key a dense number ([`keys`]), and folds each argument into a vector
//! with a value for each group ([`accumulate`]). An [`Aggregator`] keeps such a table small enough
//! for the cache. What does not fit, it splits by the hash of its keys, so that each partition can
//! later be aggregated alone. Threads, memory pools and spill files belong to the caller.

pub mod accumulate;
mod aggregator;
mod block;
mod column_buffer;
pub mod keys;
mod scatter;
mod stored;
mod table;
#[cfg(test)]
mod tests;
pub mod top_k;

pub use self::aggregator::{Aggregator, AggregatorCounters, Overflow};
pub use self::block::{Block, BlockKind};
pub use self::scatter::{PARTITIONS, Partitioner};
pub use self::stored::StoredBlock;
pub use self::table::{AccumulatorPlan, FinishedTable, GroupTable, Source, TablePlan};
