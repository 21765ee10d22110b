//! The scan job on a card. It reads a row group in stretches, each in up to three rounds: read the
//! tested columns, filter them, and read the returned columns for the rows that passed.

mod arrays;
mod batches;
mod column;
mod host;
mod layout;
mod pages;
mod program;
mod row_range;

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use accel_core::format::FormatError;
use accel_core::job::budget::{Budget, Reservation};
use accel_core::job::counters::{FallbackReason, ScanCounters};
use accel_core::job::selection::Selection;
use accel_core::job::{JobError, Result, ScanJob, ScanRequest, Step};
use accel_core::kernels::Simd;
use bytes::Bytes;
use futures::FutureExt;
use futures::future::BoxFuture;

use self::batches::Batches;
use self::column::Column;
pub use self::layout::may_build;
use self::row_range::Stretch;
use crate::driver::Driver;
use crate::driver::device::CardError;
use crate::interface::Code;

/// The most rows of a stretch. All its output is on the card, and then on the host, at once.
const STRETCH: usize = 1 << 20;
/// About the most bytes of values that a stretch returns.
const STRETCH_BYTES: usize = 128 << 20;

/// Why the card did not finish its work on a column.
enum Stop {
    /// The host must take this column.
    Beyond(usize, FallbackReason),
    Failed(JobError),
}

impl From<JobError> for Stop {
    fn from(error: JobError) -> Self {
        Self::Failed(error)
    }
}

impl From<CardError> for JobError {
    fn from(error: CardError) -> Self {
        Self::Card(error.into())
    }
}

/// What `error` means for the column at `index`.
fn stop(index: usize, name: &str, error: CardError) -> Stop {
    match error {
        CardError::Code(Code::Utf8) => JobError::damaged(name, FormatError::Utf8).into(),
        CardError::Code(code) if code.is_damage() => {
            JobError::damaged(name, FormatError::OnCard { what: code.meaning() }).into()
        }
        CardError::Code(Code::PageTooLarge) => Stop::Beyond(index, FallbackReason::PageSize),
        CardError::Code(Code::DictionaryTooLarge) => {
            Stop::Beyond(index, FallbackReason::Dictionary)
        }
        CardError::Code(Code::Unsupported) => Stop::Beyond(index, FallbackReason::Encoding),
        CardError::OutOfMemory { .. } => Stop::Beyond(index, FallbackReason::Memory),
        other => JobError::Card(format!("column '{name}': {other}").into()).into(),
    }
}

pub struct CardScan {
    driver: Arc<Driver>,
    simd: Simd,
    request: ScanRequest,
    columns: Vec<Column>,
    /// The ranges that were asked for and not yet supplied, each with its column.
    asked: Vec<(usize, Range<u64>)>,
    /// The rows after the current stretch.
    unread: VecDeque<Range<usize>>,
    batches: Option<Batches>,
    charge: Reservation,
    counters: ScanCounters,
}

impl CardScan {
    pub fn new(
        driver: Arc<Driver>,
        simd: Simd,
        mut request: ScanRequest,
        budget: Arc<dyn Budget>,
    ) -> Self {
        request.batch_size = request.batch_size.max(1);
        let unread: VecDeque<_> =
            request.rows.drain(..).filter(|range| !range.is_empty()).collect();
        let columns: Vec<_> =
            (0..request.columns.len()).map(|index| Column::new(&request, index)).collect();
        let missing = |column: &Column| {
            column
                .missing(&unread)
                .into_iter()
                .map(|range| (column.index, range))
                .collect::<Vec<_>>()
        };
        let asked = columns.iter().flat_map(missing).collect();
        let charge = Reservation::new(budget);
        Self {
            driver,
            simd,
            request,
            columns,
            asked,
            unread,
            batches: None,
            charge,
            counters: ScanCounters::default(),
        }
    }

    async fn advance(&mut self) -> Result<Step> {
        if !self.asked.is_empty() {
            return Ok(Step::Fetch(self.asked.iter().map(|(_, range)| range.clone()).collect()));
        }
        if let Some(batches) = &mut self.batches {
            match batches.step(&self.request, &self.columns, &mut self.counters).await? {
                Step::Done => self.batches = None,
                step => return Ok(step),
            }
        }
        let identity = self.driver.identity().await?;
        let filtered = self.request.filter.is_some() && identity.filters > 0;
        let longest = if filtered { identity.filter_rows } else { STRETCH };
        let longest = longest.min(STRETCH_BYTES / 16 / self.columns.len().max(1)).clamp(1, STRETCH);
        let Some(rows) = Selection::take_from(&mut self.unread, longest) else {
            self.counters.pages_skipped +=
                self.columns.iter_mut().map(Column::finish).sum::<usize>();
            return Ok(Step::Done);
        };
        let mut stretch = Stretch {
            driver: &self.driver,
            identity,
            simd: self.simd,
            request: &self.request,
            counters: &mut self.counters,
        };
        let decoded = stretch.run(&mut self.columns, &rows).await?;
        self.batches = Some(Batches::new(self.simd, &self.request, decoded)?);
        Ok(Step::Working)
    }

    fn update_charge(&mut self) {
        let fetched: usize = self.columns.iter().map(Column::fetched_bytes).sum();
        self.charge.resize(fetched + self.batches.as_ref().map_or(0, Batches::allocated));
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
        for ((column, range), bytes) in self.asked.drain(..).zip(bytes) {
            self.columns[column].supply(range, bytes);
        }
        self.update_charge();
    }

    fn take_counters(&mut self) -> ScanCounters {
        std::mem::take(&mut self.counters)
    }
}
