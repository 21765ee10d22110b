//! Tests a condition on each entry of a dictionary, for a back end that reads the indices itself.

use bytes::Bytes;

use super::builder::{ArrayBuilder, LastEntry};
use super::dictionary::Dictionary;
use super::layout::{ColumnLayout, FixedLayout, TextLayout};
use crate::job::ColumnChunk;
use crate::kernels::Simd;
use crate::mask::Mask;
use crate::predicate::{Nulls, Predicate};

/// Whether a null passes `leaf`, and which of the `entries` in a dictionary `page` do. It is `None`
/// if any entry is damaged or raises an error, since that entry may belong to no row that is read.
pub fn of_dictionary(
    simd: Simd,
    chunk: &ColumnChunk,
    entries: usize,
    page: Bytes,
    leaf: &Predicate,
) -> Option<(Nulls, Mask)> {
    let (physical, data_type) = (chunk.physical, &chunk.data_type);
    match FixedLayout::new(physical, data_type) {
        Some(layout) => test(simd, layout, chunk, entries, page, leaf),
        None => test(simd, TextLayout::new(physical, data_type)?, chunk, entries, page, leaf),
    }
}

fn test(
    simd: Simd,
    layout: impl ColumnLayout,
    chunk: &ColumnChunk,
    entries: usize,
    page: Bytes,
    leaf: &Predicate,
) -> Option<(Nulls, Mask)> {
    let dictionary = Dictionary::decode(simd, &layout, chunk.physical, entries, page).ok()?;
    match leaf {
        Predicate::Column { test, nulls, .. } => {
            let mut passed = Mask::with_capacity(entries);
            layout.test(simd, &dictionary.stored, test, &mut passed).ok()?;
            Some((*nulls, passed))
        }
        Predicate::Callback { callback, .. } => {
            let mut builder = ArrayBuilder::new(simd, layout, chunk.data_type.clone());
            let last = LastEntry::of(chunk);
            builder.call_on_entries(&dictionary, last, &chunk.data_type, &**callback)
        }
        _ => None,
    }
}
