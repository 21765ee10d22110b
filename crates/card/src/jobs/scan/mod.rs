//! The scan job on a card. It reads a row group one row range at a time. For each range it
//! decodes the filter's columns, runs the filter, and decodes the returned columns for the selected
//! rows. It then folds those into groups if it may, and returns the rest.

mod arrays;
mod batches;
mod column;
mod conditions;
mod groups;
mod host;
mod key_sets;
mod layout;
mod link_forms;
mod page_buffer;
mod page_loader;
mod program;
mod returned;
mod row_range;
mod text_tests;
mod wanted;

use std::collections::VecDeque;
use std::ops::Range;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use accel_core::format::FormatError;
use accel_core::job::budget::{Budget, Reservation};
use accel_core::job::counters::{FallbackReason, ScanCounters};
use accel_core::job::{JobError, Result, ScanJob, ScanRequest, Step};
use accel_core::kernels::Simd;
use accel_core::selection::Selection;
use bytes::Bytes;
use cpu_time::ThreadTime;
use futures::FutureExt;
use futures::future::{BoxFuture, poll_fn};

use self::batches::BatchAssembler;
use self::column::ScanColumn;
pub use self::groups::can_group;
pub use self::key_sets::KeySets;
pub use self::layout::is_decodable;
use self::row_range::RowRangeScan;
use crate::driver::Driver;
use crate::driver::device::CardError;
use crate::interface::{MAX_GROUP_ROWS, StatusCode};

/// The maximum length of a row range. The whole output of a range is in memory at once, first on
/// the card and then on the host.
const MAX_RANGE_ROWS: usize = MAX_GROUP_ROWS;
/// The approximate limit on the bytes of values that one row range returns.
const MAX_RANGE_BYTES: usize = 128 << 20;

/// Why the card did not finish its work on a column.
enum ColumnFailure {
    /// The column at this index must fall back to the host.
    Fallback(usize, FallbackReason),
    Failed(JobError),
}

impl From<JobError> for ColumnFailure {
    fn from(error: JobError) -> Self {
        Self::Failed(error)
    }
}

impl From<CardError> for JobError {
    fn from(error: CardError) -> Self {
        Self::Card(error.into())
    }
}

/// Classifies `error`, which occurred on `column`.
fn column_failure(column: &ScanColumn, error: CardError) -> ColumnFailure {
    let (index, name) = (column.index, &column.chunk.name);
    match error {
        CardError::Status(StatusCode::Utf8) => JobError::damaged(name, FormatError::Utf8).into(),
        CardError::Status(code) if code.is_damage() => {
            JobError::damaged(name, FormatError::OnCard { what: code.meaning() }).into()
        }
        CardError::Status(StatusCode::PageTooLarge) => {
            ColumnFailure::Fallback(index, FallbackReason::PageSize)
        }
        CardError::Status(StatusCode::OutputFull) if column.has_prefixes() => {
            ColumnFailure::Fallback(index, FallbackReason::PageSize)
        }
        CardError::Status(StatusCode::SnappyBlock) => {
            ColumnFailure::Fallback(index, FallbackReason::SnappyBlock)
        }
        CardError::Status(StatusCode::DictionaryTooLarge) => {
            ColumnFailure::Fallback(index, FallbackReason::Dictionary)
        }
        CardError::Status(StatusCode::Unsupported) => {
            ColumnFailure::Fallback(index, FallbackReason::Encoding)
        }
        CardError::OutOfMemory { .. } => ColumnFailure::Fallback(index, FallbackReason::Memory),
        other => JobError::Card(format!("column '{name}': {other}").into()).into(),
    }
}

/// The output of `work`, and the time for which it ran. That leaves out its waits for the card, and
/// those for a core that the model has taken.
async fn timed<T>(work: impl Future<Output = T>) -> (T, Duration) {
    let (mut work, mut time) = (pin!(work), Duration::ZERO);
    let output = poll_fn(|context| {
        let (started, polled) = (ThreadTime::now(), work.as_mut().poll(context));
        time += started.elapsed();
        polled
    });
    (output.await, time)
}

