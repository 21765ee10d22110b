//! Tables, probes and key sets, against nested loops.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, DictionaryArray, Int64Array, UInt32Array};
use arrow::compute::{cast, take};
use arrow::datatypes::DataType;
use futures::FutureExt;
use rand::Rng;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

use super::*;
use crate::cores::OneCore;
use crate::kernels::Simd;
use crate::kernels::filter::keys::test_array;
use crate::mask::Mask;
use crate::predicate::BitLayout;
use crate::testing::for_each_seed;

type Key = Vec<Option<i64>>;
/// A build row, a probe row and a mark.
type OutputRow = (Option<u32>, Option<u32>, Option<bool>);

const TYPES: [DataType; 3] = [DataType::Int64, DataType::Decimal128(38, 0), DataType::Utf8View];
const RETURNS: [Returns; 3] = [Returns::Matched, Returns::Unmatched, Returns::Marked];

fn random_keys(rng: &mut StdRng, values: &[Vec<i64>], rows: usize) -> Vec<Key> {
    let nulls = *[0.0, 0.0, 0.1, 1.0].choose(rng).unwrap();
    let mut value =
        |among: &Vec<i64>| (!rng.random_bool(nulls)).then(|| *among.choose(rng).unwrap());
    (0..rows).map(|_| values.iter().map(&mut value).collect()).collect()
}

fn columns_of(keys: &[Key], types: &[DataType]) -> Vec<ArrayRef> {
    let column = |(index, data_type)| {
        cast(&keys.iter().map(|key| key[index]).collect::<Int64Array>(), data_type).unwrap()
    };
    types.iter().enumerate().map(column).collect()
}

fn rows_of(rows: &JoinedRows) -> Vec<OutputRow> {
    let pick = |picks: &Picks, row: usize| match picks {
        Picks::Nulls => None,
        Picks::All => Some(row as u32),
        Picks::Rows(rows) => rows.is_valid(row).then(|| rows.value(row)),
    };
    let mark = |row| rows.marks.as_ref().map(|marks| marks.value(row));
    (0..rows.count).map(|row| (pick(&rows.build, row), pick(&rows.probe, row), mark(row))).collect()
}

/// The output in the order that a probe promises, and then the build rows that are alone.
fn nested_loops(
    shape: Shape,
    [build, probe]: [usize; 2],
    matches: impl Fn(u32, u32) -> bool,
) -> Vec<OutputRow> {
    let alone = |returns, is_matched| match returns {
        Returns::Nothing => None,
        Returns::Marked => Some(Some(is_matched)),
        _ => (is_matched == (returns == Returns::Matched)).then_some(None),
    };
    let mut rows = Vec::new();
    for own in 0..probe as u32 {
        let found = Vec::from_iter((0..build as u32).filter(|&other| matches(other, own)));
        rows.extend(found.iter().filter(|_| shape.pairs).map(|&it| (Some(it), Some(own), None)));
        rows.extend(alone(shape.probe, !found.is_empty()).map(|mark| (None, Some(own), mark)));
    }
    for own in 0..build as u32 {
        let is_matched = (0..probe as u32).any(|other| matches(own, other));
        rows.extend(alone(shape.build, is_matched).map(|mark| (Some(own), None, mark)));
    }
    rows
}

fn random_shape(rng: &mut StdRng) -> Shape {
    let pairs = rng.random();
    let mut outer = || *[Returns::Nothing, Returns::Unmatched].choose(rng).unwrap();
    let shape = match pairs {
        true => Shape { pairs, build: outer(), probe: outer() },
        false => Shape { pairs, build: Returns::Nothing, probe: *RETURNS.choose(rng).unwrap() },
    };
    if rng.random() { shape } else { shape.swapped() }
}

fn table_of(keys: JoinKeys, columns: &[ArrayRef], returns: Returns) -> JoinTable {
    JoinTable::build(&OneCore, &Arc::new(keys), columns, returns).now_or_never().unwrap().unwrap()
}

