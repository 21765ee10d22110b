//! What the planner sees of a scan.

pub mod data_source;
pub mod file_source;
pub mod fused;
mod placement;
mod prefetch;
pub mod rule;
