//! Decodes the columns that the host needs, each in the form that takes the fewest bytes, and
//! brings them back.

use std::collections::{BTreeMap, BTreeSet};

use accel_core::format::Encoding;
use accel_core::job::JobError;
use accel_core::job::counters::ScanCounters;
use accel_core::job::timeline::Chain;
use arrow::datatypes::DataType;
use futures::future::join_all;

use super::arrays::ReturnedColumn;
use super::column::ScanColumn;
use super::groups::GroupProgram;
use super::layout::CardLayout;
use super::page_buffer::{DecodedColumn, PageBuffer, Reading};
use super::row_range::{PageBuffers, RowRangeScan};
use super::wanted::WantedRows;
use super::{ColumnFailure, column_failure};
use crate::driver::Call;
use crate::interface::Output;

/// A dictionary's bytes count so many times, since it takes a command of its own to return it.
const DICTIONARY_WEIGHT: usize = 2;

impl RowRangeScan<'_> {
    /// Decodes `rows` of those `needed` columns that the card reads. They stay on the card.
    pub(super) async fn decode(
        &self,
        needed: impl Iterator<Item = &ScanColumn>,
        rows: &WantedRows,
        grouping: Option<&GroupProgram>,
        page_buffers: &mut PageBuffers,
        counters: &mut ScanCounters,
    ) -> Result<BTreeMap<usize, DecodedColumn>, ColumnFailure> {
        let on_card = needed.filter_map(|column| Some((column, column.layout.ok()?)));
        let reads = on_card.filter(|_| rows.count() > 0).map(|(column, layout)| {
            self.decode_column(column, layout, page_buffers.remove(&column.index), rows, grouping)
        });
        let (mut decoded, mut round) = (BTreeMap::new(), Vec::new());
        for outcome in join_all(Vec::from_iter(reads)).await {
            let (column, page_buffer, buffers, chain) = outcome?;
            page_buffers.insert(column, page_buffer);
            decoded.insert(column, buffers);
            round.push(chain);
        }
        counters.rounds.push(round);
        Ok(decoded)
    }

    /// `page_buffer` has the column's pages if they have been loaded already.
    async fn decode_column(
        &self,
        column: &ScanColumn,
        layout: CardLayout,
        page_buffer: Option<PageBuffer>,
        rows: &WantedRows,
        grouping: Option<&GroupProgram>,
    ) -> Result<(usize, PageBuffer, DecodedColumn, Chain), ColumnFailure> {
        let (chunk, mut chain) = (&column.chunk, Chain::new());
        let pages = match page_buffer {
            Some(page_buffer) => page_buffer,
            None => self.load(column, &rows.known, &mut chain).await?,
        };
        let failure = |error| column_failure(column, error);
        let values = if grouping.is_some() { layout.for_groups() } else { layout.narrowed() };
        // Pages that a filter has loaded may be more than those that hold `rows`.
        let is_coded = pages.encoding == Some(Encoding::Dictionary);
        let dictionary =
            pages.dictionary.filter(|it| is_coded && it.entries > 0).filter(|dictionary| {
                let saved =
                    values.width.saturating_sub(CardLayout::of_indices(dictionary.entries).width);
                let unsent =
                    if column.dictionary_array.get().is_some() { 0 } else { dictionary.bytes };
                let is_key = self.request.groups.iter().any(|it| it.keys.contains(&column.index));
                match grouping {
                    Some(program) if program.reads_values_of(column.index) => false,
                    Some(_) if is_key => true,
                    _ => saved * rows.count() > DICTIONARY_WEIGHT * unsent,
                }
            });
        if dictionary.is_some() && column.dictionary_array.get().is_none() {
            let (mut call, layout) =
                (self.driver.call(&chunk.name), layout.narrowed().of_entries());
            let entries = pages.read(&mut call, Reading { rows, layout, pattern: &[] }).await;
            let entries = entries.map_err(failure)?;
            let count = entries.written.rows;
            let entries =
                self.download(&mut call, column, entries, count)?.into_entries(self.simd, chunk);
            drop(
                column
                    .dictionary_array
                    .set(entries.map_err(|cause| JobError::damaged(&chunk.name, cause))?),
            );
            chain.push(call.task);
        }
        let has_offsets = matches!(chunk.data_type, DataType::Utf8 | DataType::Binary);
        let layout = match dictionary {
            Some(dictionary) => CardLayout::of_indices(dictionary.entries),
            None if has_offsets && grouping.is_none() && pages.suits_offsets(rows.count()) => {
                CardLayout { output: Output::Offsets, width: 4, ..values }
            }
            None => values,
        };
        let mut call = self.driver.call(&chunk.name);
        let decoded = pages.read(&mut call, Reading { rows, layout, pattern: &[] }).await;
        chain.push(call.task);
        Ok((column.index, pages, decoded.map_err(failure)?, chain))
    }

    /// The arrays of the `needed` columns, with `None` for those that are not among the `decoded`.
    pub(super) fn download_all(
        &self,
        columns: &[ScanColumn],
        needed: BTreeSet<usize>,
        mut decoded: BTreeMap<usize, DecodedColumn>,
        counters: &mut ScanCounters,
    ) -> Result<BTreeMap<usize, Option<ReturnedColumn>>, ColumnFailure> {
        let mut round = Vec::new();
        let download = |index: usize| {
            let Some(decoded) = decoded.remove(&index) else { return Ok((index, None)) };
            let column = &columns[index];
            let mut call = self.driver.call(&column.chunk.name);
            let array = self.download(&mut call, column, decoded, self.request.batch_size)?;
            round.push(vec![call.task]);
            Ok((index, Some(array)))
        };
        let arrays = needed.into_iter().map(download).collect();
        counters.rounds.push(round);
        arrays
    }

    fn download(
        &self,
        call: &mut Call<'_>,
        column: &ScanColumn,
        decoded: DecodedColumn,
        batch_size: usize,
    ) -> Result<ReturnedColumn, ColumnFailure> {
        let array = ReturnedColumn::download(call, column, decoded, batch_size);
        let array = array.map_err(|error| column_failure(column, error))?;
        Ok(array.map_err(|cause| JobError::damaged(&column.chunk.name, cause))?)
    }
}
