//! The levels of a nested leaf give an error, or valid arrays that are the same for every variant
//! and for every selection of rows.
#![no_main]

mod pages;

use accel_core::format::PhysicalType;
use accel_core::job::ColumnChunk;
use accel_core::kernels::Simd;
use accel_core::nested::{Ancestor, AncestorKind};
use arrow::array::make_array;
use arrow::datatypes::DataType;

/// The number of a page's levels, and the runs of its repetition and of its definition levels.
type Levels<'a> = (u8, &'a [u8], &'a [u8]);

libfuzzer_sys::fuzz_target!(|input: ([(bool, bool); 3], u8, u8, Vec<Levels<'_>>)| {
    let (shape, row_count, step, levels) = input;
    let (mut ancestors, mut level) = (Vec::new(), 0);
    for (is_list, is_nullable) in shape.into_iter().chain([(true, true)]) {
        let kind = if is_list { AncestorKind::List } else { AncestorKind::Struct };
        ancestors.push(Ancestor { kind, defined_at: level + u8::from(is_nullable) });
        level += u8::from(is_nullable) + u8::from(is_list);
    }
    let (mut file, values) = (Vec::new(), Vec::from_iter((0..256).flat_map(i32::to_le_bytes)));
    for (count, repetition, definition) in levels {
        let prefixed = |runs: &[u8]| [&(runs.len() as u32).to_le_bytes(), runs].concat();
        let body = [prefixed(repetition), prefixed(definition), values.clone()].concat();
        pages::push_page(&mut file, &(0, 0, count, &body));
    }
    let flat = pages::chunk(&file, PhysicalType::Int32, DataType::Int32);
    let chunk = ColumnChunk { ancestors, max_definition: level + 1, ..flat };

    let (row_count, step) = (usize::from(row_count), usize::from(step) + 1);
    let read = |simd, rows| pages::read(simd, &file, &chunk, row_count, rows);
    let some = Vec::from_iter((0..row_count).step_by(step).map(|row| row..row + 1));
    let (all, some) = (
        read(Simd::Portable, Vec::from_iter(std::iter::once(0..row_count))),
        read(Simd::best(), some),
    );
    if let Some(all) = all {
        let rows = |batches: Vec<_>| {
            let rows_of = |data| {
                let array = make_array(data);
                (0..array.len()).map(move |row| array.slice(row, 1))
            };
            batches.into_iter().flat_map(rows_of)
        };
        assert!(rows(all).step_by(step).eq(rows(some.unwrap())));
    }
});
