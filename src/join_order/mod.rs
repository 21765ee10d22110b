//! Chooses the order of hash joins, and the side that each one builds its table from.
//!
//! ```text
//!  plan ─▶ graph ─▶ search ─▶ rebuild ─▶ plan
//!            ▲        ▲
//!        estimate    cost
//! ```
//!
//! The [`rule`] finds each tree of joins that are [`movable`], and takes it apart into a [`graph`]
//! of relations and conditions. An [`estimate`] says how many rows each relation has. The [`search`]
//! finds the tree of least [`cost`], and [`rebuild`] makes DataFusion's own nodes of it.

mod cost;
mod estimate;
mod expressions;
mod graph;
mod movable;
mod rebuild;
mod relations;
mod rule;
mod search;

use std::sync::Arc;

use datafusion::physical_plan::ExecutionPlan;

pub use self::estimate::Estimator;
pub use self::rule::OrderJoins;

type Plan = Arc<dyn ExecutionPlan>;
