//! Partial groups, against a plain fold of the same rows.

use std::collections::BTreeMap;
use std::sync::Arc;

use accel_core::encoded::flatten;
use accel_core::format::Codec;
use accel_core::job::counters::ScanCounters;
use accel_core::job::timeline::{Engine, tasks};
use accel_core::job::{GroupFunction, GroupRequest, ScanBatch, ScanRequest, Total, in_memory};
use accel_core::predicate::{Nulls, NumberSet, Predicate, ValueTest};
use accel_core::term::{Operator, Term};
use accel_core::testing::files::{File, random_column, write_with};
use accel_core::testing::for_each_seed;
use arrow::array::{Array, ArrayRef, AsArray, Int64Array, UInt32Array};
use arrow::compute::{cast, take};
use arrow::datatypes::{DataType, Decimal128Type};
use arrow::util::display::array_value_to_string;
use bytes::Bytes;
use parquet::basic::Encoding;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use super::{TestCard, backend, board, filtered};

const STATE: DataType = DataType::Decimal128(38, 0);

/// Several files of one column each, as one row group.
pub struct Table {
    columns: Vec<ArrayRef>,
    bytes: Bytes,
    pub request: ScanRequest,
}

impl Table {
    pub fn new(files: Vec<File>, keys: usize, totals: Vec<(GroupFunction, Option<Term>)>) -> Self {
        let (mut bytes, mut chunks) = (Vec::new(), Vec::new());
        for File { bytes: own, chunk, .. } in &files {
            let (start, mut chunk) = (bytes.len() as u64, chunk.clone());
            (chunk.bytes, chunk.page_locations) =
                (chunk.bytes.start + start..chunk.bytes.end + start, None);
            chunks.push(chunk);
            bytes.extend_from_slice(own);
        }
        let total = |(function, input)| Total { function, input, data_type: STATE };
        let groups = GroupRequest {
            keys: (0..keys).collect(),
            totals: totals.into_iter().map(total).collect(),
        };
        let whole = ScanRequest::whole(chunks, files[0].expected.len(), 1000);
        Self {
            request: ScanRequest { groups: Some(groups.into()), ..whole },
            columns: files.into_iter().map(|file| file.expected).collect(),
            bytes: bytes.into(),
        }
    }

    /// Scans it, and checks that its groups and its other rows together are the `wanted` rows.
    pub fn check(
        &self,
        subject: &impl TestCard,
        wanted: impl Iterator<Item = usize>,
    ) -> ScanCounters {
        let request = self.request.groups.as_deref().unwrap();
        let (mut found, mut expected) = (Groups::default(), Groups::default());
        let wanted = UInt32Array::from_iter_values(wanted.map(|row| row as u32));
        let columns =
            Vec::from_iter(self.columns.iter().map(|it| take(it, &wanted, None).unwrap()));
        expected.add_rows(request, &columns);
        let add = |batch: ScanBatch| found.add_rows(request, &batch.columns);
        let outcome =
            in_memory::scan_and_group(&backend(subject), self.request.clone(), &self.bytes, add);
        let (partials, counters) = outcome.unwrap();
        for partial in partials {
            let states = Vec::from_iter(partial.states.iter().map(numbers));
            for group in 0..partial.count {
                found.add(request, &partial.keys, group, states.iter().map(|it| it[group]));
            }
        }
        assert!(found.0 == expected.0, "{:?}", self.request);
        counters
    }
}

/// The states of each key.
#[derive(Default)]
struct Groups(BTreeMap<Vec<Option<String>>, Vec<Option<i128>>>);

impl Groups {
    fn add_rows(&mut self, request: &GroupRequest, columns: &[ArrayRef]) {
        let values = Vec::from_iter(columns[request.keys.len()..].iter().map(numbers));
        let value_at = |row: usize, column: usize| values[column - request.keys.len()][row];
        for row in 0..columns[0].len() {
            let state = |total: &Total| {
                let value = |column: usize| value_at(row, column);
                let input = total.input.as_ref().map_or(Some(1), |term| evaluate(term, &value));
                if total.function == GroupFunction::Count {
                    Some(input.is_some().into())
                } else {
                    input
                }
            };
            self.add(
                request,
                &columns[..request.keys.len()],
                row,
                request.totals.iter().map(state),
            );
        }
    }

