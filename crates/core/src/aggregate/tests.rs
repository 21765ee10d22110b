//! Tables and partitions against a map from Arrow's row format.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Int64Array};
use arrow::compute::SortOptions;
use arrow::datatypes::{DataType, Int64Type};
use arrow::row::{OwnedRow, RowConverter, SortField};
use rand::Rng;
use rand::seq::IndexedRandom;

use super::accumulate::{Kernel, Operation};
use super::keys::{KeyType, TableKind, Zeros};
use super::scatter::Scatter;
use super::*;
use crate::kernels::Simd;
use crate::testing::files::{flat_types, random_column};
use crate::testing::for_each_seed;

/// A plan for the count and the sum of one `Int64` argument.
fn plan(simd: Simd, keys: &[DataType]) -> Arc<TablePlan> {
    let accumulator = |kernel: Kernel| AccumulatorPlan {
        source: Source::Arguments { columns: vec![0], filter: None },
        state_types: vec![DataType::Int64],
        create: kernel.factory(simd, &DataType::Int64).unwrap(),
    };
    Arc::new(TablePlan {
        simd,
        keys: keys.iter().map(|key| KeyType::new(key, Zeros::Distinct).unwrap()).collect(),
        accumulators: [Kernel::Count, Kernel::Fold(Operation::Sum)].map(accumulator).into(),
    })
}

fn block(keys: Vec<ArrayRef>, values: ArrayRef) -> Block {
    Block { kind: BlockKind::Arguments, keys, rows: values.len(), values: vec![values] }
}

type Totals = BTreeMap<OwnedRow, (i64, Option<i64>)>;

fn add_groups(plan: &TablePlan, table: GroupTable, converter: &RowConverter, totals: &mut Totals) {
    let Block { keys, values, .. } = table.into_states().unwrap();
    let keys: Vec<_> =
        plan.keys.iter().zip(keys).map(|(key, it)| key.restore(&it).unwrap()).collect();
    keys.iter().for_each(|key| key.to_data().validate_full().unwrap());
    let [counts, sums] = [0, 1].map(|column| values[column].as_primitive::<Int64Type>());
    for ((key, count), sum) in
        converter.convert_columns(&keys).unwrap().iter().zip(counts).zip(sums)
    {
        assert_eq!(totals.insert(key.owned(), (count.unwrap(), sum)), None, "a group came twice");
    }
}

#[test]
fn any_keys_are_grouped_through_any_flushes() {
    for_each_seed(150, |rng| {
        let (all_types, rows) = (flat_types(), rng.random_range(1..3000));
        let types: Vec<_> =
            (0..rng.random_range(1..5)).map(|_| all_types.choose(rng).unwrap().clone()).collect();
        let keys: Vec<_> = types.iter().map(|key| random_column(rng, key, rows)).collect();
        let values = random_column(rng, &DataType::Int64, rows);

        let converter =
            RowConverter::new(types.iter().cloned().map(SortField::new).collect()).unwrap();
        let mut expected = Totals::new();
        for (key, value) in
            converter.convert_columns(&keys).unwrap().iter().zip(values.as_primitive::<Int64Type>())
        {
            let (count, sum) = expected.entry(key.owned()).or_default();
            if let Some(value) = value {
                (*count, *sum) = (*count + 1, Some(sum.unwrap_or(0).wrapping_add(value)));
            }
        }
        for simd in Simd::available() {
            let (plan, block_rows) = (plan(simd, &types), rng.random_range(1..=rows).max(20));
            let mut aggregator =
                Aggregator::new(&plan, Partitioner::default(), Overflow::FlushOrBypass, 0).unwrap();
            for start in (0..rows).step_by(block_rows) {
                let slice = |column: &ArrayRef| column.slice(start, block_rows.min(rows - start));
                aggregator.push(block(keys.iter().map(slice).collect(), slice(&values))).unwrap();
                if rng.random_bool(0.1) {
                    aggregator.flush().unwrap();
                }
            }
            let mut got = Totals::new();
            if aggregator.has_overflowed() {
                aggregator.flush().unwrap();
                let mut tables = BTreeMap::new();
                for (partition, block) in aggregator.take_partitioned() {
                    let table = tables
                        .entry(partition)
                        .or_insert_with(|| GroupTable::new(&plan, 0).unwrap());
                    table.push(&block).unwrap();
                }
                tables
                    .into_values()
                    .for_each(|table| add_groups(&plan, table, &converter, &mut got));
            } else {
                add_groups(&plan, aggregator.into_table(), &converter, &mut got);
            }
            assert!(got == expected, "{simd}: {types:?}");
        }
    });
}

fn integers(values: impl IntoIterator<Item = i64>) -> Block {
    let values: ArrayRef = Arc::new(Int64Array::from_iter_values(values));
    block(vec![Arc::clone(&values)], values)
}

#[test]
fn a_table_changes_its_kind_as_its_keys_spread() {
    let mut table = GroupTable::new(&plan(Simd::best(), &[DataType::Int64]), 0).unwrap();
    let mut kind_after =
        |block: Block| table.push(&block).map(|()| (table.kind(), table.groups())).unwrap();
    assert_eq!(kind_after(integers(1_000_000..1_000_100)), (TableKind::Array, 100));
    assert_eq!(kind_after(integers(999_900..1_000_050)), (TableKind::Array, 200));
    assert_eq!(kind_after(integers([i64::MIN, 1_000_000, i64::MAX])), (TableKind::Packed, 202));
}

#[test]
fn rows_bypass_a_table_only_if_it_does_not_reduce_them() {
    let bypassed = |repeats: i64| {
        let plan = plan(Simd::best(), &[DataType::Int64]);
        let mut aggregator =
            Aggregator::new(&plan, Partitioner::default(), Overflow::FlushOrBypass, 0).unwrap();
        for start in (0..300_000).step_by(10_000) {
            aggregator.push(integers((start..start + 10_000).map(|row| row / repeats))).unwrap();
        }
        aggregator.take_counters().bypassed_rows
    };
    assert!(bypassed(1) > 200_000);
    assert_eq!(bypassed(2), 0);
}

#[test]
fn keys_of_one_partition_are_spread_by_another_partitioner() {
    let plan = plan(Simd::best(), &[DataType::Int64]);
    let split = |block: &Block| {
        let mut scatter = Scatter::new(&plan, Partitioner::default());
        scatter.push(block).and_then(|()| scatter.flush()).unwrap();
        scatter.take_blocks()
    };
    let (_, first) = split(&integers((0..200_000).map(|key| key << 32))).remove(0);
    assert!(split(&first).iter().all(|(_, block)| block.rows < first.rows / 16));
}

#[test]
fn a_top_k_keeps_its_winners_and_the_nulls_and_passes_ties_to_the_next_key() {
    let first = Int64Array::from(vec![Some(5), None, Some(9), Some(7), Some(1), Some(7)]);
    let mut candidates = top_k::Candidates::new(6, 2);
    assert!(candidates.narrow(Simd::best(), &first, SortOptions::default().desc()));
    assert_eq!(candidates.tied().unwrap().values(), &[3, 5]);
    assert!(candidates.narrow(Simd::best(), &Int64Array::from(vec![8, 4]), SortOptions::default()));
    assert_eq!(candidates.into_groups().values(), &[1, 2, 5]);
}
