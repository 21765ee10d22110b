//! The Parquet reader and encoders, the aggregation, the join, the sort and the compression of [`datafusion-accel`], on Arrow alone.
//!
//! This crate is a part of that one, and promises no stable interface. It knows nothing of
//! DataFusion and does no I/O.
//!
//! [`job`] says what can be asked of a back end. [`cpu`] is the back end that answers with
//! [`read`], [`write`](mod@write) and the vector [`kernels`]. [`encode`] makes the pages of Parquet files. [`sort`] has the steps of a sort
//! that all back ends share, [`aggregate`] the tables of a `GROUP BY`, and [`join`] those of a join.
//!
//! [`datafusion-accel`]: https://docs.rs/datafusion-accel

#[cfg(not(all(target_endian = "little", target_pointer_width = "64")))]
compile_error!("the kernels need a 64-bit, little-endian target");

pub mod aggregate;
pub mod cores;
pub mod cpu;
pub mod encode;
pub mod encoded;
pub mod format;
pub mod job;
pub mod join;
pub mod kernels;
pub mod key_type;
pub mod lock;
pub mod mask;
pub mod nested;
pub mod predicate;
pub mod read;
pub mod selection;
pub mod sort;
pub mod term;
#[cfg(any(test, feature = "testing"))]
pub mod testing;
pub mod write;
