//! Writes files so that a failure leaves the target as it was.
//!
//! [`rule`] wraps each of DataFusion's file sinks in a [`sink`] of this crate, whose [`staging`]
//! holds the files back until all are complete. For every format, [`partitions`] divides the rows
//! of a partitioned write among folders, and [`existing`] handles the files that those folders
//! already hold.
//!
//! The wrapped sink encodes most files. [`files`] takes its place for gzip and bzip2 [`text`] and
//! for gzip [`parquet`] on a card, whose blocks go to the [`compressor`], and for [`arrow`] files.

mod arrow;
mod compressor;
mod existing;
mod files;
mod pages;
mod parquet;
mod partitions;
mod rule;
mod sink;
mod staging;
mod target;
mod task;
mod text;

pub use self::rule::{AccelerateWrites, accelerate};
pub use self::sink::AccelSink;
pub use self::staging::writes_settled;
pub use self::target::LiteralTargets;
