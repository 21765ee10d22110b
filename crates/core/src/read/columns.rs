//! All columns of a job, and the predicates that read several of them.

use std::sync::Arc;
use std::time::{Duration, Instant};

use arrow::array::{ArrayRef, AsArray};
use arrow::compute::kernels::cmp;
use arrow::datatypes::{ArrowNativeTypeOp, ArrowPrimitiveType, DataType, Float32Type, Float64Type};

use super::column::{Column, ColumnReader, FlatColumn};
use super::layout::{ColumnLayout, FixedLayout, TextLayout};
use super::nested::NestedReader;
use super::pages::PageWalk;
use crate::encoded::ColumnForm;
use crate::format;
use crate::job::counters::ScanCounters;
use crate::job::{ColumnChunk, JobError, Result, ScanRequest, value_type};
use crate::kernels::{Simd, bits};
use crate::mask::Mask;
use crate::predicate::{Comparison, Connective, Predicate};
use crate::selection::Selection;

/// The narrow form of a column of decimals, if it is accepted and holds all that can be stored.
fn narrow_type(chunk: &ColumnChunk) -> Option<DataType> {
    let DataType::Decimal128(precision, scale) = chunk.data_type else { return None };
    let fits = chunk.physical.width().is_some_and(|width| width <= size_of::<i64>());
    (fits && chunk.is_flat() && chunk.form >= ColumnForm::Narrow)
        .then_some(DataType::Decimal64(precision, scale))
}

fn open(simd: Simd, chunk: &ColumnChunk, request: &ScanRequest) -> Result<Box<dyn Column>> {
    let built = narrow_type(chunk).unwrap_or_else(|| chunk.data_type.clone());
    let (physical, values) = (chunk.physical, value_type(&built));
    if let Some(layout) = FixedLayout::new(physical, values) {
        Ok(reader(simd, layout, built, chunk, request))
    } else if let Some(layout) = TextLayout::new(physical, values) {
        Ok(reader(simd, layout, built, chunk, request))
    } else {
        let (column, data_type) = (chunk.name.clone(), chunk.data_type.clone());
        Err(JobError::Unsupported { column, physical, data_type })
    }
}

fn reader<L: ColumnLayout>(
    simd: Simd,
    layout: L,
    built: DataType,
    chunk: &ColumnChunk,
    request: &ScanRequest,
) -> Box<dyn Column> {
    match chunk.is_flat() {
        true => Box::new(ColumnReader::new(simd, layout, built, chunk, request)),
        false => Box::new(NestedReader::new(simd, layout, chunk, request)),
    }
}

fn flat(column: &mut dyn Column) -> &mut dyn FlatColumn {
    column.as_flat().expect("only callbacks test nested columns")
}

pub struct Columns {
    simd: Simd,
    readers: Vec<Box<dyn Column>>,
    names: Vec<String>,
    batch_size: usize,
    /// The time spent in callbacks since it was last taken.
    pub in_callbacks: Duration,
}

impl Columns {
    pub fn open(simd: Simd, request: &ScanRequest) -> Result<Self> {
        Ok(Self {
            simd,
            readers: request
                .columns
                .iter()
                .map(|chunk| open(simd, chunk, request))
                .collect::<Result<_>>()?,
            names: request.columns.iter().map(|chunk| chunk.name.clone()).collect(),
            batch_size: request.batch_size.max(1),
            in_callbacks: Duration::ZERO,
        })
    }

    pub fn walk(&mut self, column: usize) -> &mut PageWalk {
        &mut self.readers[column].pages().walk
    }

    /// Runs `work` on a column, and names the column if it fails.
    fn with<T>(
        &mut self,
        column: usize,
        work: impl FnOnce(&mut dyn Column) -> format::Result<T>,
    ) -> Result<T> {
        work(&mut *self.readers[column])
            .map_err(|cause| JobError::damaged(&self.names[column], cause))
    }

    /// Gets a column ready to yield the batches of `rows`.
    pub fn prepare(&mut self, column: usize, rows: &Selection) -> Result<()> {
        self.with(
            column,
            |it| {
                if it.is_decoded() { it.decode_and_keep(rows) } else { it.expect(rows) }
            },
        )
    }

    /// A column's array for `batch`, which has `before` prepared rows before it.
    pub fn array(&mut self, column: usize, batch: &Selection, before: usize) -> Result<ArrayRef> {
        let decoded = before..before + batch.count();
        self.with(
            column,
            |it| if it.is_decoded() { it.decoded_output(decoded) } else { it.read(batch) },
        )
    }

