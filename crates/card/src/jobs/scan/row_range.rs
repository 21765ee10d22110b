//! Runs the card's commands for one row range.

use std::collections::{BTreeMap, BTreeSet};

use accel_core::job::counters::{FallbackReason, ScanCounters};
use accel_core::job::timeline::Chain;
use accel_core::job::{JobError, Result, ScanRequest};
use accel_core::kernels::Simd;
use accel_core::selection::Selection;
use arrow::datatypes::DataType;
use futures::future::join_all;

use super::arrays::ReturnedColumn;
use super::column::ScanColumn;
use super::layout::CardLayout;
use super::page_buffer::{PageBuffer, Reading};
use super::page_loader::PageLoader;
use super::program::FilterProgram;
use super::{ColumnFailure, column_failure};
use crate::driver::Driver;
use crate::interface::{Identity, Output};

pub struct RowRangeScan<'a> {
    pub driver: &'a Driver,
    pub identity: &'a Identity,
    pub simd: Simd,
    pub request: &'a ScanRequest,
    pub counters: &'a mut ScanCounters,
}

/// The card's output for a row range, with the work that remains for the host.
pub struct CardOutput {
    /// The rows that passed the card's conditions.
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
        let program = FilterProgram::new(&conditions, columns, self.identity);
        let (mut counters, mut page_buffers) = (ScanCounters::default(), PageBuffers::new());
        let passed = match program.steps.is_empty() {
            true => rows.clone(),
            false => self.filter(&program, columns, rows, &mut page_buffers, &mut counters).await?,
        };

        let called = program.callbacks.iter().flat_map(|condition| condition.predicate.columns());
        let needed: BTreeSet<_> = (0..self.request.returned).chain(called).collect();
        let mut arrays: BTreeMap<_, _> = needed.iter().map(|&column| (column, None)).collect();
        let on_card =
            needed.iter().filter_map(|&index| Some((&columns[index], columns[index].layout.ok()?)));
        let reads = on_card.filter(|_| passed.count() > 0).map(|(column, layout)| {
            self.read_to_host(column, layout, page_buffers.remove(&column.index), &passed)
        });
        let mut round = Vec::new();
        for outcome in join_all(reads.collect::<Vec<_>>()).await {
            let (column, page_buffer, array, chain) = outcome?;
            page_buffers.insert(column, page_buffer);
            arrays.insert(column, Some(array));
            round.push(chain);
        }
        counters.rounds.push(round);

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
        Ok((CardOutput { rows: passed, arrays, program }, counters))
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

    /// Decodes `rows` of a column, and downloads them. `page_buffer` has its pages if the filter
    /// has already loaded them.
    async fn read_to_host(
        &self,
        column: &ScanColumn,
        mut layout: CardLayout,
        page_buffer: Option<PageBuffer>,
        rows: &Selection,
    ) -> Result<(usize, PageBuffer, ReturnedColumn, Chain), ColumnFailure> {
        let (chunk, mut chain) = (&column.chunk, Chain::new());
        let page_buffer = match page_buffer {
            Some(page_buffer) => page_buffer,
            None => self.load(column, rows, &mut chain).await?,
        };
        if matches!(chunk.data_type, DataType::Utf8 | DataType::Binary)
            && page_buffer.suits_offsets(rows)
        {
            (layout.output, layout.width) = (Output::Offsets, 4);
        }
        let mut call = self.driver.call(&chunk.name);
        let decoded = page_buffer.read(&mut call, Reading { rows, layout, pattern: &[] }).await;
        let download = |decoded| {
            ReturnedColumn::download(&mut call, decoded, &chunk.data_type, self.request.batch_size)
        };
        let array = decoded.and_then(download).map_err(|error| column_failure(column, error))?;
        chain.push(call.task);
        Ok((
            column.index,
            page_buffer,
            array.map_err(|cause| JobError::damaged(&chunk.name, cause))?,
            chain,
        ))
    }
}
