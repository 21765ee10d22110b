//! The parts of a sort that all back ends share.
//!
//! Many [`rows`] are first [`split`] by ranges of their [`keys`], into parts that stay in cache. For
//! each part, [`packing`] shrinks the keys into records, a back end sorts those, and [`order`] goes
//! on with the rows that still tie. Then the part's columns are gathered.

pub mod form;
pub mod keys;
pub mod order;
pub mod packing;
pub mod rows;
pub mod size;
pub mod split;
