//! The job that reads one row group.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use bytes::Bytes;
use futures::future::BoxFuture;

use super::backend::Backend;
use super::budget::Budget;
use super::counters::ScanCounters;
use super::error::Result;
use super::filter::Filter;
use super::group::{GroupRequest, PartialGroups};
use crate::encoded::ColumnForm;
use crate::format::page::MaxLevels;
use crate::format::{Codec, PhysicalType};
use crate::nested::Ancestor;
use crate::selection::Selection;

/// A back end that reads row groups.
pub trait ScanBackend: Backend {
    /// Whether it is known at planning to leave columns of `data_type` to the host.
    fn falls_back_for(&self, _data_type: &DataType) -> bool {
        false
    }

    fn scan(&self, request: ScanRequest, budget: Arc<dyn Budget>) -> Result<Box<dyn ScanJob>>;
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
    /// Rows that no batch has, if the request allows groups.
    Groups(PartialGroups),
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
    /// What any of the rows may be folded into. A back end is free to ignore it.
    pub groups: Option<Arc<GroupRequest>>,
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
    /// Whether fetching never waits, so that pages are best asked for just before they are decoded.
    pub fetches_as_it_goes: bool,
    pub verify_checksums: bool,
}

impl ScanRequest {
    /// A request for every row of `columns`.
    pub fn whole(columns: Vec<ColumnChunk>, row_count: usize, batch_size: usize) -> Self {
        Self {
            returned: columns.len(),
            columns,
            filter: None,
            groups: None,
            row_count,
            rows: vec![0..row_count],
            batch_size,
            start_small: false,
            request_cost: 0,
            fetches_as_it_goes: false,
            verify_checksums: true,
        }
    }
}

/// One leaf column's part of a row group.
#[derive(Clone, Debug)]
pub struct ColumnChunk {
    pub name: String,
    pub physical: PhysicalType,
    /// The definition level of a value that is not null.
    pub max_definition: u8,
    /// The structs and lists that its arrays [show](crate::nested), from the outermost. They include
    /// every list above it. With none, it is read as a flat column.
    pub ancestors: Vec<Ancestor>,
    pub codec: Codec,
    /// The type of the arrays to build of the leaf itself.
    pub data_type: DataType,
    /// The cheaper forms that its arrays may have instead. A back end is free to ignore them.
    pub form: ColumnForm,
    /// Where it lies in the file.
    pub bytes: Range<u64>,
    /// How many bytes at the end of `bytes` may belong to whatever follows the chunk.
    pub overhang: usize,
    /// Its data pages, if the offset index is at hand.
    pub page_locations: Option<Vec<PageLocation>>,
}

impl ColumnChunk {
    pub fn is_flat(&self) -> bool {
        self.ancestors.is_empty()
    }

    pub fn max_levels(&self) -> MaxLevels {
        let lists = self.ancestors.iter().filter(|it| it.is_list()).count();
        MaxLevels { repetition: lists as u8, definition: self.max_definition }
    }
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
