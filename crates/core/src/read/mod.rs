//! The scan job: reads a row group one row range at a time, and each range in batches.
//!
//! A range is filtered first. Each condition runs only on the rows that the earlier ones selected.
//! The other columns are decoded last, so a page with no selected row is never decompressed.

mod builder;
pub mod codec;
mod column;
mod columns;
mod convert;
mod cursor;
mod decode;
mod decoded;
mod dictionary;
mod layout;
mod levels;
mod nested;
mod page;
pub mod pages;
mod queue;
#[cfg(test)]
mod tests;
pub mod verdicts;

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use futures::FutureExt;
use futures::future::BoxFuture;

use self::columns::Columns;
use crate::job::budget::{Budget, Reservation};
use crate::job::counters::{ConditionCount, ScanCounters};
use crate::job::filter::{Condition, schedule};
use crate::job::{JobError, Result, ScanBatch, ScanJob, ScanRequest, Step};
use crate::kernels::Simd;
use crate::selection::{Selection, overlaps};

/// The most rows of a filtered range, so that its decoded columns stay in cache.
const FILTERED_RANGE_ROWS: usize = 1 << 17;
/// The most rows of a range whose pages are fetched for it alone, so that they too stay in cache.
const FETCHED_RANGE_ROWS: usize = 1 << 15;
/// The most rows of a range with no filter. This only bounds the size of its mask.
const RANGE_ROWS: usize = 1 << 22;
/// Rows that pass at this rate are in nearly every page, so there is little to gain by waiting to
/// see which pages those are.
const PASS_RATE_IN_EVERY_PAGE: f64 = 1e-3;

pub struct CpuScan {
    request: ScanRequest,
    columns: Columns,
    /// The rows after the current range.
    unread: VecDeque<Range<usize>>,
    range_rows: usize,
    phase: Phase,
    /// The ranges that were asked for and not yet supplied, each with its column.
    requested: Vec<(usize, Range<u64>)>,
    fetched: usize,
    reservation: Reservation,
    counters: ScanCounters,
}

/// How far ahead a request for pages goes.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Reach {
    ThisRange,
    /// Through all later ranges of the row group.
    ToEnd,
}

enum Phase {
    Idle,
    Filtering {
        selected: Selection,
        pending: VecDeque<Condition>,
    },
    /// `emitted` rows, all before `next_row`, have gone out in batches.
    Emitting {
        rows: Selection,
        next_row: usize,
        emitted: usize,
    },
}

impl CpuScan {
    pub fn new(simd: Simd, mut request: ScanRequest, budget: Arc<dyn Budget>) -> Result<Self> {
        request.batch_size = request.batch_size.max(1);
        let mut job = Self {
            columns: Columns::open(simd, &request)?,
            unread: request.rows.drain(..).filter(|range| !range.is_empty()).collect(),
            range_rows: if request.start_small { request.batch_size } else { usize::MAX },
            phase: Phase::Idle,
            requested: Vec::new(),
            fetched: 0,
            reservation: Reservation::new(budget),
            counters: ScanCounters::default(),
            request,
        };
        let nothing = Selection::all(0..0);
        job.request_pages(job.first_columns(), &nothing, Reach::ToEnd);
        Ok(job)
    }

    /// The columns to fetch before any row is tested.
    fn first_columns(&self) -> Vec<usize> {
        let ScanRequest { columns, filter, request_cost, .. } = &self.request;
        if self.request.fetches_as_it_goes {
            return Vec::new();
        }
        let Some(filter) = filter else { return (0..columns.len()).collect() };
        if *request_cost == 0 {
            return Vec::new();
        }
        let late = (0..columns.len()).filter(|column| !filter.columns().contains(column));
        let late_bytes: u64 = late.map(|it| columns[it].bytes.end - columns[it].bytes.start).sum();
        // A second request is a sure loss of time, so it waits until few rows have been seen to pass.
        let rate: f64 = filter.conditions().iter().map(Condition::pass_rate).product();
        if late_bytes <= *request_cost || rate >= PASS_RATE_IN_EVERY_PAGE {
            return (0..columns.len()).collect();
        }
        filter.columns().to_vec()
    }

    /// Requests the pages of `columns` that hold `rows`. Returns whether any was missing.
    fn request_pages(
        &mut self,
        columns: impl IntoIterator<Item = usize>,
        rows: &Selection,
        reach: Reach,
    ) -> bool {
        let (unread, and_later) = (&self.unread, reach == Reach::ToEnd);
        for column in columns {
            let missing = self
                .columns
                .walk(column)
                .missing(|page| rows.touches(page) || (and_later && overlaps(unread, page)));
            self.requested.extend(missing.into_iter().map(|range| (column, range)));
        }
        !self.requested.is_empty()
    }

