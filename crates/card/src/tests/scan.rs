//! Scan jobs on the model against the parquet crate, and what the card leaves to the host.

use std::sync::Arc;

use accel_core::format::Codec;
use accel_core::job::counters::FallbackReason;
use accel_core::job::{JobError, ScanBatch, in_memory};
use accel_core::testing::files::{File, flat_types, random_column, write, write_with};
use accel_core::testing::{for_each_seed, random_ranges};
use arrow::array::{Array, ArrayRef, Int64Array, StringArray};
use parquet::basic::Encoding;
use rand::Rng;
use rand::seq::IndexedRandom;

use super::{backend, board, checked_scan, scan_whole};
use crate::boards::Board;

#[test]
fn every_type_reads_as_in_the_parquet_crate() {
    let (mut on_card, mut all) = (0, 0);
    for_each_seed(16, |rng| {
        for data_type in flat_types() {
            let mut board =
                board(["u55c", "u280", "two-token", "parquet-reader"].choose(rng).unwrap());
            let reader = board.reader.as_mut().unwrap();
            reader.decoder_bits = 64 << rng.random_range(0..4);
            reader.values_per_cycle = 1 << rng.random_range(0..4);
            reader.buffer_words = *[8, 512].choose(rng).unwrap();
            let rows = rng.random_range(1..3000);
            let column = random_column(rng, &data_type, rows);
            let file = if rng.random() {
                write(rng, column)
            } else {
                write_with(rng, column, Codec::Snappy, |it| it)
            };
            let ranges = if rng.random() { file.all_rows() } else { random_ranges(rng, rows) };
            let (seen, counters) = checked_scan(
                &board,
                &file,
                file.request(ranges.clone(), *[63, 8192].choose(rng).unwrap()),
            );
            assert!(seen.into_iter().eq(ranges.into_iter().flatten()));
            assert_eq!(
                counters.cpu_bytes > 0,
                !counters.card_fallbacks.is_empty() && counters.pages_decoded > 0
            );
            (on_card, all) = (on_card + usize::from(counters.card_bytes > 0), all + 1);
        }
    });
    assert!(on_card > all / 4, "{on_card} of {all}");
}

fn numbers() -> ArrayRef {
    Arc::new(Int64Array::from_iter((0..5000).map(|row| (row % 11 > 0).then_some(row % 700))))
}

fn words() -> ArrayRef {
    Arc::new(StringArray::from_iter(
        (0..5000).map(|row| (row % 11 > 0).then(|| "ab".repeat(row % 40))),
    ))
}

#[test]
fn the_card_does_all_the_work_on_the_usual_pages() {
    use Encoding::{DELTA_BINARY_PACKED, DELTA_BYTE_ARRAY, DELTA_LENGTH_BYTE_ARRAY, PLAIN};
    for_each_seed(6, |rng| {
        for (column, encoding) in [
            (numbers(), PLAIN),
            (numbers(), DELTA_BINARY_PACKED),
            (words(), PLAIN),
            (words(), DELTA_LENGTH_BYTE_ARRAY),
            (words(), DELTA_BYTE_ARRAY),
        ] {
            let file = write_with(rng, column, Codec::Snappy, |it| it.set_encoding(encoding));
            for name in ["u55c", "u280", "two-token"] {
                let counters = scan_whole(&board(name), &file);
                assert!(
                    counters.cpu_bytes == 0 && counters.card_bytes > 0,
                    "{:?}",
                    counters.card_fallbacks
                );
                assert_eq!(
                    scan_whole(&board(name), &file).rounds,
                    counters.rounds,
                    "cycles repeat"
                );
            }
        }
    });
}

#[test]
fn what_the_card_cannot_do_goes_to_the_host_with_its_reason() {
    for_each_seed(2, |rng| {
        let reason = |file: &File, change: fn(&mut Board)| {
            let mut board = board("u280");
            change(&mut board);
            let counters = scan_whole(&board, file);
            assert!(counters.cpu_bytes > 0);
            counters.card_fallbacks[0]
        };
        let mut file = |column, codec, encoding| {
            let is_dictionary = encoding == Encoding::RLE_DICTIONARY;
            write_with(rng, column, codec, |it| {
                it.set_encoding(if is_dictionary { Encoding::PLAIN } else { encoding })
                    .set_dictionary_enabled(is_dictionary)
                    .set_dictionary_page_size_limit(1 << 20)
            })
        };
        let zstd = file(words(), Codec::Zstd, Encoding::PLAIN);
        assert_eq!(reason(&zstd, |_| ()), FallbackReason::Codec);
        let split = file(numbers(), Codec::Snappy, Encoding::BYTE_STREAM_SPLIT);
        assert_eq!(reason(&split, |_| ()), FallbackReason::Encoding);
        // The first has too long a string for the reader, and the second too many for the heap.
        for (length, rows) in [(3000, 3), (2000, 3000)] {
            let long = Arc::new(StringArray::from_iter_values(vec!["x".repeat(length); rows]));
            let prefixed = file(long, Codec::Snappy, Encoding::DELTA_BYTE_ARRAY);
            assert_eq!(reason(&prefixed, |_| ()), FallbackReason::PageSize);
        }
        let indexed = file(numbers(), Codec::Snappy, Encoding::RLE_DICTIONARY);
        assert_eq!(
            reason(&indexed, |it| it.reader.as_mut().unwrap().dictionary_kib = 4),
            FallbackReason::Dictionary
        );
        assert_eq!(
            reason(&indexed, |it| (it.memory.mib, it.host.jobs_in_flight) = (1, 1024)),
            FallbackReason::Memory
        );
        let lengths = file(words(), Codec::Snappy, Encoding::DELTA_LENGTH_BYTE_ARRAY);
        assert_eq!(
            reason(&lengths, |it| it.reader.as_mut().unwrap().page_strings = 100),
            FallbackReason::PageSize
        );
    });
}

#[test]
fn damage_is_reported_as_damage_and_never_as_a_fault_of_the_card() {
    let mut refused = 0;
    for_each_seed(3, |rng| {
        for data_type in flat_types() {
            let (column, codec) = (
                random_column(rng, &data_type, 700),
                *[Codec::Uncompressed, Codec::Snappy].choose(rng).unwrap(),
            );
            let file = write_with(rng, column, codec, |it| it);
            for name in ["u55c", "u280", "two-token"].repeat(8) {
                let mut bytes = file.bytes.to_vec();
                bytes[rng.random_range(file.chunk.bytes.clone()) as usize] = rng.random();
                let validate =
                    |batch: ScanBatch| batch.columns[0].to_data().validate_full().unwrap();
                match in_memory::scan(
                    &backend(&board(name)),
                    file.request(file.all_rows(), 256),
                    &bytes.into(),
                    validate,
                ) {
                    Ok(_) => {}
                    Err(JobError::Damaged { .. }) => refused += 1,
                    Err(other) => panic!("{other}: {:?}", file.chunk),
                }
            }
        }
    });
    assert!(refused > 300, "only {refused} were refused");
}
