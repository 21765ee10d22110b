//! Reads the values of any narrow Arrow type as 64-bit words, so that other loops need one form.

use std::borrow::Cow;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, downcast_primitive_array};
use arrow::buffer::{BooleanBuffer, Buffer, NullBuffer};
use arrow::datatypes::{ArrowNativeType, DataType, IntervalUnit};

use crate::kernels::Simd;
use crate::kernels::fixed::FixedValues;

/// How a type of up to 64 bits is stored. The numbers are widths in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scalar {
    Boolean,
    Signed(usize),
    Unsigned(usize),
    Float(usize),
}

/// The values of a primitive array, whatever their type.
pub fn raw_values(array: &dyn Array) -> &Buffer {
    downcast_primitive_array!(array => array.values().inner(), other => {
        unreachable!("{other} is not primitive")
    })
}

#[inline(always)]
fn map<S: ArrowNativeType, T>(simd: Simd, array: &dyn Array, map: impl Fn(S) -> T) -> Vec<T> {
    let source = raw_values(array).typed_data::<S>();
    simd.vectorize(
        #[inline(always)]
        || super::collect(source.iter().map(|&value| map(value))),
    )
}

impl Scalar {
    pub fn of(data_type: &DataType) -> Option<Self> {
        Some(match (data_type, data_type.primitive_width()) {
            (DataType::Boolean, _) => Self::Boolean,
            (DataType::Interval(IntervalUnit::DayTime), _) | (_, None | Some(9..)) => return None,
            (_, Some(width)) if data_type.is_floating() => Self::Float(width),
            (_, Some(width)) if data_type.is_unsigned_integer() => Self::Unsigned(width),
            (_, Some(width)) => Self::Signed(width),
        })
    }

    /// Each value of `array`, which is stored this way, as a word. An integer keeps its value,
    /// unless it is unsigned and 64 bits wide. A float keeps its bits, with the sign extended.
    pub fn words(self, simd: Simd, array: &dyn Array) -> Cow<'_, [i64]> {
        Cow::Owned(match self {
            Self::Boolean => array.as_boolean().values().iter().map(i64::from).collect(),
            Self::Signed(1) => map::<i8, _>(simd, array, i64::from),
            Self::Signed(2) | Self::Float(2) => map::<i16, _>(simd, array, i64::from),
            Self::Signed(4) | Self::Float(4) => map::<i32, _>(simd, array, i64::from),
            Self::Unsigned(1) => map::<u8, _>(simd, array, i64::from),
            Self::Unsigned(2) => map::<u16, _>(simd, array, i64::from),
            Self::Unsigned(4) => map::<u32, _>(simd, array, i64::from),
            _ => return Cow::Borrowed(raw_values(array).typed_data()),
        })
    }

    /// Each value of `array`, as Arrow would cast it to `Float64`. It is not a half-precision float.
    pub fn floats(self, simd: Simd, array: &dyn Array) -> Cow<'_, [f64]> {
        Cow::Owned(match self {
            Self::Float(8) => return Cow::Borrowed(raw_values(array).typed_data()),
            Self::Float(_) => map::<f32, _>(simd, array, f64::from),
            Self::Signed(2) => map::<i16, _>(simd, array, f64::from),
            Self::Signed(4) => map::<i32, _>(simd, array, f64::from),
            Self::Unsigned(8) => map(simd, array, |value: u64| value as f64),
            _ => self.words(simd, array).iter().map(|&word| word as f64).collect(),
        })
    }

    /// Changes words so that they compare as their values do, or changes them back. Floats get the
    /// total order of IEEE 754, in which NaN is greatest.
    pub fn toggle_order(self, simd: Simd, words: &mut Cow<'_, [i64]>) {
        let (always, if_negative) = match self {
            Self::Unsigned(8) => (i64::MIN, 0),
            Self::Float(width) => (0, i64::MAX >> (64 - 8 * width)),
            _ => return,
        };
        let words = words.to_mut();
        simd.vectorize(
            #[inline(always)]
            || words.iter_mut().for_each(|word| *word ^= always | (*word >> 63 & if_negative)),
        );
    }

    /// Turns the words of negative zeros into those of positive ones.
    pub fn fold_zeros(self, simd: Simd, words: &mut Cow<'_, [i64]>) {
        let Self::Float(width) = self else { return };
        let (negative_zero, words) = (i64::MIN >> (64 - 8 * width), words.to_mut());
        simd.vectorize(
            #[inline(always)]
            || words.iter_mut().for_each(|word| *word *= i64::from(*word != negative_zero)),
        );
    }

    /// The inverse of [`Self::words`].
    pub fn array(
        self,
        simd: Simd,
        words: &[i64],
        nulls: Option<NullBuffer>,
        data_type: &DataType,
    ) -> ArrayRef {
        let (Self::Signed(width) | Self::Unsigned(width) | Self::Float(width)) = self else {
            let bits = BooleanBuffer::collect_bool(words.len(), |row| words[row] != 0);
            return Arc::new(BooleanArray::new(bits, nulls));
        };
        let mut values = FixedValues::new(width, words.len());
        match width {
            1 => values.extend_mapped(simd, words, |&word| word as i8),
            2 => values.extend_mapped(simd, words, |&word| word as i16),
            4 => values.extend_mapped(simd, words, |&word| word as i32),
            _ => values.extend_mapped(simd, words, |&word| word),
        }
        values.into_array(data_type, nulls)
    }
}
