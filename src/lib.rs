//! Reads, filters and sorts Parquet fast in Apache DataFusion, on the CPU or on a modelled FPGA card.
//!
//! One call turns it on. After it, the session's Parquet scans, their filters and its sorts run on
//! this crate's vector kernels, and give the answers that DataFusion would.
//!
//! ```
//! # #[cfg(feature = "datafusion")]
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
//! # #[cfg(not(feature = "datafusion"))]
//! # fn main() {}
//! ```
//!
//! To give the reader to one table and leave the session alone, use `AccelParquetTable`. The
//! `accel.*` settings are listed under `AccelOptions`.
//!
//! # Features
//!
//! | Feature | Adds |
//! |---|---|
//! | none | The kernels, on Arrow alone |
//! | `datafusion` | The table provider, the plan rules and the settings |
//! | `distributed` | `AccelCodec` and `with_accel_cluster`, for `datafusion-proto` and `datafusion-distributed` |
//! | `cli` (default) | The `datafusion-accel` shell |

#![warn(missing_docs)]

#[cfg(not(all(target_endian = "little", target_pointer_width = "64")))]
compile_error!("the kernels need a 64-bit, little-endian target");

// The hidden modules serve this crate's binary, benchmarks and fuzzers, and may change at any time.
#[doc(hidden)]
pub mod backend;
#[doc(hidden)]
pub mod format;
#[cfg(feature = "datafusion")]
#[doc(hidden)]
pub mod operators;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod tools;
#[cfg(feature = "datafusion")]
#[doc(hidden)]
pub mod upstream;

#[cfg(feature = "distributed")]
#[doc(inline)]
pub use operators::AccelCodec;
#[cfg(feature = "datafusion")]
#[doc(inline)]
pub use operators::{AccelOptions, AccelParquetTable, SessionContextExt, SessionStateBuilderExt};