    fn add(
        &mut self,
        request: &GroupRequest,
        keys: &[ArrayRef],
        row: usize,
        states: impl Iterator<Item = Option<i128>>,
    ) {
        let text = |key: &ArrayRef| {
            let key = flatten(&key.slice(row, 1)).unwrap();
            key.is_valid(0).then(|| array_value_to_string(&key, 0).unwrap())
        };
        let known = self.0.entry(keys.iter().map(text).collect());
        let known = known.or_insert_with(|| vec![None; request.totals.len()]);
        for ((known, state), total) in known.iter_mut().zip(states).zip(&request.totals) {
            *known = known.iter().copied().chain(state).reduce(match total.function {
                GroupFunction::Count | GroupFunction::Sum => i128::wrapping_add,
                GroupFunction::Min => i128::min,
                GroupFunction::Max => i128::max,
            });
        }
    }
}

/// The unscaled values of `column`.
fn numbers(column: &ArrayRef) -> Vec<Option<i128>> {
    let is_wide = matches!(column.data_type(), DataType::Decimal128(..));
    let column = if is_wide { Arc::clone(column) } else { cast(column, &STATE).unwrap() };
    column.as_primitive::<Decimal128Type>().iter().collect()
}

/// Beyond its bound, a term gives a value that the card would not.
fn evaluate(term: &Term, column: &impl Fn(usize) -> Option<i128>) -> Option<i128> {
    Some(match term {
        Term::Column(index) => column(*index)?,
        Term::Constant(value) => *value,
        Term::AtMost(most, inner) => {
            Some(evaluate(inner, column)?).filter(|it| it.unsigned_abs() <= *most).unwrap_or(77)
        }
        Term::Binary(operator, sides) => {
            let (left, right) = (evaluate(&sides[0], column)?, evaluate(&sides[1], column)?);
            match operator {
                Operator::Add => left.wrapping_add(right),
                Operator::Subtract => left.wrapping_sub(right),
                Operator::Multiply => left.wrapping_mul(right),
            }
        }
    })
}

pub fn binary(left: Term, operator: Operator, right: Term) -> Term {
    Term::Binary(operator, Box::new([left, right]))
}

fn random_term(rng: &mut StdRng, columns: std::ops::Range<usize>, depth: usize) -> Term {
    let operator = *[Operator::Add, Operator::Subtract, Operator::Multiply].choose(rng).unwrap();
    let inner = |rng: &mut StdRng| random_term(rng, columns.clone(), depth - 1);
    match rng.random_range(0..if depth == 0 { 4 } else { 10 }) {
        0 => Term::Constant(rng.random_range(-100..100)),
        1..4 => Term::Column(rng.random_range(columns)),
        4 => Term::AtMost(*[999_999_999, 9999].choose(rng).unwrap(), inner(rng).into()),
        _ => binary(inner(rng), operator, inner(rng)),
    }
}

/// A few values of `data_type`, and nulls, in a random order.
fn random_keys(rng: &mut StdRng, data_type: &DataType, rows: usize) -> ArrayRef {
    let (values, count) = (random_column(rng, data_type, 40), *[1, 3, 40].choose(rng).unwrap());
    take(
        &values,
        &UInt32Array::from_iter_values((0..rows).map(|_| rng.random_range(0..count))),
        None,
    )
    .unwrap()
}

