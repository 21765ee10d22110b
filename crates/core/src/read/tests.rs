//! Scan jobs against the parquet crate, on whole and on damaged files.

use arrow::array::{Array, UInt32Array};
use arrow::compute::take;
use arrow::datatypes::DataType;
use rand::Rng;

use super::*;
use crate::cpu::CpuBackend;
use crate::encoded::{ColumnForm, to_declared};
use crate::format::FormatError;
use crate::job::in_memory;
use crate::testing::files::{flat_types, random_column};
use crate::testing::{files, for_each_seed, random_ranges};

#[test]
fn every_variant_reads_every_type_as_the_parquet_crate_does() {
    let mut encoded = 0;
    for_each_seed(24, |rng| {
        for data_type in flat_types() {
            let rows = rng.random_range(1..5000);
            let column = random_column(rng, &data_type, rows);
            let mut file = files::write(rng, column);
            let forms = [ColumnForm::Declared, ColumnForm::Narrow, ColumnForm::Coded];
            file.chunk.form = forms[rng.random_range(0..3)];
            let ranges = if rng.random() { file.all_rows() } else { random_ranges(rng, rows) };
            let batch_size = [63, 1000, 8192][rng.random_range(0..3)];
            for simd in Simd::available() {
                let mut seen = Vec::new();
                let check = |batch: ScanBatch| {
                    let rows =
                        UInt32Array::from_iter_values(batch.rows.rows().map(|row| row as u32));
                    let expected = take(&file.expected, &rows, None).unwrap();
                    batch.columns[0].to_data().validate_full().unwrap();
                    let is_encoded = batch.columns[0].data_type() != expected.data_type();
                    assert!(!is_encoded || file.chunk.form != ColumnForm::Declared);
                    encoded += usize::from(is_encoded);
                    let got = to_declared(simd, &batch.columns[0], expected.data_type()).unwrap();
                    assert!(got == expected, "{simd}: {:?}", file.chunk);
                    assert!(rows.len() <= batch_size);
                    seen.extend(batch.rows.rows());
                };
                let request = ScanRequest {
                    fetches_as_it_goes: rng.random(),
                    ..file.request(ranges.clone(), batch_size)
                };
                in_memory::scan(&CpuBackend::new(simd), request, &file.bytes, check).unwrap();
                assert!(seen.into_iter().eq(ranges.iter().cloned().flatten()));
            }
        }
    });
    assert!(encoded > 100, "only {encoded} batches were encoded");
}

#[test]
fn a_damaged_chunk_gives_an_error_or_valid_arrays() {
    let mut refused = 0;
    for_each_seed(4, |rng| {
        for data_type in flat_types() {
            let column = random_column(rng, &data_type, 700);
            let file = files::write(rng, column);
            for simd in Simd::available().cycle().take(20) {
                let mut bytes = file.bytes.to_vec();
                bytes[rng.random_range(file.chunk.bytes.clone()) as usize] = rng.random();
                let validate =
                    |batch: ScanBatch| batch.columns[0].to_data().validate_full().unwrap();
                let request = file.request(file.all_rows(), 256);
                if let Err(error) =
                    in_memory::scan(&CpuBackend::new(simd), request, &bytes.into(), validate)
                {
                    assert!(error.to_string().starts_with("column 'c': "));
                    refused += 1;
                }
            }
        }
    });
    assert!(refused > 500, "only {refused} were refused");
}

#[test]
fn a_row_count_that_the_pages_contradict_is_an_error() {
    for_each_seed(10, |rng| {
        let column = random_column(rng, &DataType::Int32, 1000);
        let mut file = files::write(rng, column);
        file.chunk.page_locations = None;
        for row_count in [388, 999, 1001] {
            let request = ScanRequest { row_count, ..file.request(vec![0..row_count], 256) };
            let outcome =
                in_memory::scan(&CpuBackend::new(Simd::best()), request, &file.bytes, drop);
            assert!(matches!(
                outcome,
                Err(JobError::Damaged { cause: FormatError::Count { .. }, .. })
            ));
        }
    });
}

#[test]
fn plain_booleans_can_be_read_as_a_dictionary() {
    for_each_seed(4, |rng| {
        let column = random_column(rng, &DataType::Boolean, 100);
        let mut file = files::write(rng, column);
        file.chunk.data_type =
            DataType::Dictionary(DataType::Int8.into(), DataType::Boolean.into());
        let check = |batch: ScanBatch| {
            assert!(
                arrow::compute::cast(&batch.columns[0], &DataType::Boolean).unwrap()
                    == file.expected.clone()
            );
        };
        in_memory::scan(
            &CpuBackend::new(Simd::best()),
            file.request(file.all_rows(), 256),
            &file.bytes,
            check,
        )
        .unwrap();
    });
}

#[test]
fn pages_without_a_wanted_row_are_not_opened() {
    for_each_seed(10, |rng| {
        let column = random_column(rng, &DataType::Int64, 20_000);
        let file = files::write(rng, column);
        let request = file.request(vec![19_990..19_991], 256);
        let counters =
            in_memory::scan(&CpuBackend::new(Simd::best()), request, &file.bytes, drop).unwrap();
        assert!(counters.pages_decoded <= 2 && counters.pages_skipped >= 3, "{counters:?}");
    });
}
