//! Builds pages with valid headers, so that a fuzzer's effort goes into their levels and values.

use std::ops::Range;

use accel_core::cpu::CpuBackend;
use accel_core::encoded::ColumnForm;
use accel_core::format::{Codec, PhysicalType};
use accel_core::job::{ColumnChunk, ScanBatch, ScanRequest, in_memory};
use accel_core::kernels::Simd;
use arrow::array::{Array, ArrayData};
use arrow::datatypes::DataType;

/// A page's kind, encoding, value count and body.
pub type Page<'a> = (u8, u8, u8, &'a [u8]);

/// Consecutive 32-bit Thrift fields.
fn push_fields(out: &mut Vec<u8>, values: &[usize]) {
    for zigzag in values.iter().map(|value| value * 2) {
        out.extend([0x15, zigzag as u8 | 0x80, (zigzag >> 7) as u8 | 0x80, (zigzag >> 14) as u8]);
    }
}

/// Appends a page, and returns its rows.
pub fn push_page(out: &mut Vec<u8>, &(kind, encoding, values, body): &Page<'_>) -> usize {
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

/// A required column that fills `file`.
pub fn chunk(file: &[u8], physical: PhysicalType, data_type: DataType) -> ColumnChunk {
    ColumnChunk {
        form: ColumnForm::Declared,
        name: "c".to_owned(),
        physical,
        max_definition: 0,
        ancestors: Vec::new(),
        codec: Codec::Uncompressed,
        data_type,
        bytes: 0..file.len() as u64,
        overhang: 0,
        page_locations: None,
    }
}

/// The arrays of some `rows`, which must be valid, unless there is an error.
pub fn read(
    simd: Simd,
    file: &[u8],
    chunk: &ColumnChunk,
    row_count: usize,
    rows: Vec<Range<usize>>,
) -> Option<Vec<ArrayData>> {
    let request = ScanRequest { rows, ..ScanRequest::whole(vec![chunk.clone()], row_count, 100) };
    let mut arrays = Vec::new();
    let keep = |batch: ScanBatch| arrays.push(batch.columns[0].to_data());
    let outcome = in_memory::scan(&CpuBackend::new(simd), request, &file.to_vec().into(), keep);
    arrays.iter().for_each(|array| array.validate_full().unwrap());
    outcome.is_ok().then_some(arrays)
}