    /// Those of `rows` that pass `predicate`. A column that is `needed_again` stays decoded.
    pub fn filter(
        &mut self,
        predicate: &Predicate,
        rows: &Selection,
        needed_again: impl Fn(usize) -> bool,
    ) -> Result<Selection> {
        let (simd, mut rows) = (self.simd, rows.clone());
        let passed = match *predicate {
            Predicate::Column { column, ref test, nulls } if !self.readers[column].is_decoded() => {
                self.with(column, |it| {
                    let it = flat(it);
                    it.expect(&rows)?;
                    if let Some(first) = rows.next_row(0).filter(|_| !nulls.pass()) {
                        rows.drop_before(it.skip_unmatched_pages(first..rows.span().end, test)?);
                    }
                    if needed_again(column) {
                        it.decode_and_keep(&rows)?;
                        it.test_decoded(test, nulls)
                    } else {
                        it.apply_filter(&rows, test, nulls)
                    }
                })?
            }
            _ => {
                for column in predicate.columns() {
                    self.with(column, |it| {
                        it.expect(&rows).and_then(|()| it.decode_and_keep(&rows))
                    })?;
                }
                self.test_decoded(predicate, rows.count())?
            }
        };
        Ok(bits::narrow(simd, &rows, passed))
    }

    /// Which of the `count` decoded rows pass `predicate`.
    fn test_decoded(&mut self, predicate: &Predicate, count: usize) -> Result<Mask> {
        match predicate {
            Predicate::Constant(value) => Ok(Mask::filled(*value, count)),
            Predicate::Column { column, test, nulls } => {
                self.with(*column, |it| flat(it).test_decoded(test, *nulls))
            }
            Predicate::And(parts) => self.test_parts(parts, Connective::And, count),
            Predicate::Or(parts) => self.test_parts(parts, Connective::Or, count),
            Predicate::Compare { left, comparison, right } => {
                self.by_batch(&[*left, *right], count, |arrays, _| {
                    compare(&arrays[0], *comparison, &arrays[1])
                })
            }
            Predicate::Callback { columns, callback } => {
                let started = Instant::now();
                let by_entry = match columns[..] {
                    [only] => self.with(only, |it| {
                        it.as_flat().map_or(Ok(None), |it| it.evaluate_on_dictionary(callback))
                    })?,
                    _ => None,
                };
                let call =
                    |arrays, rows| callback.evaluate(arrays, rows).map_err(JobError::Condition);
                let passed = by_entry.map_or_else(|| self.by_batch(columns, count, call), Ok);
                self.in_callbacks += started.elapsed();
                passed
            }
        }
    }

    fn test_parts(
        &mut self,
        parts: &[Predicate],
        connective: Connective,
        count: usize,
    ) -> Result<Mask> {
        let mut passed = Mask::filled(connective.identity(), count);
        for part in parts {
            let more = self.test_decoded(part, count)?;
            passed.combine(&more, |passed, more| connective.apply(passed, more));
        }
        Ok(passed)
    }

    /// Runs `test` on the arrays of `columns`, a batch of the `count` decoded rows at a time.
    fn by_batch(
        &mut self,
        columns: &[usize],
        count: usize,
        test: impl Fn(Vec<ArrayRef>, usize) -> Result<Mask>,
    ) -> Result<Mask> {
        let mut passed = Mask::with_capacity(count);
        for start in (0..count).step_by(self.batch_size) {
            let rows = start..count.min(start.saturating_add(self.batch_size));
            let arrays = columns
                .iter()
                .map(|&column| self.with(column, |it| it.decoded_array(rows.clone())));
            passed.append(&test(arrays.collect::<Result<_>>()?, rows.len())?);
        }
        Ok(passed)
    }

    /// Frees all decoded rows.
    pub fn release(&mut self) {
        self.readers.iter_mut().for_each(|column| column.release());
    }

    pub fn allocated(&self) -> usize {
        self.readers.iter().map(|column| column.allocated()).sum()
    }

    pub fn report(&mut self, total: &mut ScanCounters) {
        self.readers.iter_mut().for_each(|column| column.pages().report(total));
    }
}

fn compare(left: &ArrayRef, comparison: Comparison, right: &ArrayRef) -> Result<Mask> {
    fn one_zero<T: ArrowPrimitiveType>(array: &ArrayRef) -> ArrayRef {
        let zero = T::Native::ZERO;
        Arc::new(
            array
                .as_primitive::<T>()
                .unary::<_, T>(|value| if value == zero { zero } else { value }),
        )
    }
    let [left, right] = [left, right].map(|array| match array.data_type() {
        DataType::Float32 => one_zero::<Float32Type>(array),
        DataType::Float64 => one_zero::<Float64Type>(array),
        _ => Arc::clone(array),
    });
    let kernel = match comparison {
        Comparison::Equal => cmp::eq,
        Comparison::NotEqual => cmp::neq,
        Comparison::Less => cmp::lt,
        Comparison::LessOrEqual => cmp::lt_eq,
        Comparison::Greater => cmp::gt,
        Comparison::GreaterOrEqual => cmp::gt_eq,
    };
    kernel(&left, &right)
        .map(|outcome| Mask::of_true(&outcome))
        .map_err(|error| JobError::Condition(error.into()))
}
