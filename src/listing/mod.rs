//! How files and folders become tables.
//!
//! The tables are DataFusion's own listing tables, but they never list their files themselves.
//! [`create`] and [`url_tables`] make them, and [`provider`] plans their scans, each from a new
//! [`snapshot`]. A snapshot [`walk`]s the folder, and refuses it if it has one of the transaction
//! [`logs`]. It keeps the [`data_files`] that Databricks' [`commits`], if any, leave in the table.

pub mod commits;
mod create;
pub mod data_files;
mod delta_folders;
mod footers;
pub mod logs;
mod order;
mod parquet_format;
mod provider;
mod snapshot;
pub mod url_tables;
mod walk;

pub use self::create::{SnapshotFactory, create_parquet_table, infer_table, table_of};
pub use self::delta_folders::{DELTA, delta_table};
pub use self::footers::FooterStatistics;
pub use self::parquet_format::FileErrorFormatFactory;
pub use self::provider::{SnapshotTable, SnapshotTables};
pub use self::snapshot::{Snapshot, files_of};
