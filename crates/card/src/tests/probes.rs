//! The keys of joins, and the verdicts on a dictionary's entries, in the filter's key set.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use accel_core::cpu::CpuBackend;
use accel_core::format::Codec;
use accel_core::job::counters::ScanCounters;
use accel_core::job::timeline::tasks;
use accel_core::job::{ScanBatch, ScanRequest, in_memory};
use accel_core::kernels::Simd;
use accel_core::kernels::filter::keys::words_of;
use accel_core::mask::Mask;
use accel_core::predicate::{
    BitLayout, Callback, CallbackError, KeySet, Nulls, Predicate, ValueTest,
};
use accel_core::testing::files::{File, random_column, write_with};
use accel_core::testing::{for_each_seed, random_ranges};
use arrow::array::{ArrayRef, AsArray, Int64Array};
use arrow::datatypes::{DataType, Int64Type};
use parquet::basic::Encoding;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use super::{TestCard, backend, board, checked_scan, filtered};

pub fn among(layout: BitLayout, keys: impl IntoIterator<Item = i64>, nulls: Nulls) -> Predicate {
    let mut words = vec![0; layout.words()];
    let is_inside = |&key: &i64| match layout {
        BitLayout::Bitmap { base, span } => key.wrapping_sub(base) as u64 <= span,
        BitLayout::Bloom { .. } => true,
    };
    keys.into_iter()
        .filter(is_inside)
        .map(|key| layout.bits_of(key))
        .for_each(|(word, bits)| words[word] |= bits);
    Predicate::column(0, ValueTest::Keys(Arc::new(KeySet { layout, words })), nulls)
}

/// Checks that `subject` keeps the rows that the CPU does, and returns how many those are.
fn assert_as_on_cpu(
    subject: &impl TestCard,
    file: &File,
    request: &ScanRequest,
) -> (usize, ScanCounters) {
    let (found, counters) = checked_scan(subject, file, request.clone());
    let mut expected = Vec::new();
    let keep = |batch: ScanBatch| expected.extend(batch.rows.rows());
    in_memory::scan(&CpuBackend::new(Simd::best()), request.clone(), &file.bytes, keep).unwrap();
    assert_eq!(found, expected, "{request:?}");
    (found.len(), counters)
}

pub fn pass_the_rows_that_the_cpus_do(subject: &impl TestCard) {
    use DataType::*;
    let mut partial = 0;
    for_each_seed(80, |rng| {
        let data_type =
            [Int8, UInt16, Date32, UInt32, Int64, UInt64, Decimal128(9, 2), Decimal128(38, 9)]
                .choose(rng)
                .unwrap();
        let rows = rng.random_range(1..2000);
        let column = random_column(rng, data_type, rows);
        let keys = Vec::from_iter(
            words_of(Simd::best(), &column).unwrap().choose_multiple(rng, 60).copied(),
        );
        let span = *[0, 63, 511, 5000, 300_000, (1 << 23) - 2].choose(rng).unwrap();
        let layout = match rng.random() {
            true => BitLayout::Bitmap {
                base: keys[0].wrapping_sub(rng.random_range(0..=span) as i64),
                span,
            },
            false => BitLayout::Bloom { words: span as usize / 64 + 1 },
        };
        let file = write_with(rng, column, Codec::Snappy, |it| it.set_encoding(Encoding::PLAIN));
        let ranges = if rng.random() { file.all_rows() } else { random_ranges(rng, rows) };
        let request =
            filtered(file.request(ranges, 500), among(layout, keys, Nulls::pass_if(rng.random())));
        let (kept, counters) = assert_as_on_cpu(subject, &file, &request);
        assert!(counters.host_conditions.is_empty() && counters.cpu_bytes == 0);
        partial += usize::from((1..rows).contains(&kept));
    });
    assert!(partial > 40, "{partial}");
}

#[test]
fn the_models_probes_pass_the_rows_that_the_cpus_do() {
    pass_the_rows_that_the_cpus_do(&board("u55c"));
}

