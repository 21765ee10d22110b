//! What the planner sees of a scan.

pub mod data_source;
pub mod file_source;
mod head_start;
pub mod rule;
