//! Delta Lake tables, for reading.
//!
//! ```text
//!  log ─▶ version ─▶ the provider of `deltalake` ─▶ files, deletion vectors ─▶ one Parquet scan
//! ```
//!
//! The `deltalake` crate replays the [`log`], checks the protocol, and chooses the files of each
//! [`version`] that a query needs. Its provider would then put a node of its own above the Parquet
//! scan, to add partition values, drop deleted rows and rename columns. That node would hide the scan
//! from our aggregates and joins, and with deletion vectors it accepts no reader but DataFusion's.
//! So [`scan`] gives the Parquet scan those three jobs, and the plan rules treat it as any other.

mod columns;
mod factory;
mod field_ids;
mod log;
mod rename;
mod scan;
mod table;
mod version;

pub use self::factory::DeltaFactory;
pub use self::table::OneVersionPerQuery;
