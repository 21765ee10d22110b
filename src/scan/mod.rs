//! The Parquet scan.
//!
//! Planning: [`rule`] swaps the stock source for [`file_source`], inside [`data_source`].
//! Execution: [`opener`] reads a file's [`footer`], makes a [`binding`] of the expressions to it,
//! and lets [`prune`] choose the rows; [`stream`] then runs a job for each [`row_group`], with the
//! conditions that [`filter`] has made ready.

mod access;
mod binding;
pub mod chunk;
mod coercion;
mod data_source;
mod dynamic;
mod encrypted_int96;
mod expressions;
mod fetch;
mod file_source;
mod filter;
mod footer;
mod foreign;
mod gather;
mod head_start;
mod int96;
mod layout;
mod leaves;
mod local;
mod metrics;
mod opener;
mod order;
mod output;
mod partition;
mod prune;
mod row_group;
mod rule;
mod stock;
mod stream;
mod trust;

pub use data_source::AccelDataSource;
pub use dynamic::Routing;
pub use file_source::AccelSource;
pub use metrics::{HandOver, ONLY_DECOMPRESSED};
pub use rule::{AccelerateScans, accelerate, ledger_of};
pub use stock::has_keys;
