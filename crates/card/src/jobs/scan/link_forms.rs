//! The narrow forms in which columns cross the link, and their way back to the declared types.

use std::sync::Arc;

use accel_core::encoded::{ColumnForm, widen};
use accel_core::format::{FormatError, Result};
use accel_core::job::ColumnChunk;
use accel_core::kernels::Simd;
use accel_core::kernels::fixed::{FixedValues, coded_array};
use accel_core::kernels::group::raw_values;
use arrow::array::{Array, ArrayRef, AsArray, UInt32Array};
use arrow::compute::take;
use arrow::datatypes::{DataType, Int32Type, Int64Type, UInt8Type, UInt16Type, UInt32Type};

use super::layout::CardLayout;
use crate::interface::{DictionaryPart, Output, StoredType};

/// The Arrow type of what a reader writes in `layout`, for a column of the type `declared`.
pub fn type_on_link(layout: CardLayout, declared: &DataType) -> DataType {
    match (layout.part, layout.width) {
        (DictionaryPart::Indices, 1) => DataType::UInt8,
        (DictionaryPart::Indices, 2) => DataType::UInt16,
        (DictionaryPart::Indices, _) => DataType::UInt32,
        _ if layout.output == Output::Views && declared.is_string() => DataType::Utf8View,
        _ if layout.output == Output::Views => DataType::BinaryView,
        _ if (layout.stored, layout.output) == (StoredType::Boolean, Output::Values) => {
            DataType::UInt8
        }
        (_, width) if declared.primitive_width().is_none_or(|own| own == width) => declared.clone(),
        (_, 4) => DataType::Int32,
        _ => DataType::Int64,
    }
}

/// The column whose rows have these `indices` of `entries`.
pub fn look_up(
    simd: Simd,
    indices: &dyn Array,
    entries: &ArrayRef,
    form: ColumnForm,
) -> Result<ArrayRef> {
    let mut keys = FixedValues::new(size_of::<u32>(), indices.len());
    match indices.data_type() {
        DataType::UInt8 => {
            keys.extend_mapped(simd, indices.as_primitive::<UInt8Type>().values(), |&it| {
                u32::from(it)
            })
        }
        DataType::UInt16 => {
            keys.extend_mapped(simd, indices.as_primitive::<UInt16Type>().values(), |&it| {
                u32::from(it)
            })
        }
        _ => keys.extend_mapped(simd, indices.as_primitive::<UInt32Type>().values(), |&it| it),
    }
    let nulls = indices.nulls().cloned();
    if let Some(width) = entries.data_type().primitive_width().filter(|_| form < ColumnForm::Coded)
    {
        let mut values = FixedValues::new(width, keys.len());
        values.gather_bytes(simd, raw_values(entries), keys.typed())?;
        return Ok(values.into_array(entries.data_type(), nulls));
    }
    let coded =
        coded_array(simd, UInt32Array::new(keys.into_buffer().into(), nulls), Arc::clone(entries))?;
    if form == ColumnForm::Coded {
        return Ok(coded);
    }
    // Only offsets of 32 bits can overflow.
    let too_large = |_| FormatError::BatchTooLarge { bytes: i32::MAX as usize };
    take(entries, coded.as_any_dictionary().keys(), None).map_err(too_large)
}

/// The numbers of `chunk` that came as the narrower `integers`.
pub fn widened(simd: Simd, integers: &dyn Array, chunk: &ColumnChunk) -> ArrayRef {
    let (mut words, nulls) =
        (FixedValues::new(size_of::<i64>(), integers.len()), integers.nulls().cloned());
    match integers.as_primitive_opt::<Int32Type>() {
        Some(short) => words.extend_mapped(simd, short.values(), |&it| i64::from(it)),
        None => words.extend_mapped(simd, integers.as_primitive::<Int64Type>().values(), |&it| it),
    }
    let DataType::Decimal128(digits, scale) = chunk.data_type else {
        return words.into_array(&chunk.data_type, nulls);
    };
    let narrow = words.into_array(&DataType::Decimal64(digits, scale), nulls);
    if chunk.form == ColumnForm::Declared { widen(simd, narrow, &chunk.data_type) } else { narrow }
}