#[test]
fn every_shape_agrees_with_nested_loops() {
    let mut kinds = Vec::new();
    for_each_seed(600, |rng| {
        let (shape, has_residual) = (random_shape(rng), rng.random_bool(0.5));
        let nulls = match rng.random_range(0..3) {
            0 if has_residual && !shape.pairs => NullKeys::MatchAll,
            1 => NullKeys::MatchNulls,
            _ => NullKeys::MatchNothing,
        };
        let count = if nulls == NullKeys::MatchAll { 1 } else { rng.random_range(1..4) };
        let types = Vec::from_iter((0..count).map(|_| TYPES.choose(rng).unwrap().clone()));
        let values = Vec::from_iter((0..count).map(|_| {
            let (distinct, shift) = (*[1, 4, 2000].choose(rng).unwrap(), rng.random_range(0..64));
            let extremes = [i64::MIN, i64::MAX].into_iter().filter(|_| shift < 8);
            (0..distinct).map(|_| rng.random::<i64>() >> shift).chain(extremes).collect()
        }));
        let [build, probe] = [(); 2].map(|()| {
            let rows = *[0, 1, 30, 150].choose(rng).unwrap();
            random_keys(rng, &values, rows)
        });
        let passes = |build: u32, probe: u32| !has_residual || (build + probe).is_multiple_of(3);
        let equal = |pair: (&Option<i64>, &Option<i64>)| match (pair, nulls) {
            ((Some(a), Some(b)), _) => a == b,
            (_, NullKeys::MatchNothing) => false,
            ((a, b), NullKeys::MatchNulls) => a == b,
            (_, NullKeys::MatchAll) => true,
        };
        let expected = nested_loops(shape, [build.len(), probe.len()], |own, other| {
            build[own as usize].iter().zip(&probe[other as usize]).all(equal) && passes(own, other)
        });

        let simd = *Vec::from_iter(Simd::available()).choose(rng).unwrap();
        let keys = JoinKeys::new(simd, &types, nulls).unwrap();
        let table = table_of(keys, &columns_of(&build, &types), shape.build);
        kinds.push(table.kind());
        let mut columns = columns_of(&probe, &types);
        if rng.random() {
            let rows = (0..probe.len() as u32).map(|row| probe[row as usize][0].map(|_| row));
            columns[0] =
                Arc::new(DictionaryArray::new(UInt32Array::from_iter(rows), columns[0].clone()));
        }
        let residual = |pairs: &JoinedRows| {
            Ok(rows_of(pairs)
                .iter()
                .map(|it| passes(it.0.unwrap(), it.1.unwrap()))
                .collect::<Mask>())
        };
        let residual = has_residual.then_some(&residual as Residual<'_>);
        let (mut got, most) = (Vec::new(), *[1, 7, 8192].choose(rng).unwrap());
        if !probe.is_empty() {
            let mut probe =
                Probe::new(&mut KeyLookUp::new(&table), &columns, shape, residual).unwrap();
            while let Some(rows) = probe.next_rows(most).unwrap() {
                got.extend(rows_of(&rows));
            }
        }
        got.extend(rows_of(&JoinedRows::alone(Role::Build, shape.build, 0, table.matched_rows())));
        assert_eq!(got, expected, "{shape:?} {nulls:?} {types:?}");
    });
    assert!(kinds.contains(&IndexKind::Array) && kinds.contains(&IndexKind::Hash));
}

#[test]
fn a_table_of_many_partitions_chains_each_key_in_the_order_of_its_rows() {
    const ROWS: i64 = 400_000;
    for (spread, kind) in [(1, IndexKind::Array), (1 << 33, IndexKind::Hash)] {
        for step in [1, 7919] {
            let key = |row: i64| (row % (ROWS / 2) * step % (ROWS / 2) - 1000) * spread;
            let build: ArrayRef = Arc::new(Int64Array::from_iter_values((0..ROWS).map(key)));
            let keys = JoinKeys::new(Simd::best(), &[DataType::Int64], NullKeys::MatchNothing);
            let table = table_of(keys.unwrap(), std::slice::from_ref(&build), Returns::Nothing);
            assert_eq!(table.kind(), kind);
            let firsts = table.first_rows(&[build]).unwrap();
            assert!(firsts.into_iter().eq((0..ROWS).map(|row| (row % (ROWS / 2)) as u32)));
            let next =
                (ROWS / 2..ROWS * 3 / 2).map(|row| if row < ROWS { row as u32 } else { u32::MAX });
            assert!(table.next_rows().iter().copied().eq(next));
            let absent = (0..1000).map(|row| (ROWS + row) * spread).chain([i64::MIN, i64::MAX]);
            let absent: ArrayRef = Arc::new(Int64Array::from_iter_values(absent));
            assert!(table.first_rows(&[absent]).unwrap().iter().all(|&row| row == u32::MAX));
        }
    }
}

#[test]
fn equal_keys_share_a_partition_and_null_keys_do_not() {
    let keys = JoinKeys::new(Simd::best(), &[DataType::Int64], NullKeys::MatchNothing).unwrap();
    let column: ArrayRef =
        Arc::new((0..4000).map(|row| (row % 2 == 0).then_some(7)).collect::<Int64Array>());
    let partitions = keys.partition(&Default::default(), std::slice::from_ref(&column), 8).unwrap();
    let parts = Vec::from_iter(partitions.iter().map(|rows| take(&column, rows, None).unwrap()));
    assert_eq!(parts.iter().map(|part| part.len()).sum::<usize>(), 4000);
    assert!(parts.iter().all(|part| part.null_count() > 100));
    assert_eq!(parts.iter().filter(|part| part.null_count() < part.len()).count(), 1);
}

#[test]
fn a_key_set_passes_its_keys_and_few_others() {
    for_each_seed(60, |rng| {
        let (data_type, spread) = (TYPES.choose(rng).unwrap(), *[2, 1 << 32].choose(rng).unwrap());
        let (first, count) = (rng.random_range(-50_000..50_000), rng.random_range(100..50_000));
        let column = |offset: i64| {
            let value = |row: i64| (row % 9 > 0).then_some((first + row) * spread + offset);
            cast(&(0..count).map(value).collect::<Int64Array>(), data_type).unwrap()
        };
        let set = key_set_of(&OneCore, Simd::best(), &column(0), usize::MAX).now_or_never();
        let set = set.unwrap().unwrap().unwrap();
        let is_bitmap = matches!(set.layout, BitLayout::Bitmap { .. });
        assert_eq!(is_bitmap, spread == 2 && data_type.is_primitive());
        for simd in Simd::available() {
            let [own, others] = [0, 1].map(|offset| {
                let passed = test_array(simd, &column(offset), &set).unwrap();
                passed.ones().filter(|row| row % 9 > 0).count()
            });
            assert_eq!(own, column(0).len() - column(0).null_count());
            assert!(others <= if is_bitmap { 0 } else { 5 + own / 25 }, "{others} of {own}");
        }
    });
}

#[test]
fn there_is_no_key_set_where_it_would_not_pay() {
    let has_set = |step: i64, probe_rows| {
        let keys: ArrayRef =
            Arc::new(Int64Array::from_iter_values((0..1000).map(|row| row * step)));
        key_set_of(&OneCore, Simd::best(), &keys, probe_rows)
            .now_or_never()
            .unwrap()
            .unwrap()
            .is_some()
    };
    assert!(!has_set(1, 1 << 20), "the bounds say as much");
    assert!(has_set(2, 1000) && has_set(1 << 40, 1 << 20) && !has_set(1 << 40, 1000));
}
