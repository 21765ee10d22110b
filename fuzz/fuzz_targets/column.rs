//! A column chunk gives an error, or valid arrays that are the same for every variant.
//!
//! The pages' headers are built here, so that the fuzzer's effort goes into their levels and values.
#![no_main]

use accel_core::cpu::CpuBackend;
use accel_core::encoded::ColumnForm;
use accel_core::format::Codec;
use accel_core::format::PhysicalType;
use accel_core::job::ColumnChunk;
use accel_core::job::ScanRequest;
use accel_core::job::in_memory;
use accel_core::kernels::Simd;
use arrow::array::Array;
use arrow::datatypes::{DataType, TimeUnit};
use bytes::Bytes;

/// A page's kind, encoding, value count and body.
type Page<'a> = (u8, u8, u8, &'a [u8]);

fn column_type(choice: u8) -> (PhysicalType, DataType) {
    use PhysicalType::*;
    match choice % 12 {
        0 => (Boolean, DataType::Boolean),
        1 => (Int32, DataType::Int16),
        2 => (Int32, DataType::Int32),
        3 => (Int64, DataType::Decimal128(18, 2)),
        4 => (Int96, DataType::Timestamp(TimeUnit::Nanosecond, None)),
        5 => (Double, DataType::Float64),
        6 => (FixedLenByteArray(3), DataType::Decimal128(6, 0)),
        7 => (FixedLenByteArray(5), DataType::FixedSizeBinary(5)),
        8 => (ByteArray, DataType::Utf8View),
        9 => (ByteArray, DataType::Utf8),
        10 => (ByteArray, DataType::Decimal128(38, 0)),
        _ => (ByteArray, DataType::Dictionary(DataType::Int8.into(), DataType::Utf8.into())),
    }
}

/// Consecutive 32-bit Thrift fields.
fn push_fields(out: &mut Vec<u8>, values: &[usize]) {
    for zigzag in values.iter().map(|value| value * 2) {
        out.extend([0x15, zigzag as u8 | 0x80, (zigzag >> 7) as u8 | 0x80, (zigzag >> 14) as u8]);
    }
}

/// Appends a page, and returns its rows.
fn push_page(out: &mut Vec<u8>, &(kind, encoding, values, body): &Page<'_>) -> usize {
    let (values, encoding, levels) =
        (values.into(), usize::from(encoding % 10), usize::from(kind / 3));
    let (page_type, field_step, fields, rows): (_, u8, &[_], _) = match kind % 3 {
        0 => (0, 2, &[values, encoding, 3 + levels % 2, 3], values),
        1 => (2, 4, &[values, 0], 0),
        _ => (3, 5, &[values, 0, values, encoding, levels, 0], values),
    };
    push_fields(out, &[page_type, body.len(), body.len()]);
    out.push(field_step << 4 | 12);
    push_fields(out, fields);
    out.extend([0, 0].iter().chain(body));
    rows
}

libfuzzer_sys::fuzz_target!(|input: (u8, bool, u8, u8, Vec<Page<'_>>)| {
    let (choice, optional, taken, gap, pages) = input;
    let mut file = Vec::new();
    let row_count: usize = pages.iter().map(|page| push_page(&mut file, page)).sum();
    let (physical, data_type) = column_type(choice);
    let (name, codec, bytes) = ("c".to_owned(), Codec::Uncompressed, 0..file.len() as u64);
    let chunk = ColumnChunk {
        form: ColumnForm::Declared,
        name,
        physical,
        optional,
        codec,
        data_type,
        bytes,
        overhang: 0,
        page_locations: None,
    };
    let taken = usize::from(taken) + 1;
    let starts = (0..row_count).step_by(taken + usize::from(gap));
    let rows = starts.map(|start| start..row_count.min(start + taken)).collect();
    let request = ScanRequest { rows, ..ScanRequest::whole(vec![chunk], row_count, 100) };

    let file = Bytes::from(file);
    let read = |simd| {
        let mut arrays = Vec::new();
        let keep = |batch: accel_core::job::ScanBatch| arrays.push(batch.columns[0].to_data());
        let outcome = in_memory::scan(&CpuBackend::new(simd), request.clone(), &file, keep);
        arrays.iter().for_each(|array| array.validate_full().unwrap());
        outcome.is_ok().then_some(arrays)
    };
    assert_eq!(read(Simd::best()), read(Simd::Portable));
});
