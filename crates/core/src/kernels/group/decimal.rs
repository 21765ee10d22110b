//! Decimal arithmetic on 64-bit unscaled values, wherever their magnitudes prove that it is exact.

use std::borrow::Cow;

use arrow::array::{Array, AsArray};
use arrow::datatypes::Decimal128Type;

use super::{Scalar, collect};
use crate::kernels::Simd;

/// Unscaled values, with a bound on their magnitudes.
#[derive(Clone, Debug)]
pub struct Decimals<'a> {
    values: Values<'a>,
    /// No magnitude is above this, and this is not above `i64::MAX`.
    bound: u64,
}

#[derive(Clone, Debug)]
enum Values<'a> {
    Constant(i64),
    Column(Cow<'a, [i64]>),
}

impl<'a> Decimals<'a> {
    pub fn constant(value: i128) -> Option<Self> {
        let value = i64::try_from(value).ok()?;
        Self::bounded(value.unsigned_abs().into(), || Values::Constant(value))
    }

    /// The values of an array of decimals or of signed integers, if they fit.
    pub fn of(simd: Simd, array: &'a dyn Array) -> Option<Self> {
        let values = match array.as_primitive_opt::<Decimal128Type>() {
            Some(wide) => Cow::Owned(narrow(simd, wide.values())?),
            None => Scalar::of(array.data_type())?.words(simd, array),
        };
        Self::bounded(magnitude_bound(simd, &values), || Values::Column(values))
    }

    fn bounded(bound: u128, values: impl FnOnce() -> Values<'a>) -> Option<Self> {
        Some(Self { bound: i64::try_from(bound).ok()? as u64, values: values() })
    }

    pub fn add(self, simd: Simd, other: Self) -> Option<Self> {
        let bound = u128::from(self.bound) + u128::from(other.bound);
        Self::bounded(bound, || self.values.zip(simd, other.values, i64::wrapping_add))
    }

    pub fn subtract(self, simd: Simd, other: Self) -> Option<Self> {
        let bound = u128::from(self.bound) + u128::from(other.bound);
        Self::bounded(bound, || self.values.zip(simd, other.values, i64::wrapping_sub))
    }

    pub fn multiply(self, simd: Simd, other: Self) -> Option<Self> {
        let bound = u128::from(self.bound) * u128::from(other.bound);
        Self::bounded(bound, || {
            if self.bound.max(other.bound) <= i32::MAX as u64 {
                // AVX2 multiplies 32-bit factors in one instruction, and 64-bit ones in several.
                let product = |left, right| i64::from(left as i32) * i64::from(right as i32);
                self.values.zip(simd, other.values, product)
            } else {
                self.values.zip(simd, other.values, i64::wrapping_mul)
            }
        })
    }

    /// Whether every value is known to have at most this `magnitude`.
    pub fn is_within(&self, magnitude: u128) -> bool {
        u128::from(self.bound) <= magnitude
    }

    pub fn into_vec(self, rows: usize) -> Vec<i64> {
        match self.values {
            Values::Constant(value) => vec![value; rows],
            Values::Column(values) => values.into_owned(),
        }
    }
}

impl Values<'_> {
    #[inline(always)]
    fn zip(self, simd: Simd, other: Self, apply: impl Fn(i64, i64) -> i64) -> Self {
        simd.vectorize(
            #[inline(always)]
            || match (self, other) {
                (Self::Constant(left), Self::Constant(right)) => Self::Constant(apply(left, right)),
                (Self::Column(left), Self::Constant(right)) => {
                    Self::Column(collect(left.iter().map(|&left| apply(left, right))).into())
                }
                (Self::Constant(left), Self::Column(right)) => {
                    Self::Column(collect(right.iter().map(|&right| apply(left, right))).into())
                }
                (Self::Column(left), Self::Column(right)) => {
                    let pairs = left.iter().zip(right.iter());
                    Self::Column(collect(pairs.map(|(&left, &right)| apply(left, right))).into())
                }
            },
        )
    }
}

/// A number that no magnitude among `values` exceeds.
pub fn magnitude_bound(simd: Simd, values: &[i64]) -> u128 {
    // The magnitude of a negative value is one more than its complement.
    let bits = simd.vectorize(
        #[inline(always)]
        || values.iter().fold(0, |bits, &value| bits | (value ^ value >> 63)),
    );
    bits as u128 + 1
}

fn narrow(simd: Simd, wide: &[i128]) -> Option<Vec<i64>> {
    let (mut narrow, mut lost_bits) = (vec![0; wide.len()], 0);
    simd.vectorize(
        #[inline(always)]
        || {
            for (narrow, &wide) in narrow.iter_mut().zip(wide) {
                *narrow = wide as i64;
                lost_bits |= (wide >> 64) as i64 ^ *narrow >> 63;
            }
        },
    );
    (lost_bits == 0).then_some(narrow)
}