    fn advance(&mut self) -> Result<Step> {
        while self.requested.is_empty() {
            match std::mem::replace(&mut self.phase, Phase::Idle) {
                Phase::Idle => match self.next_range() {
                    Some(phase) => self.phase = phase,
                    None => return Ok(Step::Done),
                },
                Phase::Filtering { selected, .. } if selected.count() == 0 => {
                    return Ok(Step::Working);
                }
                Phase::Filtering { selected, pending } => {
                    self.phase = self.filter(selected, pending)?
                }
                Phase::Emitting { rows, next_row, emitted } => {
                    let Some(batch) = rows.batch(next_row, self.request.batch_size) else {
                        continue;
                    };
                    let arrays = (0..self.request.returned)
                        .map(|column| self.columns.array(column, &batch, emitted));
                    let columns = arrays.collect::<Result<_>>()?;
                    self.phase = Phase::Emitting {
                        rows,
                        next_row: batch.span().end,
                        emitted: emitted + batch.count(),
                    };
                    return Ok(Step::Batch(ScanBatch { columns, rows: batch }));
                }
            }
        }
        Ok(Step::Fetch(self.requested.iter().map(|(_, range)| range.clone()).collect()))
    }

    fn next_range(&mut self) -> Option<Phase> {
        self.columns.release();
        if self.request.fetches_as_it_goes {
            self.fetched = 0;
        }
        let ScanRequest { columns, returned, filter, row_count, batch_size, .. } = &self.request;
        let most = match filter {
            // A row of a list has any size, and one that is tested is kept for its whole range.
            Some(filter) if filter.columns().iter().any(|&it| !columns[it].is_flat()) => {
                *batch_size
            }
            _ if self.request.fetches_as_it_goes => FETCHED_RANGE_ROWS,
            Some(_) => FILTERED_RANGE_ROWS,
            None => RANGE_ROWS,
        };
        let longest = self.range_rows.min(most.next_multiple_of(most.min(*batch_size)));
        // If the query may end at any batch, a condition that can fail must not run far ahead.
        let may_fail =
            || filter.as_ref().is_some_and(|it| it.conditions().iter().any(|it| it.may_fail));
        self.range_rows =
            if self.request.start_small && may_fail() { longest } else { longest * 2 };
        let Some(selected) = Selection::take_from(&mut self.unread, longest) else {
            (0..columns.len()).for_each(|column| self.columns.walk(column).finish());
            return None;
        };
        // About a nanosecond for each two stored bytes. A returned column's is mostly spent anyway.
        let decode_cost = |column: usize| {
            let bytes = &columns[column].bytes;
            (0.2 + (bytes.end - bytes.start) as f64 / *row_count as f64 / 2.0)
                / if column < *returned { 2.0 } else { 1.0 }
        };
        let pending =
            filter.as_ref().map(|filter| schedule(&filter.conditions(), *returned, decode_cost));
        Some(Phase::Filtering { selected, pending: pending.unwrap_or_default().into() })
    }

    /// Runs the next condition, or prepares the returned columns after the last. If bytes are
    /// missing for that, it asks for them and changes nothing else.
    fn filter(&mut self, selected: Selection, mut pending: VecDeque<Condition>) -> Result<Phase> {
        let returned = self.request.returned;
        let needed = pending
            .front()
            .map_or_else(|| (0..returned).collect(), |next| next.predicate.columns());
        // Where requests are slow, each column is fetched with a single one.
        let reach = if self.request.request_cost > 0 { Reach::ToEnd } else { Reach::ThisRange };
        if self.request_pages(needed, &selected, reach) {
            return Ok(Phase::Filtering { selected, pending });
        }
        let Some(condition) = pending.pop_front() else {
            (0..returned).try_for_each(|column| self.columns.prepare(column, &selected))?;
            return Ok(Phase::Emitting { rows: selected, next_row: 0, emitted: 0 });
        };
        let needed_again = |column| {
            column < returned || pending.iter().any(|it| it.predicate.columns().contains(&column))
        };
        let passed = match self.columns.filter(&condition.predicate, &selected, needed_again) {
            // If the row matters, the plan above will meet the same error.
            Err(JobError::Condition(_)) if condition.optional => selected.clone(),
            outcome => outcome?,
        };
        let (rows_in, rows_out) = (selected.count(), passed.count());
        let in_callbacks = std::mem::take(&mut self.columns.in_callbacks);
        condition.stats.record(rows_in, rows_out, in_callbacks);
        self.counters.callback_time += in_callbacks;
        self.counters.conditions.push(ConditionCount {
            numbers: condition.numbers,
            rows_in,
            rows_out,
        });
        Ok(Phase::Filtering { selected: passed, pending })
    }

    fn update_reservation(&mut self) {
        self.reservation.resize(self.fetched + self.columns.allocated());
    }
}

impl ScanJob for CpuScan {
    fn step(&mut self) -> BoxFuture<'_, Result<Step>> {
        let (started, decompressing) = (Instant::now(), self.counters.decompress_time);
        let step = self.advance();
        self.columns.report(&mut self.counters);
        let decompressing = self.counters.decompress_time - decompressing;
        self.counters.decode_time += started.elapsed().saturating_sub(decompressing);
        self.update_reservation();
        std::future::ready(step).boxed()
    }

    fn supply(&mut self, bytes: Vec<Bytes>) {
        for ((column, range), bytes) in self.requested.drain(..).zip(bytes) {
            self.columns.walk(column).supply(&range, &bytes);
            self.fetched += bytes.len();
        }
        self.update_reservation();
    }

    fn take_counters(&mut self) -> ScanCounters {
        std::mem::take(&mut self.counters)
    }
}
