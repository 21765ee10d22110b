//! Random pages and records under random back-pressure, against the `cpu` back end.

use accel_core::cpu::CpuBackend;
use accel_core::format::Codec;
use accel_core::job::counters::{FallbackReason, ScanCounters};
use accel_core::job::{JobError, Result, ScanBackend, ScanBatch, ScanRequest, in_memory};
use accel_core::kernels::Simd;
use accel_core::predicate::{Nulls, NumberSet, Predicate, ValueTest};
use accel_core::testing::files::{File, flat_types, random_column, write_with};
use accel_core::testing::snappy::random_stream;
use accel_core::testing::{for_each_seed, random_ranges};
use arrow::array::{Array, ArrayRef, new_empty_array};
use arrow::compute::concat;
use arrow::datatypes::DataType;
use parquet::basic::Encoding;
use rand::Rng;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

use super::{Rtl, filtered};
use crate::driver::device::CardError;
use crate::tests::snappy::{BLOCK, by_snap};
use crate::tests::sort::{checked_sort, random_keys, sorts_random_segments};
use crate::tests::{backend, decompress};

/// The positions and the values of the rows that come.
type Rows = (Vec<usize>, ArrayRef);

fn scan(
    backend: &dyn ScanBackend,
    request: ScanRequest,
    bytes: &bytes::Bytes,
) -> Result<(Rows, ScanCounters)> {
    let (mut rows, mut arrays) = (Vec::new(), vec![new_empty_array(&request.columns[0].data_type)]);
    let keep = |batch: ScanBatch| {
        batch.columns[0].to_data().validate_full().unwrap();
        rows.extend(batch.rows.rows());
        arrays.extend(batch.columns);
    };
    let counters = in_memory::scan(backend, request, bytes, keep)?;
    Ok(((rows, concat(&arrays.iter().map(AsRef::as_ref).collect::<Vec<_>>()).unwrap()), counters))
}

/// Arrow compares the bits of values, so a NaN or a zero must be the same one.
fn assert_as_on_cpu(
    rtl: &Rtl,
    file: &File,
    request: impl Fn() -> ScanRequest,
) -> (usize, ScanCounters) {
    let (found, counters) = scan(&backend(rtl), request(), &file.bytes).unwrap();
    assert!(
        found == scan(&CpuBackend::new(Simd::best()), request(), &file.bytes).unwrap().0,
        "{:?}",
        file.chunk
    );
    (found.0.len(), counters)
}

fn random_file(rng: &mut StdRng, data_type: &DataType, rows: usize) -> File {
    let (column, codec) = (
        random_column(rng, data_type, rows),
        *[Codec::Uncompressed, Codec::Snappy].choose(rng).unwrap(),
    );
    write_with(rng, column, codec, |it| it)
}

#[test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
fn every_type_and_encoding_reads_as_on_the_cpu() {
    let rtl = Rtl::stalling();
    let (mut on_card, mut all) = (0, 0);
    for_each_seed(12, |rng| {
        for data_type in flat_types() {
            let rows = rng.random_range(1..2500);
            let file = random_file(rng, &data_type, rows);
            let ranges = if rng.random() { file.all_rows() } else { random_ranges(rng, rows) };
            let (_, counters) =
                assert_as_on_cpu(&rtl, &file, || file.request(ranges.clone(), 8192));
            assert!(
                counters.card_fallbacks.iter().all(|reason| matches!(
                    reason,
                    FallbackReason::Type | FallbackReason::Encoding
                ))
            );
            (on_card, all) = (
                on_card + usize::from(counters.card_bytes > 0 && counters.cpu_bytes == 0),
                all + 1,
            );
        }
    });
    assert!(on_card > all / 2, "{on_card} of {all}");
}

#[test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
fn the_card_does_all_the_work_on_the_usual_pages() {
    use Encoding::{DELTA_BINARY_PACKED, DELTA_BYTE_ARRAY, DELTA_LENGTH_BYTE_ARRAY, PLAIN, RLE};
    let rtl = Rtl::stalling();
    for_each_seed(6, |rng| {
        for (data_type, encoding) in [
            (DataType::Int32, DELTA_BINARY_PACKED),
            (DataType::Int64, DELTA_BINARY_PACKED),
            (DataType::Decimal128(38, 9), PLAIN),
            (DataType::Boolean, RLE),
            (DataType::Utf8View, PLAIN),
            (DataType::Utf8View, DELTA_LENGTH_BYTE_ARRAY),
            (DataType::Utf8, DELTA_LENGTH_BYTE_ARRAY),
            (DataType::Utf8, DELTA_BYTE_ARRAY),
        ] {
            let column = random_column(rng, &data_type, 3000);
            let file = write_with(rng, column, Codec::Snappy, |it| it.set_encoding(encoding));
            let (_, counters) =
                assert_as_on_cpu(&rtl, &file, || file.request(file.all_rows(), 8192));
            assert!(
                counters.card_bytes > 0 && counters.cpu_bytes == 0,
                "{:?}",
                counters.card_fallbacks
            );
        }
    });
}

