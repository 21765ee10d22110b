//! Hash joins: the table that all cores build, and the search for each probe row's matches.
//!
//! [`JoinKeys`] turns each row's key into one word. A [`JoinTable`] maps a word to the first build
//! row that has it, and chains the later ones. A [`Probe`] follows those chains for one batch, and
//! says which rows the join's [`Shape`] returns. Only then are their [`columns`] gathered.
//! Streams, memory pools and spill files belong to the caller.

pub mod columns;
mod index;
mod key_filter;
mod keys;
mod look_up;
mod probe;
mod rows;
mod shape;
mod table;
#[cfg(test)]
mod tests;
mod words;

pub use self::index::IndexKind;
pub use self::key_filter::{can_filter, key_set_of};
pub use self::keys::{JoinKeys, NullKeys};
pub use self::look_up::KeyLookUp;
pub use self::probe::{Probe, Residual};
pub use self::rows::{JoinedRows, Picks};
pub use self::shape::{Returns, Role, Shape};
pub use self::table::JoinTable;
