//! Where the back ends meet DataFusion: settings, the table provider, plan rules, the scan, the sort
//! and the writes.

mod card_metrics;
pub mod errors;
mod hand_overs;
pub mod ledger;
pub mod listing;
mod memory;
mod options;
pub mod scan;
mod session;
mod sort;
mod table;
mod type_name;
pub mod write;

pub use options::AccelOptions;
pub use session::{SessionContextExt, SessionStateBuilderExt};
pub use table::{ACCEL_PARQUET, AccelParquetTable, AccelTableFactory};
