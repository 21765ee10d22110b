//! Where the back ends meet DataFusion: settings, the table provider, plan rules, the scan, the sort
//! and the writes.

mod card_metrics;
#[cfg(feature = "distributed")]
mod cluster;
mod corrections;
pub mod errors;
mod extremes;
pub mod inspect;
pub mod ledger;
pub mod listing;
mod memory;
mod metrics;
mod options;
pub mod scan;
mod session;
mod sort;
mod table;
pub mod write;

#[cfg(feature = "distributed")]
pub use cluster::AccelCodec;
pub use options::{AccelOptions, Performer};
pub use session::{SessionContextExt, SessionStateBuilderExt};
pub use table::{ACCEL_PARQUET, AccelParquetTable, AccelTableFactory};
