//! Columns that keep some of the encoding that they had in the file.
//!
//! A consumer that asks for it can get a column in a cheaper form than its declared type:
//!
//! - A **narrow** column is a `Decimal64Array` in the place of a `Decimal128Array`. It holds the
//!   same unscaled values, and its own precision and scale mean nothing.
//! - A **coded** column is a `DictionaryArray<UInt32Type>`, whose entries may be narrow. The batches
//!   of a column chunk share one array of entries, so its address identifies the dictionary.

mod entry_ids;
mod entry_results;

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::compute::take;
use arrow::datatypes::{DataType, Decimal64Type};
use arrow::error::Result;

pub use self::entry_ids::{EntryIds, RecentEntryIds};
pub use self::entry_results::EntryResults;
use crate::kernels::Simd;
use crate::kernels::fixed::FixedValues;
pub use crate::kernels::text::character_lengths;

/// The forms of a column that a consumer accepts. It must also accept those listed earlier.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum ColumnForm {
    #[default]
    Declared,
    Narrow,
    Coded,
}

/// The value of each row of `array`, which may be any kind of dictionary array.
pub fn flatten(array: &ArrayRef) -> Result<ArrayRef> {
    match array.as_any_dictionary_opt() {
        Some(coded) => flatten(&take(coded.values(), coded.keys(), None)?),
        None => Ok(Arc::clone(array)),
    }
}

/// Undoes the encoding of a column of the type `declared`, but leaves narrow values narrow.
pub fn to_narrow(array: &ArrayRef, declared: &DataType) -> Result<ArrayRef> {
    if array.data_type() == declared { Ok(Arc::clone(array)) } else { flatten(array) }
}

/// Undoes all encoding of a column of the type `declared`.
pub fn to_declared(simd: Simd, array: &ArrayRef, declared: &DataType) -> Result<ArrayRef> {
    Ok(widen(simd, to_narrow(array, declared)?, declared))
}

/// A flat column, which may be narrow, in the type `declared`.
pub fn widen(simd: Simd, flat: ArrayRef, declared: &DataType) -> ArrayRef {
    let (Some(narrow), DataType::Decimal128(..)) =
        (flat.as_primitive_opt::<Decimal64Type>(), declared)
    else {
        return flat;
    };
    let mut wide = FixedValues::new(size_of::<i128>(), narrow.len());
    wide.extend_widened(simd, narrow.values());
    wide.into_array(declared, narrow.nulls().cloned())
}
