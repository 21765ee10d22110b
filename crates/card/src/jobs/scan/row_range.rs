//! Runs the card's commands for one row range.

use std::collections::{BTreeMap, BTreeSet};

use accel_core::job::counters::{FallbackReason, ScanCounters};
use accel_core::job::timeline::Chain;
use accel_core::job::{JobError, PartialGroups, Result, ScanRequest};
use accel_core::kernels::Simd;
use accel_core::selection::Selection;

use super::ColumnFailure;
use super::arrays::ReturnedColumn;
use super::column::ScanColumn;
use super::groups::GroupProgram;
use super::key_sets::KeySets;
use super::page_buffer::PageBuffer;
use super::page_loader::PageLoader;
use super::program::FilterProgram;
use super::wanted::WantedRows;
use crate::driver::device::CardError;
use crate::driver::{Call, Driver};
use crate::interface::Identity;

pub struct RowRangeScan<'a> {
    pub driver: &'a Driver,
    pub identity: &'a Identity,
    pub key_sets: &'a KeySets,
    pub simd: Simd,
    pub request: &'a ScanRequest,
    pub counters: &'a mut ScanCounters,
}

/// The card's output for a row range, with the work that remains for the host.
pub struct CardOutput {
    pub groups: Option<PartialGroups>,
    /// The rows that passed the card's conditions, and are in no group.
    pub rows: Selection,
    /// The selected rows of each column that the batches or the callbacks need. The array is `None`
    /// if the host must decode that column.
    pub arrays: BTreeMap<usize, Option<ReturnedColumn>>,
    pub program: FilterProgram,
}

/// The loaded pages of a row range, by column index.
pub(super) type PageBuffers = BTreeMap<usize, PageBuffer>;

impl RowRangeScan<'_> {
    pub async fn run(
        &mut self,
        columns: &mut [ScanColumn],
        rows: &Selection,
    ) -> Result<CardOutput> {
        self.assign_columns(columns, rows)?;
        loop {
            match self.attempt(columns, rows).await {
                Ok((card_output, counters)) => {
                    self.counters.add(counters);
                    self.counters
                        .card_fallbacks
                        .extend(columns.iter().filter_map(|column| column.layout.err()));
                    return Ok(card_output);
                }
                Err(ColumnFailure::Fallback(column, reason)) => {
                    columns[column].layout = Err(reason)
                }
                Err(ColumnFailure::Failed(error)) => return Err(error),
            }
        }
    }

    /// Finds each column's pages, and marks the columns that must fall back to the host.
    fn assign_columns(&mut self, columns: &mut [ScanColumn], rows: &Selection) -> Result<()> {
        let mut room = self.identity.memory_bytes / self.identity.jobs_in_flight.max(1);
        for column in columns.iter_mut().filter(|column| column.layout.is_ok()) {
            let skipped = column
                .advance(rows)
                .map_err(|cause| JobError::damaged(&column.chunk.name, cause))?;
            match column
                .memory_needed(self.identity, rows)
                .and_then(|bytes| room.checked_sub(bytes).ok_or(FallbackReason::Memory))
            {
                Ok(left) => {
                    (room, self.counters.pages_skipped) =
                        (left, self.counters.pages_skipped + skipped)
                }
                Err(reason) => column.layout = Err(reason),
            }
        }
        Ok(())
    }

    async fn attempt(
        &self,
        columns: &[ScanColumn],
        rows: &Selection,
    ) -> Result<(CardOutput, ScanCounters), ColumnFailure> {
        let conditions =
            self.request.filter.as_ref().map(|filter| filter.conditions()).unwrap_or_default();
        let program = FilterProgram::new(self.simd, &conditions, columns, rows, self.identity);
        let (mut counters, mut page_buffers) = (ScanCounters::default(), PageBuffers::new());
        let mut wanted = match program.steps.is_empty() {
            true => WantedRows::all_of(rows.clone()),
            false => self.filter(&program, columns, rows, &mut page_buffers, &mut counters).await?,
        };

        let called = program.callbacks.iter().flat_map(|condition| condition.predicate.columns());
        let needed: BTreeSet<_> = (0..self.request.returned).chain(called).collect();
        let needed_columns = || needed.iter().map(|&index| &columns[index]);
        let is_filtered = program.host_predicates.is_empty() && program.callbacks.is_empty();
        let request = self.request.groups.as_deref().filter(|_| is_filtered && wanted.count() > 0);
        let grouping = request.and_then(|it| GroupProgram::new(it, columns, rows, self.identity));
        let resolve = |wanted: &mut WantedRows, counters: &mut _| {
            transfer(self.driver, counters, |call| wanted.resolve(call, self.simd))
        };
        if grouping.is_none() {
            resolve(&mut wanted, &mut counters)?;
        }
        let (pages, mut groups) = (&mut page_buffers, None);
        let mut decoded =
            self.decode(needed_columns(), &wanted, grouping.as_ref(), pages, &mut counters).await?;
        if let Some(grouping) = request.zip(grouping.as_ref())
            && let Some((partial, left)) =
                self.group(grouping, columns, &decoded, wanted.count(), &mut counters).await?
        {
            if left.passed > 0 {
                resolve(&mut wanted, &mut counters)?;
            }
            wanted = transfer(self.driver, &mut counters, |call| {
                WantedRows::narrowed(call, self.simd, &wanted.known, left)
            })?;
            (groups, decoded) = (
                Some(partial),
                self.decode(needed_columns(), &wanted, None, pages, &mut counters).await?,
            );
        }
        resolve(&mut wanted, &mut counters)?;
        let arrays = self.download_all(columns, needed, decoded, &mut counters)?;

        count_pages_and_conditions(columns, rows, page_buffers, &program, &mut counters);
        Ok((CardOutput { groups, rows: wanted.known, arrays, program }, counters))
    }

    pub(super) async fn load(
        &self,
        column: &ScanColumn,
        rows: &Selection,
        chain: &mut Chain,
    ) -> Result<PageBuffer, ColumnFailure> {
        let (driver, identity, verify_checksums) =
            (self.driver, self.identity, self.request.verify_checksums);
        PageLoader { driver, identity, simd: self.simd, verify_checksums, column }
            .load(rows, chain)
            .await
    }
}

fn count_pages_and_conditions(
    columns: &[ScanColumn],
    rows: &Selection,
    page_buffers: PageBuffers,
    program: &FilterProgram,
    counters: &mut ScanCounters,
) {
    let pages_in_range: usize = columns
        .iter()
        .filter(|column| column.layout.is_ok())
        .map(|column| column.pages(rows).len())
        .sum();
    page_buffers.into_values().for_each(|page_buffer| counters.add(page_buffer.counters));
    counters.pages_skipped += pages_in_range - counters.pages_decoded;
    let tested_on_host =
        program.host_predicates.iter().flat_map(|condition| condition.predicate.columns());
    counters.card_fallbacks.extend(
        tested_on_host
            .filter(|&column| columns[column].layout.is_ok())
            .map(|_| FallbackReason::Condition),
    );
    let on_host = program.host_predicates.iter().chain(&program.callbacks);
    counters.host_conditions.extend(on_host.flat_map(|condition| &condition.numbers));
}

/// Runs `work`, which may download a mask, as a round of its own.
fn transfer<T>(
    driver: &Driver,
    counters: &mut ScanCounters,
    work: impl FnOnce(&mut Call<'_>) -> Result<T, CardError>,
) -> Result<T> {
    let mut call = driver.call("mask");
    let outcome = work(&mut call)?;
    counters.rounds.extend((call.task.returned_bytes > 0).then(|| vec![vec![call.task]]));
    Ok(outcome)
}
