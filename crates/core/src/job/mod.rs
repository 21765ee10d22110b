//! What can be asked of a back end: a request and a trait for each kind of job.
//!
//! A step of a job returns a future. On the CPU it is ready at once, and on a card it waits
//! without blocking a thread.

mod backend;
pub mod budget;
mod compress;
pub mod counters;
mod error;
pub mod filter;
mod group;
pub mod in_memory;
mod scan;
mod sort;
pub mod timeline;

pub use self::backend::Backend;
pub use self::compress::{CompressBackend, CompressJob, Compressed};
pub use self::error::{JobError, Result};
pub use self::group::{GroupFunction, GroupRequest, PartialGroups, Total};
pub use self::scan::{
    ColumnChunk, PageLocation, ScanBackend, ScanBatch, ScanJob, ScanRequest, Step, value_type,
};
pub use self::sort::{Records, SortBackend, SortJob, SortSizes};
