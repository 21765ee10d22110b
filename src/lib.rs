//! Reads, filters, groups, joins and sorts Parquet fast in Apache DataFusion, on the CPU or on a modelled FPGA card.
//!
//! One call turns it on. After it, the session's Parquet scans, their filters, its aggregates, its
//! joins and its sorts run on this crate's vector kernels, and give the answers that DataFusion would.
//!
//! ```
//! # #[tokio::main]
//! # async fn main() -> datafusion::error::Result<()> {
//! use datafusion::prelude::*;
//! use datafusion_accel::SessionContextExt;
//!
//! let context = SessionContext::new();
//! context.enable_accel();
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = &format!("{}/numbers.parquet", folder.path().display());
//! # context.sql(&format!("COPY (VALUES (1), (2), (3)) TO '{path}'")).await?.collect().await?;
//! context.register_parquet("numbers", path, ParquetReadOptions::default()).await?;
//! let plan = context.sql("EXPLAIN SELECT * FROM numbers").await?.to_string().await?;
//! assert!(plan.contains("accel_parquet"));
//! # Ok(())
//! # }
//! ```
//!
//! To give the reader to one table and leave the session alone, use `AccelParquetTable`. The
//! `accel.*` settings are listed under `AccelOptions`.
//!
//! # Features
//!
//! | Feature | Adds |
//! |---|---|
//! | `datafusion` | The table provider, the plan rules and the settings |
//! | `distributed` | `AccelCodec` and `with_accel_cluster`, for `datafusion-proto` and `datafusion-distributed` |
//! | `delta` (default) | `STORED AS DELTA`, for reading Delta Lake tables |
//! | `cli` (default) | The `datafusion-accel` shell |

#![cfg(feature = "datafusion")]
#![warn(missing_docs)]

mod aggregate;
mod batches;
// The hidden modules serve this crate's binary, tests and benchmarks, and may change at any time.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "distributed")]
mod cluster;
#[cfg(feature = "delta")]
mod delta;
mod encryption;
#[doc(hidden)]
pub mod errors;
mod evaluate;
#[doc(hidden)]
pub mod inspect;
mod join;
#[doc(hidden)]
pub mod join_order;
#[doc(hidden)]
pub mod listing;
mod memory;
mod metrics;
#[doc(hidden)]
pub mod offload;
#[doc(hidden)]
pub mod options;
mod rewrite;
#[doc(hidden)]
pub mod scan;
mod session;
mod shared_run;
mod sort;
mod spill;
mod table;
mod tasks;
#[doc(hidden)]
pub mod upstream;
#[doc(hidden)]
pub mod write;

#[cfg(feature = "distributed")]
pub use self::cluster::AccelCodec;
#[doc(inline)]
pub use self::options::AccelOptions;
pub use self::session::{SessionContextExt, SessionStateBuilderExt};
pub use self::table::AccelParquetTable;
#[doc(hidden)]
pub use self::table::{ACCEL_PARQUET, AccelTableFactory};
