//! A column chunk gives an error, or valid arrays that are the same for every variant.
#![no_main]

mod pages;

use accel_core::format::PhysicalType;
use accel_core::job::ColumnChunk;
use accel_core::kernels::Simd;
use arrow::datatypes::{DataType, TimeUnit};

use self::pages::{Page, push_page};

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

libfuzzer_sys::fuzz_target!(|input: (u8, bool, u8, u8, Vec<Page<'_>>)| {
    let (choice, optional, taken, gap, pages) = input;
    let mut file = Vec::new();
    let row_count: usize = pages.iter().map(|page| push_page(&mut file, page)).sum();
    let (physical, data_type) = column_type(choice);
    let chunk =
        ColumnChunk { max_definition: optional.into(), ..pages::chunk(&file, physical, data_type) };
    let taken = usize::from(taken) + 1;
    let starts = (0..row_count).step_by(taken + usize::from(gap));
    let rows = Vec::from_iter(starts.map(|start| start..row_count.min(start + taken)));
    let read = |simd| pages::read(simd, &file, &chunk, row_count, rows.clone());
    assert_eq!(read(Simd::best()), read(Simd::Portable));
});
