//! The writes.
//!
//! [`rule`] wraps each of DataFusion's file sinks in our [`sink`], whose [`staging`] holds the files back
//! until all are whole. gzip and bzip2 [`text`], and gzip [`parquet`] on a card, get [`files`] of our own,
//! whose blocks go to the [`compressor`]. So do [`arrow`] files, without it. All others are written by the sink
//! that was wrapped. For every format, [`partitions`] shares out the rows of a partitioned write, and
//! [`existing`] sees to the files that its folders already hold.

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
