//! The one place that turns what a card did into metrics, a replay and a trace.
//!
//! An operator reports each job to its [`JobLog`], whatever the back end. On the CPU that does
//! nothing. On a card it keeps [`metrics`], and on the model also the query's [`ledger`].

pub mod ledger;
mod log;
mod metrics;
mod sort;

pub use self::log::{JobLog, QueryLog};
pub use self::metrics::DRIVER_TIME;
pub use self::sort::SortLog;
