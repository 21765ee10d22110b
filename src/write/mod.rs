//! Writes files so that a failure leaves the target as it was.
//!
//! [`rule`] wraps each of DataFusion's file sinks in a [`sink`] of this crate, whose [`staging`]
//! holds the files back until all are complete. For every format, [`partitions`] divides the rows
//! of a partitioned write among folders, and [`existing`] handles the files that those folders
//! already hold.
//!
//! [`files`] takes the place of the wrapped sink for [`parquet`] and for gzip and bzip2 [`text`],
//! whose blocks go to the [`compressor`], and for [`arrow`] files. Through [`exec`], a Parquet file
//! gets the coded columns of a scan.

mod arrow;
mod compressor;
mod exec;
mod existing;
mod files;
mod parquet;
mod partitions;
mod rule;
mod sink;
mod staging;
mod target;
mod text;

pub use self::exec::{as_write, sink_of};
pub use self::rule::{AccelerateWrites, accelerate};
pub use self::staging::writes_settled;
pub use self::target::LiteralTargets;
