//! Tests values against the keys of a join.

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::DataType;
use arrow::error::Result;

use crate::encoded::flatten;
use crate::kernels::Simd;
use crate::kernels::bits::pack;
use crate::kernels::fixed::FixedValues;
use crate::kernels::group::{Scalar, raw_values};
use crate::mask::Mask;
use crate::predicate::{BitLayout, KeySet};
use crate::sort::form::convert;

/// Appends whether each of `lanes` may be in `set`. They are values of `data_type`, or narrower
/// ones that it only widens.
pub fn test(simd: Simd, lanes: &FixedValues, data_type: &DataType, set: &KeySet, out: &mut Mask) {
    match (lanes.width(), data_type.is_unsigned_integer()) {
        (1, true) => test_each::<u8>(simd, lanes.typed(), i64::from, set, out),
        (2, true) => test_each::<u16>(simd, lanes.typed(), i64::from, set, out),
        (4, true) => test_each::<u32>(simd, lanes.typed(), i64::from, set, out),
        (1, false) => test_each::<i8>(simd, lanes.typed(), i64::from, set, out),
        (2, false) => test_each::<i16>(simd, lanes.typed(), i64::from, set, out),
        (4, false) => test_each::<i32>(simd, lanes.typed(), i64::from, set, out),
        (8, _) => test_words(simd, lanes.typed(), set, out),
        _ => test_each::<i128>(simd, lanes.typed(), |value| value as i64, set, out),
    }
}

pub fn test_words(simd: Simd, words: &[i64], set: &KeySet, out: &mut Mask) {
    test_each(simd, words, |word| word, set, out);
}

#[inline(always)]
fn test_each<T: Copy>(
    simd: Simd,
    values: &[T],
    key: impl Fn(T) -> i64 + Copy,
    set: &KeySet,
    out: &mut Mask,
) {
    let (words, mut passed) = (&set.words[..], FixedValues::new(1, values.len()));
    let has = |(word, bits): (usize, u64)| u8::from(words[word] & bits == bits);
    // The layout is made anew in each arm, so that its loop is compiled for that layout alone.
    match set.layout {
        BitLayout::Bitmap { base, span } => passed.extend_mapped(simd, values, move |&value| {
            has(BitLayout::Bitmap { base, span }.bits_of(key(value)))
        }),
        BitLayout::Bloom { words } => passed.extend_mapped(simd, values, move |&value| {
            has(BitLayout::Bloom { words }.bits_of(key(value)))
        }),
    }
    pack(simd, passed.bytes(), out);
}

/// The word by which a [`KeySet`] knows each value of `array`. That of a null is arbitrary.
pub fn words_of(simd: Simd, array: &ArrayRef) -> Result<Vec<i64>> {
    let array = flatten(array)?;
    Ok(match (array.data_type(), Scalar::of(array.data_type())) {
        (_, Some(scalar)) => scalar.words(simd, &array).into_owned(),
        (DataType::Decimal128(..), _) => {
            raw_values(&array).typed_data::<i128>().iter().map(|&value| value as i64).collect()
        }
        _ => {
            let strings = convert(&array, &DataType::BinaryView)?;
            strings.as_binary_view().bytes_iter().map(KeySet::word_of_text).collect()
        }
    })
}

/// Which values of `array` may be in `set`. The outcome for a null is arbitrary.
pub fn test_array(simd: Simd, array: &ArrayRef, set: &KeySet) -> Result<Mask> {
    let mut passed = Mask::with_capacity(array.len());
    test_words(simd, &words_of(simd, array)?, set, &mut passed);
    Ok(passed)
}
