//! Hash aggregation.
//!
//! [`rule`] decides how the node in [`exec`] stands in for DataFusion's. [`plan`] chooses a kernel or
//! one of DataFusion's accumulators for each function, and [`run`] fills the tables, on all cores
//! and within the memory limit.

mod exec;
mod plan;
mod rule;
mod run;

#[cfg(feature = "distributed")]
pub use self::exec::AggregateSpec;
pub use self::exec::{AccelAggregateExec, Scope};
pub use self::plan::TopK;
pub use self::rule::take_over;
