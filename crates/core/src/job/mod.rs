//! What can be asked of a back end, and the traits that answer.

use std::fmt::{Debug, Display};
use std::ops::Range;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use bytes::Bytes;
use futures::future::BoxFuture;

use super::budget::Budget;
use super::counters::{HostReason, ScanCounters};
use super::filter::Filter;
use super::predicate::CallbackError;
use super::selection::Selection;
use super::timeline::Rounds;
use crate::format::compressed::{Method, Piece};
use crate::format::{Codec, Damage, PhysicalType};

/// Something that does jobs. It displays as `EXPLAIN` shows it.
pub trait Backend: Debug + Display + Send + Sync {
    /// Whether it reads values stored as `physical` into arrays of `data_type`.
    fn reads(&self, physical: PhysicalType, data_type: &DataType) -> bool;

    /// How many jobs each partition should keep started: one at work and the rest fetching.
    fn jobs_in_flight(&self) -> usize;

    /// Whether a job's work is done elsewhere, so that one that is started ahead should get on
    /// with it, and not only fetch.
    fn works_elsewhere(&self) -> bool {
        false
    }

    /// Whether it is known at planning to leave columns of `data_type` to the host.
    fn leaves_to_host(&self, _data_type: &DataType) -> bool {
        false
    }

    fn scan(&self, request: ScanRequest, budget: Arc<dyn Budget>) -> Result<Box<dyn ScanJob>>;

    fn sort_sizes(&self) -> BoxFuture<'_, Result<SortSizes>>;

    /// Returns what a card did, unless the host did the job.
    fn sort<'a>(&'a self, job: SortJob<'a>) -> BoxFuture<'a, Result<Option<Rounds>>>;

    /// The size that suits a block to compress. A bzip2 block may have no more, once its runs are shortened.
    fn block_bytes(&self, method: Method) -> BoxFuture<'_, Result<usize>>;

    fn compress<'a>(&'a self, job: &'a CompressJob) -> BoxFuture<'a, Result<Compressed>>;
}

/// Compresses each of some blocks on its own.
#[derive(Debug)]
pub struct CompressJob {
    pub method: Method,
    pub blocks: Vec<Bytes>,
}

#[derive(Debug, Default)]
pub struct Compressed {
    /// One for each block.
    pub pieces: Vec<Piece>,
    /// The bytes of the blocks that a card took, and what it did.
    pub card_bytes: usize,
    pub rounds: Rounds,
    /// An entry for each block that it left to the host.
    pub left_to_host: Vec<HostReason>,
}

/// Sorts each segment of some records on its own.
#[derive(Debug)]
pub struct SortJob<'a> {
    pub records: Records<'a>,
    /// Ascending and disjoint.
    pub segments: &'a [Range<usize>],
    /// The lowest bits of a record are its row number. It need not order equal keys.
    pub row_bits: u32,
}

/// Each is a key, and below it a row number.
#[derive(Debug)]
pub enum Records<'a> {
    Narrow(&'a mut [u32]),
    Wide(&'a mut [u64]),
}

impl SortJob<'_> {
    /// The records of all segments.
    pub fn record_count(&self) -> usize {
        self.segments.iter().map(Range::len).sum()
    }
}

impl Records<'_> {
    /// The bytes of each.
    pub fn width(&self) -> usize {
        match self {
            Self::Narrow(_) => 4,
            Self::Wide(_) => 8,
        }
    }
}

/// The numbers of records that suit a back end.
#[derive(Clone, Copy, Debug, Default)]
pub struct SortSizes {
    /// Fewer tied rows than this are quicker to compare than to give to it.
    pub least: usize,
    /// The parts to split more than twice as many rows into, by ranges of their keys.
    pub best: usize,
    /// A part that comes out larger than this is split again.
    pub most: usize,
}

/// The reading of one row group. It does no I/O: it asks for the bytes that it needs.
pub trait ScanJob: Send {
    /// Does a short piece of work. Waiting, if any, happens in the future and blocks no thread.
    fn step(&mut self) -> BoxFuture<'_, Result<Step>>;

