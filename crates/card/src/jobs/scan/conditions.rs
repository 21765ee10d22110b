//! Runs a filter program on the card, for one row range.

use accel_core::job::JobError;
use accel_core::job::counters::{ConditionCount, FallbackReason, ScanCounters};
use accel_core::job::timeline::Chain;
use accel_core::kernels::bits;
use accel_core::mask::Mask;
use accel_core::selection::Selection;
use futures::future::join_all;

use super::column::ScanColumn;
use super::page_buffer::{CardMask, DecodedColumn, PageBuffer, Reading};
use super::program::{FilterProgram, OperandSource};
use super::row_range::{PageBuffers, RowRangeScan};
use super::{ColumnFailure, column_failure};
use crate::driver::Call;
use crate::driver::device::CardError;
use crate::interface::{Filter, Operand};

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
    ) -> Result<Selection, ColumnFailure> {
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
        let outcome = combine(&mut call, program, &operands, rows.count()).await;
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
        Ok(bits::narrow(self.simd, rows, passed))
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
        for (index, OperandSource { layout, pattern, streamed_step, .. }) in Vec::from_iter(own) {
            let (reading, mut call) =
                (Reading { rows, layout: *layout, pattern }, self.driver.call(&column.chunk.name));
            let prepared = match streamed_step {
                Some(step) => {
                    page_buffer.test(&mut call, reading, step).await.map(Prepared::Tested)
                }
                None => page_buffer.read(&mut call, reading).await.map(Prepared::Values),
            };
            operands.push((index, prepared.map_err(|error| column_failure(column, error))?));
            chain.push(call.task);
        }
        Ok((column.index, page_buffer, operands, chain))
    }
}

/// Returns the count after each step, and the rows that pass.
async fn combine(
    call: &mut Call<'_>,
    program: &FilterProgram,
    operands: &[Prepared],
    rows: usize,
) -> Result<(Vec<usize>, Mask), CardError> {
    let own_mask;
    let (counts, mask) = match (operands, &program.steps[..]) {
        ([Prepared::Tested(only)], [_]) => (vec![only.passed], only.bits.region()),
        (_, steps) => {
            own_mask = call.allocate(rows.div_ceil(8))?;
            let (operands, steps) =
                (operands.iter().map(Prepared::operand).collect(), steps.to_vec());
            (
                call.run(&Filter { rows, mask: own_mask.region(), operands, steps }).await?,
                own_mask.region(),
            )
        }
    };
    // The mask need not be downloaded if no row passed, or if all did.
    let passed = match counts.last().filter(|_| counts.len() == program.steps.len()) {
        None => return Err(CardError::Answer("too few counts".to_owned())),
        Some(&count) if count == 0 || count == rows => Mask::filled(count > 0, rows),
        Some(_) => Mask::from_bytes(&call.download(&mask, mask.bytes)?, rows),
    };
    Ok((counts, passed))
}
