//! Searches the designs that fit a board. For a sort, it searches the merge [`trees`] with a
//! [`formula`]. For a workload, it searches the engine [`counts`] by replay. The best design is
//! written as a board [`file`](mod@file).

pub mod counts;
mod error;
pub mod file;
pub mod formula;
pub mod trees;

pub use self::error::TuneError;