fn random_predicate(rng: &mut StdRng, depth: usize) -> Predicate {
    let parts = |rng: &mut StdRng| {
        Vec::from_iter((0..rng.random_range(2..4)).map(|_| random_predicate(rng, depth - 1)))
    };
    match depth {
        0 => {
            let (count, shift) = (*[1, 2, 32].choose(rng).unwrap(), rng.random_range(0..64));
            let mut ends: Vec<_> =
                (0..2 * count).map(|_| i128::from(rng.random::<i64>() >> shift)).collect();
            ends.sort_unstable();
            let set = NumberSet::new(ends.chunks(2).map(|pair| (pair[0], pair[1])));
            Predicate::column(
                0,
                if rng.random_bool(0.1) {
                    ValueTest::Constant(rng.random())
                } else {
                    ValueTest::Numbers(set)
                },
                Nulls::pass_if(rng.random()),
            )
        }
        1 | 3 => Predicate::Or(parts(rng)),
        _ => Predicate::And(parts(rng)),
    }
}

#[test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
fn filters_keep_the_rows_that_the_cpu_does() {
    use DataType::*;
    let rtl = Rtl::stalling();
    let mut partial = 0;
    for_each_seed(60, |rng| {
        let data_type = [Int8, UInt16, Int32, UInt32, Int64, Float32, Float64, Decimal128(21, 3)]
            .choose(rng)
            .unwrap();
        let (rows, depth) =
            (*[1, 511, 512, 513, 1500].choose(rng).unwrap(), rng.random_range(0..4));
        let column = random_column(rng, data_type, rows);
        let (file, predicate) = (
            write_with(rng, column, Codec::Uncompressed, |it| it.set_encoding(Encoding::PLAIN)),
            random_predicate(rng, depth),
        );
        let (kept, counters) = assert_as_on_cpu(&rtl, &file, || {
            filtered(file.request(file.all_rows(), 8192), predicate.clone())
        });
        assert!(counters.host_conditions.is_empty() && counters.cpu_bytes == 0);
        partial += usize::from((1..rows).contains(&kept));
    });
    assert!(partial > 10, "{partial}");
}

#[test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
fn every_form_of_snappy_token_is_decompressed_and_damage_ends_in_a_code() {
    let rtl = Rtl::stalling();
    let (mut on_card, mut refused) = (0, 0);
    for_each_seed(60, |rng| {
        let (mut stream, declared) = random_stream(rng);
        let (bytes, _) = decompress(&rtl, &stream, declared).unwrap();
        assert!(bytes == by_snap(&stream, declared) || (bytes.is_none() && declared > BLOCK));
        on_card += usize::from(bytes.is_some());

        let place = rng.random_range(0..stream.len());
        if rng.random() {
            stream[place] = rng.random();
        } else {
            stream.truncate(place + 1);
        }
        match decompress(&rtl, &stream, declared) {
            Ok((bytes, _)) => assert!(bytes.is_none() || bytes == by_snap(&stream, declared)),
            Err(CardError::Status(code))
                if code.is_damage() && by_snap(&stream, declared).is_none() =>
            {
                refused += 1
            }
            Err(other) => panic!("{other}"),
        }
    });
    assert!(on_card > 40 && refused > 20, "{on_card} and {refused}");
}

#[test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
fn streams_of_several_blocks_with_overlapping_copies_stay_on_the_card() {
    let rtl = Rtl::stalling();
    for_each_seed(3, |rng| {
        let mut plain = Vec::new();
        while plain.len() < 3 * BLOCK {
            let unit: Vec<u8> = (0..rng.random_range(1..70)).map(|_| rng.random()).collect();
            plain.extend(unit.iter().cycle().take(rng.random_range(1..1000)));
        }
        plain.truncate(*[2 * BLOCK, 2 * BLOCK + 1, 3 * BLOCK - 1].choose(rng).unwrap());
        let stream = snap::raw::Encoder::new().compress_vec(&plain).unwrap();
        assert!(decompress(&rtl, &stream, plain.len()).unwrap().0 == Some(plain));
    });
}

/// The virtual card answers a write outside a buffer with an error, which would be a fault here.
#[test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
fn damaged_pages_are_refused_as_damage_or_read_as_on_the_cpu() {
    let rtl = Rtl::stalling();
    let (mut refused, mut overlooked) = (0, 0);
    for_each_seed(3, |rng| {
        for data_type in flat_types() {
            let file = random_file(rng, &data_type, 400);
            for _ in 0..8 {
                let mut bytes = file.bytes.to_vec();
                bytes[rng.random_range(file.chunk.bytes.clone()) as usize] = rng.random();
                let run = |backend: &dyn ScanBackend| {
                    scan(backend, file.request(file.all_rows(), 8192), &bytes.clone().into())
                };
                match (run(&backend(&rtl)), run(&CpuBackend::new(Simd::best()))) {
                    (Ok(found), Ok(expected)) => assert!(found.0 == expected.0, "{:?}", file.chunk),
                    // The card stops at its last row, and the CPU may look further.
                    (Ok(_), Err(_)) => overlooked += 1,
                    (Err(JobError::Damaged { .. }), _) => refused += 1,
                    (Err(other), _) => panic!("{other}: {:?}", file.chunk),
                }
            }
        }
    });
    assert!(refused > 150 && 20 * overlooked < refused, "{refused} and {overlooked}");
}

#[test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
fn records_are_sorted_with_no_value_reserved_and_no_payload_lost() {
    let rtl = Rtl::stalling();
    for_each_seed(20, |rng| {
        let count = *[2, 17, 257, 1500].choose(rng).unwrap();
        assert!(sorts_random_segments(&rtl, rng, count));
    });
    checked_sort(&rtl, random_keys(5000).map(|key| key % 7));
}
