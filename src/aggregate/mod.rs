//! Hash aggregation.
//!
//! [`rule`] swaps DataFusion's aggregate nodes for the one in [`exec`], or marks those that stay
//! with a [`fallback`] node. [`plan`] chooses a kernel or one of DataFusion's accumulators for each
//! function, and [`run`] fills the tables, on all cores and within the memory limit.

mod exec;
mod fallback;
mod plan;
mod rule;
mod run;

pub use self::exec::AccelAggregateExec;
#[cfg(feature = "distributed")]
pub use self::exec::{AggregateSpec, Scope};
#[cfg(feature = "distributed")]
pub use self::fallback::AccelFallbackExec;
#[cfg(feature = "distributed")]
pub use self::plan::TopK;
pub use self::rule::AccelerateAggregates;