    /// Answers [`Step::Fetch`] with the bytes of each range, in order.
    fn supply(&mut self, bytes: Vec<Bytes>);

    /// The work done since the last call.
    fn take_counters(&mut self) -> ScanCounters;
}

#[derive(Debug)]
pub enum Step {
    /// The job needs these ranges of the file before its next step.
    Fetch(Vec<Range<u64>>),
    Batch(ScanBatch),
    /// Work was done, and no row came of it.
    Working,
    Done,
}

/// Some rows of a row group. A job's batches come in row order, and none is empty.
#[derive(Debug)]
pub struct ScanBatch {
    pub columns: Vec<ArrayRef>,
    /// Which rows of the row group they are.
    pub rows: Selection,
}

/// What to read of one row group.
#[derive(Clone, Debug)]
pub struct ScanRequest {
    pub columns: Vec<ColumnChunk>,
    /// How many of the columns, from the first, are in the batches. The rest are only tested.
    pub returned: usize,
    pub filter: Option<Arc<dyn Filter>>,
    /// All rows of the row group.
    pub row_count: usize,
    /// The rows that pruning left: ascending, disjoint and within `row_count`.
    pub rows: Vec<Range<usize>>,
    /// The most rows of a batch.
    pub batch_size: usize,
    /// Whether to filter few rows at first, because the first batches may end the query or
    /// tighten the filter.
    pub start_small: bool,
    /// How many bytes could be fetched in the time that one more request takes.
    pub request_cost: u64,
    pub verify_checksums: bool,
}

impl ScanRequest {
    /// A request for every row of `columns`.
    pub fn whole(columns: Vec<ColumnChunk>, row_count: usize, batch_size: usize) -> Self {
        Self {
            returned: columns.len(),
            columns,
            filter: None,
            row_count,
            rows: vec![0..row_count],
            batch_size,
            start_small: false,
            request_cost: 0,
            verify_checksums: true,
        }
    }
}

/// A flat column's part of a row group.
#[derive(Clone, Debug)]
pub struct ColumnChunk {
    pub name: String,
    pub physical: PhysicalType,
    /// Whether its pages have definition levels.
    pub optional: bool,
    pub codec: Codec,
    /// The type of the arrays to build.
    pub data_type: DataType,
    /// Where it lies in the file.
    pub bytes: Range<u64>,
    /// How many bytes at the end of `bytes` may belong to whatever follows the chunk.
    pub overhang: usize,
    /// Its data pages, if the offset index is at hand.
    pub page_locations: Option<Vec<PageLocation>>,
}

/// The type of the values of a column of `data_type`, which may be a dictionary of them.
pub fn value_type(data_type: &DataType) -> &DataType {
    match data_type {
        DataType::Dictionary(_, values) => values,
        other => other,
    }
}

/// An entry of the offset index.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PageLocation {
    /// Where the page lies in the file, its header included.
    pub bytes: Range<u64>,
    pub first_row: usize,
}

pub type Result<T, E = JobError> = std::result::Result<T, E>;

/// Why a job failed.
#[derive(Debug, thiserror::Error)]
pub enum JobError {
    #[error("column '{column}': {cause}")]
    Damaged { column: String, cause: Damage },
    #[error("column '{column}': {physical:?} values cannot be read as {data_type}")]
    Unsupported { column: String, physical: PhysicalType, data_type: DataType },
    /// A card failed, through no fault of the data.
    #[error(transparent)]
    Card(Box<dyn std::error::Error + Send + Sync>),
    /// A condition raised an error of its own.
    #[error(transparent)]
    Condition(CallbackError),
    #[error("cannot compress: {0}")]
    Compress(#[from] std::io::Error),
}

impl JobError {
    pub fn damaged(column: &str, cause: Damage) -> Self {
        Self::Damaged { column: column.to_owned(), cause }
    }
}