/// 20,000 rows of a hundred numbers and nulls, with a dictionary.
fn coded_numbers() -> File {
    let column = Int64Array::from_iter((0..20_000).map(|row| (row % 13 > 0).then_some(row % 100)));
    write_with(&mut StdRng::seed_from_u64(0), Arc::new(column), Codec::Snappy, |it| {
        it.set_dictionary_enabled(true)
            .set_dictionary_page_size_limit(1 << 20)
            .set_data_page_row_count_limit(5000)
    })
}

#[test]
fn a_key_set_crosses_the_link_once_and_one_that_is_too_large_never() {
    let (file, backend) = (coded_numbers(), backend(&board("u55c")));
    let run = |predicate: &Predicate| {
        let request = filtered(file.request(file.all_rows(), 8192), predicate.clone());
        let counters = in_memory::scan(&backend, request, &file.bytes, drop).unwrap();
        (
            tasks(&counters.rounds).map(|task| task.sent_bytes).sum::<usize>() >> 19,
            counters.host_conditions,
        )
    };
    let fitting = among(BitLayout::Bloom { words: 1 << 16 }, [3], Nulls::Fail);
    assert_eq!([run(&fitting), run(&fitting)], [(1, vec![]), (0, vec![])]);
    // The host probes it for the dictionary's entries.
    assert_eq!(run(&among(BitLayout::Bloom { words: 1 << 18 }, [3], Nulls::Fail)), (0, vec![]));
}

/// Passes nulls and the multiples of seven, and fails on `fails_on`.
#[derive(Debug, Default)]
struct Sevens {
    fails_on: Option<i64>,
    values_seen: AtomicUsize,
}

impl Callback for Sevens {
    fn evaluate(&self, columns: Vec<ArrayRef>, rows: usize) -> Result<Mask, CallbackError> {
        self.values_seen.fetch_add(rows, Ordering::Relaxed);
        let values = columns[0].as_primitive::<Int64Type>();
        if values.iter().flatten().any(|value| Some(value) == self.fails_on) {
            return Err("that value".into());
        }
        Ok(Mask::of_true(&values.iter().map(|it| Some(it.is_none_or(|it| it % 7 == 0))).collect()))
    }
}

pub fn a_callback_runs_once_an_entry_unless_an_unused_entry_fails(subject: &impl TestCard) {
    let file = coded_numbers();
    let request = |rows, callback: &Arc<Sevens>| {
        let predicate =
            Predicate::Callback { columns: vec![0], callback: Arc::clone(callback) as _ };
        filtered(file.request(rows, 8192), predicate)
    };
    let total = Arc::new(Sevens::default());
    let (kept, counters) = checked_scan(subject, &file, request(file.all_rows(), &total));
    assert_eq!(kept, Vec::from_iter((0..20_000).filter(|row| row % 13 == 0 || row % 100 % 7 == 0)));
    assert!(
        counters.host_conditions.is_empty() && total.values_seen.load(Ordering::Relaxed) == 101
    );

    let guarded = Arc::new(Sevens { fails_on: Some(99), ..Sevens::default() });
    let rows = (0..20_000).step_by(100).map(|first| first..first + 99).collect();
    assert_eq!(assert_as_on_cpu(subject, &file, &request(rows, &guarded)).1.host_conditions, [1]);
}

#[test]
fn on_the_model_a_callback_runs_once_an_entry_unless_an_unused_entry_fails() {
    a_callback_runs_once_an_entry_unless_an_unused_entry_fails(&board("u55c"));
}

#[test]
fn a_dictionary_comes_back_once_and_then_a_byte_a_row() {
    let (file, mut board) = (coded_numbers(), board("u55c"));
    board.filter.as_mut().unwrap().rows = 4096;
    let request = filtered(file.request(file.all_rows(), 8192), Predicate::Constant(true));
    let counters = checked_scan(&board, &file, request).1;
    let returned: usize = tasks(&counters.rounds).map(|task| task.returned_bytes).sum();
    let (indices, validity, entries) = (20_000, 2500, 800);
    assert!((0..800).contains(&(returned - indices - validity - entries)), "{returned}");
}
