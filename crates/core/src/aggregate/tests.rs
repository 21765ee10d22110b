//! Tables and partitions against a map from Arrow's row format.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Int64Array, StringViewArray};
use arrow::compute::SortOptions;
use arrow::datatypes::{DataType, Int64Type};
use arrow::row::{OwnedRow, RowConverter, SortField};
use rand::Rng;
use rand::seq::IndexedRandom;

use super::accumulate::{Kernel, Operation};
use super::keys::{SharedStrings, TableKind};
use super::scatter::Scatter;
use super::*;
use crate::kernels::Simd;
use crate::key_type::{KeyType, Zeros};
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

fn partitioner(plan: &TablePlan) -> Partitioner {
    Partitioner::new(&SharedStrings::new(&plan.keys, usize::MAX))
}

fn add_groups(plan: &TablePlan, states: Block, converter: &RowConverter, totals: &mut Totals) {
    let Block { keys, values, .. } = states;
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
            // Some keys keep their numbers, some never get any, and some are closed on the way.
            let strings = SharedStrings::new(&plan.keys, 1 << rng.random_range(10..20));
            let mut aggregator =
                Aggregator::new(&plan, Partitioner::new(&strings), Overflow::FlushOrBypass, 0)
                    .unwrap();
            for start in (0..rows).step_by(block_rows) {
                let slice = |column: &ArrayRef| column.slice(start, block_rows.min(rows - start));
                aggregator.push(&block(keys.iter().map(slice).collect(), slice(&values))).unwrap();
                if rng.random_bool(0.1) {
                    aggregator.flush().unwrap();
                }
            }
            let mut got = Totals::new();
            if aggregator.has_overflowed() {
                aggregator.flush().unwrap();
                let (mut tables, decoder) = (BTreeMap::new(), strings.decoder_of_closed_keys());
                for (partition, block) in aggregator.take_partitioned() {
                    let mut block = StoredBlock::new(simd, block).restore(simd);
                    decoder.decode(&plan.keys, &mut block.keys).unwrap();
                    let table = tables
                        .entry(partition)
                        .or_insert_with(|| GroupTable::new(&plan, 0).unwrap());
                    table.push(&block).unwrap();
                }
                for table in tables.into_values() {
                    let mut states = table.into_states().unwrap();
                    strings.decoder().decode(&plan.keys, &mut states.keys).unwrap();
                    add_groups(&plan, states, &converter, &mut got);
                }
            } else {
                let states = aggregator.into_table().into_states().unwrap();
                add_groups(&plan, states, &converter, &mut got);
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
            Aggregator::new(&plan, partitioner(&plan), Overflow::FlushOrBypass, 0).unwrap();
        for start in (0..300_000).step_by(10_000) {
            aggregator.push(&integers((start..start + 10_000).map(|row| row / repeats))).unwrap();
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
        let mut scatter = Scatter::new(&plan, partitioner(&plan));
        scatter.push(block).and_then(|()| scatter.flush()).unwrap();
        scatter.take_blocks()
    };
    let (_, first) = split(&integers((0..200_000).map(|key| key << 32))).remove(0);
    assert!(split(&first).iter().all(|(_, block)| block.rows < first.rows / 16));
}

#[test]
fn a_stored_block_is_as_narrow_as_its_range_and_comes_back_whole() {
    let widths =
        [(0xff, 1), (0x100, 2), (0xffff, 2), (0x1_0000, 4), (0xffff_ffff, 4), (1 << 32, 8)];
    for (simd, (span, width)) in Simd::available().flat_map(|it| widths.map(|case| (it, case))) {
        for low in [i64::MIN, -7, i64::MAX - span] {
            let block = integers((0..99).map(|row| low + row).chain([low + span]));
            let stored = StoredBlock::new(simd, block.clone());
            assert_eq!(stored.bytes(), 2 * 100 * width);
            let restored = stored.restore(simd);
            assert_eq!((restored.keys, restored.values), (block.keys, block.values));
        }
    }
}

#[test]
fn partitions_hold_numbers_until_a_key_has_too_many_strings() {
    let plan = plan(Simd::best(), &[DataType::Utf8View, DataType::Int64]);
    let strings = SharedStrings::new(&plan.keys, 1 << 20);
    let mut scatter = Scatter::new(&plan, Partitioner::new(&strings));
    let mut stored_type = |distinct: i64| {
        let mut block = integers(0..50_000);
        let names = (0..50_000).map(|row| format!("a long name, number {}", row % distinct));
        block.keys.insert(0, Arc::new(StringViewArray::from_iter_values(names)));
        scatter.push(&block).and_then(|()| scatter.flush()).unwrap();
        scatter.take_blocks().pop().unwrap().1.keys[0].data_type().clone()
    };
    assert_eq!(stored_type(100), DataType::UInt32);
    assert_eq!(stored_type(50_000), DataType::Utf8View);
    assert_eq!(stored_type(100), DataType::Utf8View);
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
