//! Searches the designs that a board can hold: its merge [`trees`] for a sort, by [`formula`], or its
//! engine [`counts`] for a workload, by replay. The winner becomes a board [`file`].

pub mod counts;
mod error;
pub mod file;
pub mod formula;
pub mod trees;

pub use self::error::TuneError;