pub struct CardScan {
    driver: Arc<Driver>,
    key_sets: Arc<KeySets>,
    simd: Simd,
    request: ScanRequest,
    columns: Vec<ScanColumn>,
    /// The byte ranges that were requested and not yet supplied, each with the index of its column.
    requested: Vec<(usize, Range<u64>)>,
    /// The rows after the current row range.
    unread: VecDeque<Range<usize>>,
    batches: Option<BatchAssembler>,
    charge: Reservation,
    counters: ScanCounters,
}

impl CardScan {
    pub fn new(
        driver: Arc<Driver>,
        key_sets: Arc<KeySets>,
        simd: Simd,
        mut request: ScanRequest,
        budget: Arc<dyn Budget>,
    ) -> Self {
        request.batch_size = request.batch_size.max(1);
        let unread: VecDeque<_> =
            request.rows.drain(..).filter(|range| !range.is_empty()).collect();
        let columns: Vec<_> =
            (0..request.columns.len()).map(|index| ScanColumn::new(&request, index)).collect();
        let missing = |column: &ScanColumn| {
            column
                .missing(&unread)
                .into_iter()
                .map(|range| (column.index, range))
                .collect::<Vec<_>>()
        };
        let requested = columns.iter().flat_map(missing).collect();
        let charge = Reservation::new(budget);
        Self {
            driver,
            key_sets,
            simd,
            request,
            columns,
            requested,
            unread,
            batches: None,
            charge,
            counters: ScanCounters::default(),
        }
    }

    async fn advance(&mut self) -> Result<Step> {
        if !self.requested.is_empty() {
            return Ok(Step::Fetch(
                self.requested.iter().map(|(_, range)| range.clone()).collect(),
            ));
        }
        if let Some(batches) = &mut self.batches {
            match batches.step(&self.request, &self.columns, &mut self.counters).await? {
                Step::Done => self.batches = None,
                step => return Ok(step),
            }
        }
        let identity = self.driver.identity().await?;
        let filtered = self.request.filter.is_some() && identity.filters > 0;
        let longest = if filtered { identity.filter_rows } else { MAX_RANGE_ROWS };
        let longest =
            longest.min(MAX_RANGE_BYTES / 16 / self.columns.len().max(1)).clamp(1, MAX_RANGE_ROWS);
        let Some(rows) = Selection::take_from(&mut self.unread, longest) else {
            self.counters.pages_skipped +=
                self.columns.iter_mut().map(ScanColumn::finish).sum::<usize>();
            return Ok(Step::Done);
        };
        let mut scan = RowRangeScan {
            driver: &self.driver,
            identity,
            key_sets: &self.key_sets,
            simd: self.simd,
            request: &self.request,
            counters: &mut self.counters,
        };
        let decompressing = scan.counters.decompress_time;
        let (decoded, working) = timed(scan.run(&mut self.columns, &rows)).await;
        self.counters.driver_time +=
            working.saturating_sub(self.counters.decompress_time - decompressing);
        self.batches = Some(BatchAssembler::new(self.simd, &self.request, decoded?)?);
        Ok(Step::Working)
    }

    fn update_charge(&mut self) {
        let fetched: usize = self.columns.iter().map(ScanColumn::fetched_bytes).sum();
        self.charge.resize(fetched + self.batches.as_ref().map_or(0, BatchAssembler::allocated));
    }
}

impl ScanJob for CardScan {
    fn step(&mut self) -> BoxFuture<'_, Result<Step>> {
        async {
            let step = self.advance().await;
            self.update_charge();
            step
        }
        .boxed()
    }

    fn supply(&mut self, bytes: Vec<Bytes>) {
        for ((column, range), bytes) in self.requested.drain(..).zip(bytes) {
            self.columns[column].supply(range, bytes);
        }
        self.update_charge();
    }

    fn take_counters(&mut self) -> ScanCounters {
        std::mem::take(&mut self.counters)
    }
}
