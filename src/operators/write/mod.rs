//! The writes.
//!
//! [`rule`] wraps each of DataFusion's file sinks in our [`sink`], whose [`staging`] holds the files back
//! until all are whole. gzip and bzip2 [`text`], and gzip [`parquet`] on a card, get [`files`] of our own,
//! whose blocks go to the [`compressor`]. All other files are written by the sink that was wrapped.

mod compressor;
mod files;
mod pages;
mod parquet;
mod rule;
mod sink;
mod staging;
mod task;
mod text;

pub use rule::{AccelerateWrites, accelerate};
pub use sink::AccelSink;
pub use staging::writes_settled;
