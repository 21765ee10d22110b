//! Hash joins.
//!
//! [`rule`] decides how the node in [`exec`] stands in for one of DataFusion's. [`plan`] says which
//! columns it holds and returns, and [`run`] joins them, on all cores and within the memory limit.
//! A [`key_filter`] sends the build side's keys to the scans of the probe side.

mod exec;
pub mod key_filter;
mod plan;
pub mod rule;
mod run;

pub use self::exec::{AccelHashJoinExec, JoinSpec, fused_with};
pub use self::plan::RowOrder;