pub fn hold_exactly_their_rows(subject: &impl TestCard) {
    use DataType::*;
    use GroupFunction::{Count, Max, Min, Sum};
    let (mut whole, mut partly) = (0, 0);
    for_each_seed(150, |rng| {
        let (rows, keys, values) =
            (rng.random_range(1..3000), rng.random_range(0..=4), rng.random_range(1..=4));
        let key_types = [
            Boolean,
            Int8,
            UInt16,
            Date32,
            Int64,
            Float64,
            Decimal128(9, 2),
            Decimal128(38, 9),
            Utf8,
            Utf8View,
        ];
        let value_types =
            [Int8, Int16, UInt32, Int32, Int64, UInt64, Decimal128(18, 0), Decimal128(21, 3)];
        let file = |column| {
            let column = match column < keys {
                true => {
                    let data_type = key_types.choose(rng).unwrap();
                    random_keys(rng, data_type, rows)
                }
                false => {
                    let data_type = value_types.choose(rng).unwrap();
                    random_column(rng, data_type, rows)
                }
            };
            let encoding = match column.data_type() {
                Utf8 | Utf8View if rng.random() => Encoding::DELTA_LENGTH_BYTE_ARRAY,
                _ => Encoding::PLAIN,
            };
            write_with(rng, column, Codec::Snappy, |it| it.set_encoding(encoding))
        };
        let (files, mut totals) =
            (Vec::from_iter((0..keys + values).map(file)), vec![(Count, None)]);
        let term = random_term(rng, keys..keys + values, 2);
        let inputs = (keys..keys + values).map(Term::Column).chain([term.clone(), term]);
        totals.extend(
            inputs.map(|input| (*[Count, Sum, Sum, Min, Max].choose(rng).unwrap(), Some(input))),
        );

        let last = numbers(&files[keys + values - 1].expected);
        let (mut table, is_filtered) = (Table::new(files, keys, totals), rng.random_bool(0.4));
        if is_filtered {
            let test = ValueTest::Numbers(NumberSet::new(vec![(0, i64::MAX.into())]));
            table.request =
                filtered(table.request, Predicate::column(keys + values - 1, test, Nulls::Pass));
        }
        let passes = |&row: &usize| {
            !is_filtered || last[row].is_none_or(|it| (0..=i64::MAX.into()).contains(&it))
        };
        let grouped = table.check(subject, (0..rows).filter(passes)).grouped_rows;
        let all = (0..rows).filter(passes).count();
        whole += usize::from(grouped == all && all > 0);
        partly += usize::from(grouped < all && grouped > 0);
    });
    assert!(whole > 30 && partly > 10, "{whole} and {partly}");
}

#[test]
fn the_models_groups_hold_exactly_their_rows() {
    hold_exactly_their_rows(&board("u55c"));
}

/// The sum of the row numbers, by `key`.
pub fn sum_by(rows: usize, key: impl Fn(i64) -> i64) -> Table {
    let columns =
        [Int64Array::from_iter_values((0..rows as i64).map(key)), (0..rows as i64).collect()];
    let plain = |it: parquet::file::properties::WriterPropertiesBuilder| {
        it.set_dictionary_enabled(false)
            .set_encoding(Encoding::PLAIN)
            .set_data_page_row_count_limit(20_000)
    };
    let file = |column| {
        write_with(&mut StdRng::seed_from_u64(0), Arc::new(column), Codec::Uncompressed, plain)
    };
    Table::new(columns.map(file).into(), 1, vec![(GroupFunction::Sum, Some(Term::Column(1)))])
}

pub fn aggregator_cycles(counters: &ScanCounters) -> u64 {
    let runs = tasks(&counters.rounds).flat_map(|task| &task.run);
    runs.filter(|run| run.engine == Engine::Aggregator).map(|run| run.cycles).sum()
}

pub fn take_four_rows_a_cycle_and_leave_those_of_a_full_table(subject: &impl TestCard) {
    const ROWS: usize = 40_000;
    let same = sum_by(ROWS, |_| 7).check(subject, 0..ROWS);
    assert_eq!([same.grouped_rows, same.partial_groups], [ROWS, 4]);
    assert!(aggregator_cycles(&same) < ROWS as u64 / 4 + 300, "{}", aggregator_cycles(&same));
    assert!(tasks(&same.rounds).map(|task| task.returned_bytes).sum::<usize>() < 500);

    // Each lane sees all keys, and 1,024 of them have a slot.
    let many = sum_by(ROWS, |row| row / 4 % 1250).check(subject, 0..ROWS);
    assert_eq!([many.grouped_rows, many.partial_groups], [ROWS / 1250 * 1024, 4 * 1024]);
    assert_eq!(sum_by(ROWS, |row| row).check(subject, 0..ROWS).grouped_rows, 0);
}

#[test]
fn the_model_takes_four_rows_a_cycle_and_leaves_those_of_a_full_table() {
    take_four_rows_a_cycle_and_leave_those_of_a_full_table(&board("u55c"));
}

#[test]
fn a_board_with_no_aggregator_returns_rows() {
    assert_eq!(sum_by(1000, |_| 7).check(&board("u280"), 0..1000).grouped_rows, 0);
}
