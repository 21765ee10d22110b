//! Assembles each batch from the card's arrays and the host's, and evaluates the callback
//! conditions on it.

use std::collections::BTreeMap;
use std::time::Instant;

use accel_core::encoded::to_declared;
use accel_core::job::counters::{ConditionCount, ScanCounters};
use accel_core::job::{JobError, Result, ScanBatch, ScanRequest, Step};
use accel_core::kernels::{Simd, bits};
use accel_core::mask::Mask;
use accel_core::predicate::Predicate;
use accel_core::selection::Selection;
use arrow::array::{ArrayRef, BooleanArray};
use arrow::compute::{FilterBuilder, FilterPredicate};
use cpu_time::ThreadTime;

use super::arrays::ReturnedColumn;
use super::column::ScanColumn;
use super::host::HostJob;
use super::row_range::CardOutput;

/// The arrays of a batch, by column.
type Arrays = BTreeMap<usize, ArrayRef>;

pub struct BatchAssembler {
    simd: Simd,
    card_output: CardOutput,
    host: Option<HostJob>,
    /// The first row that no batch has covered yet. `passed` of the card's selected rows lie before
    /// it.
    next_row: usize,
    passed: usize,
}

impl BatchAssembler {
    pub fn new(simd: Simd, request: &ScanRequest, card_output: CardOutput) -> Result<Self> {
        let CardOutput { rows, arrays, program, .. } = &card_output;
        let missing: Vec<_> =
            arrays.iter().filter(|(_, array)| array.is_none()).map(|(&column, _)| column).collect();
        let has_work =
            rows.count() > 0 && !(missing.is_empty() && program.host_predicates.is_empty());
        let host =
            has_work.then(|| HostJob::new(simd, request, rows, missing, &program.host_predicates));
        Ok(Self { simd, host: host.transpose()?, card_output, next_row: 0, passed: 0 })
    }

    pub fn allocated(&self) -> usize {
        self.card_output.arrays.values().flatten().map(ReturnedColumn::allocated).sum()
    }

    /// Never returns `Step::Fetch`. Returns `Step::Done` at the end of the row range.
    pub async fn step(
        &mut self,
        request: &ScanRequest,
        columns: &[ScanColumn],
        counters: &mut ScanCounters,
    ) -> Result<Step> {
        if let Some(groups) = self.card_output.groups.take() {
            return Ok(Step::Groups(groups));
        }
        let (rows, mut arrays) = match &mut self.host {
            Some(host) => match host.step(columns, counters).await? {
                Step::Batch(batch) => {
                    (batch.rows, host.columns.iter().copied().zip(batch.columns).collect())
                }
                other => return Ok(other),
            },
            None => match self.card_output.rows.batch(self.next_row, request.batch_size) {
                Some(rows) => (rows, Arrays::new()),
                None => return Ok(Step::Done),
            },
        };
        let started = ThreadTime::now();
        arrays.extend(self.card_arrays(request, &rows)?);
        counters.driver_time += started.elapsed();
        let started = Instant::now();
        let rows = self.run_callbacks(request, rows, &mut arrays, counters)?;
        counters.decode_time += started.elapsed();
        let columns = arrays.into_values().take(request.returned).collect();
        Ok(if rows.count() == 0 { Step::Working } else { Step::Batch(ScanBatch { columns, rows }) })
    }

    /// The card's columns for the next batch. `rows` must be a subset of the rows that passed the
    /// card's filter.
    fn card_arrays(&mut self, request: &ScanRequest, rows: &Selection) -> Result<Arrays> {
        let bits_of = |selection: &Selection, span| {
            let mut bits = Mask::default();
            selection.append_bits(span, &mut bits);
            bits
        };
        let start = self.passed
            + bits_of(
                &self.card_output.rows,
                self.next_row.max(self.card_output.rows.span().start)..rows.span().start,
            )
            .count();
        let keep = bits::extract(
            self.simd,
            &bits_of(rows, rows.span()),
            &bits_of(&self.card_output.rows, rows.span()),
        );
        (self.next_row, self.passed) = (rows.span().end, start + keep.len());
        let on_card = self
            .card_output
            .arrays
            .iter()
            .filter_map(|(&column, array)| Some((column, array.as_ref()?)));
        let filter = filter_of(keep);
        let copy = |(column, array): (usize, &ReturnedColumn)| {
            let chunk = &request.columns[column];
            let copy = array.copy(self.simd, start..self.passed, filter.as_ref(), chunk);
            Ok((column, copy.map_err(|cause| JobError::damaged(&chunk.name, cause))?))
        };
        on_card.map(copy).collect()
    }

    /// Evaluates the callbacks in order, each on the rows that are still selected.
    fn run_callbacks(
        &self,
        request: &ScanRequest,
        mut rows: Selection,
        arrays: &mut Arrays,
        counters: &mut ScanCounters,
    ) -> Result<Selection> {
        for condition in &self.card_output.program.callbacks {
            let Predicate::Callback { columns, callback } = &condition.predicate else { continue };
            if rows.count() == 0 {
                break;
            }
            let declared = |column: &usize| {
                to_declared(self.simd, &arrays[column], &request.columns[*column].data_type)
            };
            let inputs = columns.iter().map(declared).collect::<Result<_, _>>();
            let inputs = inputs.map_err(|error| JobError::Condition(error.into()))?;
            let started = Instant::now();
            let passed = callback.evaluate(inputs, rows.count()).map_err(JobError::Condition)?;
            counters.callback_time += started.elapsed();
            counters.conditions.push(ConditionCount {
                numbers: condition.numbers.clone(),
                rows_in: rows.count(),
                rows_out: passed.count(),
            });
            rows = bits::narrow(self.simd, &rows, passed.clone());
            retain(arrays, passed)?;
        }
        Ok(rows)
    }
}

/// Returns `None` if all rows are kept.
fn filter_of(keep: Mask) -> Option<FilterPredicate> {
    let drops = keep.count() < keep.len();
    drops.then(|| FilterBuilder::new(&BooleanArray::new(keep.into(), None)).optimize().build())
}

fn retain(arrays: &mut Arrays, keep: Mask) -> Result<()> {
    if let Some(filter) = filter_of(keep) {
        for array in arrays.values_mut() {
            *array = filter.filter(array).map_err(|error| JobError::Condition(error.into()))?;
        }
    }
    Ok(())
}
