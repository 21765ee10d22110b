//! The job that sorts fixed-width records.

use std::ops::Range;

use futures::future::BoxFuture;

use super::backend::Backend;
use super::error::Result;
use super::timeline::Rounds;

/// A back end that sorts records.
pub trait SortBackend: Backend {
    fn sort_sizes(&self) -> BoxFuture<'_, Result<SortSizes>>;

    /// Why a sort that keeps only `fetch` rows should run on the CPU instead, if it should.
    fn sort_fallback(&self, _fetch: Option<usize>) -> Option<&'static str> {
        None
    }

    /// Whether a job should be as large as [`SortSizes`] allows, and not cut up to share among cores.
    fn prefers_large_jobs(&self) -> bool {
        false
    }

    /// Returns what a card did, unless the host did the job.
    fn sort<'a>(&'a self, job: SortJob<'a>) -> BoxFuture<'a, Result<Option<Rounds>>>;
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

/// A record has a key in its high bits, and a row number in its low bits.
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
    /// The bytes of one record.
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
    /// Fewer tied rows than this are quicker to sort by comparison than with a job.
    pub least: usize,
    /// The preferred size of a job. More than twice as many rows are split by key range.
    pub best: usize,
    /// A part that comes out larger than this is split again.
    pub most: usize,
}
