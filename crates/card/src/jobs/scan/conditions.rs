//! Runs a filter program on the card, for one row range.

use accel_core::job::JobError;
use accel_core::job::counters::{ConditionCount, FallbackReason, ScanCounters};
use accel_core::job::timeline::Chain;
use accel_core::selection::Selection;
use futures::future::join_all;

use super::column::ScanColumn;
use super::layout::CardLayout;
use super::page_buffer::{DecodedColumn, PageBuffer, Reading};
use super::program::{FilterProgram, OperandSource, StreamedStep};
use super::row_range::{PageBuffers, RowRangeScan};
use super::wanted::{CardMask, WantedRows};
use super::{ColumnFailure, column_failure};
use crate::driver::Call;
use crate::driver::device::CardError;
use crate::interface::{DictionaryPart, Filter, FilterStep, KeyBits, Operand, Operation};

/// An operand of the program, in the card's memory.
enum Prepared {
    Values(DecodedColumn),
    /// The outcome of the one step that reads it.
    Tested(CardMask),
}

impl Prepared {
    fn operand(&self) -> Operand {
        match self {
            Self::Values(decoded) => decoded.operand(),
            Self::Tested(mask) => mask.operand(),
        }
    }
}

impl RowRangeScan<'_> {
    /// Prepares the program's operands, and runs it on them. Returns the rows that pass.
    pub(super) async fn filter(
        &self,
        program: &FilterProgram,
        columns: &[ScanColumn],
        rows: &Selection,
        page_buffers: &mut PageBuffers,
        counters: &mut ScanCounters,
    ) -> Result<WantedRows, ColumnFailure> {
        let used = columns
            .iter()
            .filter(|column| program.operands.iter().any(|it| it.column == column.index));
        let (mut operands, mut round) = (Vec::new(), Vec::new());
        for outcome in
            join_all(Vec::from_iter(used.map(|column| self.prepare(program, column, rows)))).await
        {
            let (column, page_buffer, prepared, chain) = outcome?;
            page_buffers.insert(column, page_buffer);
            operands.extend(prepared);
            round.push(chain);
        }
        operands.sort_by_key(|(index, _)| *index);
        let operands = Vec::from_iter(operands.into_iter().map(|(_, prepared)| prepared));

        let mut call = self.driver.call("conditions");
        let outcome = combine(&mut call, program, operands, rows.count()).await;
        let outcome = outcome.and_then(|(counts, mask)| {
            Ok((counts, WantedRows::narrowed(&mut call, self.simd, rows, mask)?))
        });
        let (counts, passed) =
            outcome.map_err(|error| match (error, program.operands.first()) {
                (CardError::OutOfMemory { .. }, Some(first)) => {
                    ColumnFailure::Fallback(first.column, FallbackReason::Memory)
                }
                (error, _) => JobError::from(error).into(),
            })?;
        counters.rounds.extend([round, vec![vec![call.task]]]);
        let mut rows_in = rows.count();
        for (numbers, end) in &program.condition_ends {
            counters.conditions.push(ConditionCount {
                numbers: numbers.clone(),
                rows_in,
                rows_out: counts[*end],
            });
            rows_in = counts[*end];
        }
        Ok(passed)
    }

    /// Loads a `column`, and prepares each operand that comes from it. They stay on the card.
    async fn prepare(
        &self,
        program: &FilterProgram,
        column: &ScanColumn,
        rows: &Selection,
    ) -> Result<(usize, PageBuffer, Vec<(usize, Prepared)>, Chain), ColumnFailure> {
        let (mut operands, mut chain) = (Vec::new(), Chain::new());
        let page_buffer = self.load(column, rows, &mut chain).await?;
        let own = program.operands.iter().enumerate().filter(|(_, it)| it.column == column.index);
        let wanted = WantedRows::all_of(rows.clone());
        for (index, OperandSource { layout, pattern, streamed, .. }) in Vec::from_iter(own) {
            let reading = Reading { rows: &wanted, layout: *layout, pattern };
            let prepared = match streamed {
                Some(step) => self
                    .test(column, &page_buffer, reading, step, &mut chain)
                    .await
                    .map(Prepared::Tested),
                None => {
                    let mut call = self.driver.call(&column.chunk.name);
                    let decoded = page_buffer.read(&mut call, reading).await;
                    chain.push(call.task);
                    decoded.map(Prepared::Values)
                }
            };
            operands.push((index, prepared.map_err(|error| column_failure(column, error))?));
        }
        Ok((column.index, page_buffer, operands, chain))
    }

    /// Streams a column through one step. If it has a dictionary, the step runs on the entries, and
    /// their verdicts are a bitmap in which the rows' indices are then probed.
    async fn test(
        &self,
        column: &ScanColumn,
        pages: &PageBuffer,
        mut reading: Reading<'_>,
        StreamedStep { step, keys }: &StreamedStep,
        chain: &mut Chain,
    ) -> Result<CardMask, CardError> {
        let (mut call, mut step) = (self.driver.call(&column.chunk.name), step.clone());
        if let Some(keys) = keys {
            step.key_set = self.key_sets.find(&mut call, keys)?;
        }
        // The matcher's verdicts are kept in the dictionary already. A large key set is loaded while
        // the dictionary is, which saves more.
        let dictionary = column.dictionary_of(&reading.rows.known).filter(|dictionary| {
            reading.layout.part == DictionaryPart::LookUp
                && !reading.layout.output.is_verdict()
                && step.key_set.words.bytes <= dictionary.bytes
                && dictionary.entries
                    <= self.identity.filter_rows.min(8 * self.identity.key_set_bytes)
        });
        let verdicts;
        if let Some(dictionary) = dictionary {
            let (entries, on_null) =
                (Reading { layout: reading.layout.of_entries(), ..reading }, step.on_null);
            verdicts = pages.test(&mut call, entries, step).await?;
            chain.push(std::mem::replace(&mut call, self.driver.call(&column.chunk.name)).task);
            reading.layout = CardLayout::of_indices(dictionary.entries);
            step = FilterStep {
                operation: Operation::Probe,
                passing: FilterStep::YES,
                on_null,
                key_set: KeyBits { words: verdicts.bits.region(), ..KeyBits::default() },
                ..FilterStep::default()
            };
        }
        let mask = pages.test(&mut call, reading, step).await;
        chain.push(call.task);
        mask
    }
}

/// Returns the count after each step, and the rows that pass.
async fn combine(
    call: &mut Call<'_>,
    program: &FilterProgram,
    operands: Vec<Prepared>,
    rows: usize,
) -> Result<(Vec<usize>, CardMask), CardError> {
    let operands = match <[_; 1]>::try_from(operands) {
        Ok([Prepared::Tested(only)]) if program.steps.len() == 1 => {
            return Ok((vec![only.passed], only));
        }
        other => other.map_or_else(|operands| operands, Vec::from),
    };
    let (bits, steps) = (call.allocate(rows.div_ceil(8))?, program.steps.clone());
    let regions = operands.iter().map(Prepared::operand).collect();
    let counts = call.run(&Filter { rows, mask: bits.region(), operands: regions, steps }).await?;
    match counts.last().filter(|&&passed| counts.len() == program.steps.len() && passed <= rows) {
        Some(&passed) => Ok((counts, CardMask { bits, passed })),
        None => Err(CardError::Answer("too few counts".to_owned())),
    }
}
