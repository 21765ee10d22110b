//! The least and the greatest of some stored values, by the format's rules.

use std::cmp::Ordering;

use arrow::datatypes::ArrowNativeType;

use super::values::PlainValues;
use crate::format::bits::{signed, value_at};
use crate::kernels::Simd;

/// How stored values compare.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ValueOrder {
    Signed,
    Unsigned,
    /// Of 2, 4 or 8 bytes. NaN is left out.
    Float,
    /// A decimal in bytes.
    BigEndian,
    Bytes,
    /// As bytes, but a bound that is cut short must still be UTF-8.
    Utf8,
    /// Such values have no bounds.
    Undefined,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Bounds {
    pub min: Vec<u8>,
    pub max: Vec<u8>,
}

/// Turns the bits of a float into a number of the same order, and back.
#[inline(always)]
fn float_key(bits: i64, width: usize) -> i64 {
    bits ^ (bits >> 63 & i64::MAX >> (64 - 8 * width))
}

impl ValueOrder {
    pub fn compare(self, left: &[u8], right: &[u8]) -> Ordering {
        let by = |key: fn(&[u8]) -> i128| key(left).cmp(&key(right));
        match self {
            Self::Signed => by(signed),
            Self::Unsigned => by(|it| value_at(it, 0, 64).into()),
            Self::Float => by(|it| float_key(signed(it) as i64, it.len()).into()),
            Self::BigEndian => by(|it| signed(&it[..1])).then_with(|| left.cmp(right)),
            Self::Bytes | Self::Utf8 | Self::Undefined => left.cmp(right),
        }
    }

    pub fn union(self, first: Bounds, second: &Bounds) -> Bounds {
        let pick = |own: Vec<u8>, other: &[u8], wanted| {
            if self.compare(other, &own) == wanted { other.to_vec() } else { own }
        };
        Bounds {
            min: pick(first.min, &second.min, Ordering::Less),
            max: pick(first.max, &second.max, Ordering::Greater),
        }
    }

    pub(super) fn bounds_of(self, simd: Simd, values: &PlainValues) -> Option<Bounds> {
        let lanes = match (self, values) {
            (Self::Undefined, _) => return None,
            (Self::Signed | Self::Unsigned | Self::Float, PlainValues::Fixed(lanes)) => lanes,
            _ => return self.bounds_of_bytes(values),
        };
        let width = lanes.width();
        let (min, max) = match (self, width) {
            (Self::Float, 2) => floats::<i16>(simd, lanes.typed(), 0x7c00)?,
            (Self::Float, 4) => floats::<i32>(simd, lanes.typed(), f32::INFINITY.to_bits().into())?,
            (Self::Float, _) => floats::<i64>(simd, lanes.typed(), f64::INFINITY.to_bits() as i64)?,
            (_, 1) => integers::<u8>(simd, lanes.typed(), i64::from)?,
            (Self::Signed, 4) => integers::<i32>(simd, lanes.typed(), i64::from)?,
            (Self::Signed, _) => integers::<i64>(simd, lanes.typed(), |it| it)?,
            (_, 4) => integers::<u32>(simd, lanes.typed(), i64::from)?,
            (_, _) => integers::<u64>(simd, lanes.typed(), u64::cast_signed)?,
        };
        let [min, max] = [min, max].map(|bits| bits.to_le_bytes()[..width].to_vec());
        Some(Bounds { min, max })
    }

    fn bounds_of_bytes(self, values: &PlainValues) -> Option<Bounds> {
        // The first bytes settle nearly every comparison, and need no call.
        let sign = if self == Self::BigEndian { 1 << 127 } else { 0 };
        let mut keyed = values.iter().map(|value| (sign ^ first_bytes(value), value));
        let first = keyed.next()?;
        let (min, max) = keyed.fold((first, first), |(min, max), it| (min.min(it), max.max(it)));
        Some(Bounds { min: min.1.to_vec(), max: max.1.to_vec() })
    }

    /// `bounds` cut to `limit` bytes where that is possible, and whether each is still exact.
    pub fn shortened(self, bounds: &Bounds, limit: Option<usize>) -> (Bounds, [bool; 2]) {
        let limit =
            limit.filter(|_| matches!(self, Self::Bytes | Self::Utf8)).unwrap_or(usize::MAX);
        let min = self.prefix(&bounds.min, limit).filter(|it| !it.is_empty()).map(<[u8]>::to_vec);
        let max = self.prefix(&bounds.max, limit).and_then(|prefix| self.successor(prefix));
        let are_exact = [min.is_none(), max.is_none()];
        let (min, max) =
            (min.unwrap_or_else(|| bounds.min.clone()), max.unwrap_or_else(|| bounds.max.clone()));
        (Bounds { min, max }, are_exact)
    }

    /// The start of `value`, if that is longer than `limit`.
    fn prefix(self, value: &[u8], limit: usize) -> Option<&[u8]> {
        let prefix = value.get(..limit).filter(|_| value.len() > limit)?;
        match self {
            Self::Utf8 => Some(prefix.utf8_chunks().next()?.valid().as_bytes()),
            _ => Some(prefix),
        }
    }

    /// A value no longer than `prefix` that is greater than all which start with it.
    fn successor(self, prefix: &[u8]) -> Option<Vec<u8>> {
        if self == Self::Bytes {
            let last = prefix.iter().rposition(|&byte| byte < u8::MAX)?;
            return Some([&prefix[..last], &[prefix[last] + 1]].concat());
        }
        let text = str::from_utf8(prefix).ok()?;
        text.char_indices().rev().find_map(|(at, letter)| {
            let next = char::from_u32(u32::from(letter) + 1)?;
            (next.len_utf8() == letter.len_utf8()).then(|| format!("{}{next}", &text[..at]).into())
        })
    }
}

#[inline(always)]
fn first_bytes(value: &[u8]) -> u128 {
    u128::from_be_bytes(value.first_chunk().copied().unwrap_or_else(|| {
        let mut padded = [0; 16];
        padded[..value.len()].copy_from_slice(value);
        padded
    }))
}

fn integers<T: Copy + Ord>(simd: Simd, values: &[T], bits: fn(T) -> i64) -> Option<(i64, i64)> {
    let first = *values.first()?;
    let (min, max) = simd.vectorize(
        #[inline(always)]
        || values.iter().fold((first, first), |(min, max), &it| (min.min(it), max.max(it))),
    );
    Some((bits(min), bits(max)))
}

/// The bounds of the floats with these bits. A bound of zero takes in both zeros.
fn floats<T: ArrowNativeType + Into<i64>>(
    simd: Simd,
    values: &[T],
    infinity: i64,
) -> Option<(i64, i64)> {
    let width = size_of::<T>();
    let (min, max) = simd.vectorize(
        #[inline(always)]
        || {
            values.iter().fold((i64::MAX, i64::MIN), |(min, max), &bits| {
                let key = float_key(bits.into(), width);
                let is_number = key ^ key >> 63 <= infinity;
                if is_number { (min.min(key), max.max(key)) } else { (min, max) }
            })
        },
    );
    // The keys of the negative and the positive zero are -1 and 0.
    let keys = (min <= max)
        .then_some((if min == 0 { -1 } else { min }, if max == -1 { 0 } else { max }))?;
    Some((float_key(keys.0, width), float_key(keys.1, width)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shortened(order: ValueOrder, value: &[u8], limit: usize) -> (Vec<u8>, Vec<u8>, [bool; 2]) {
        let bounds = Bounds { min: value.to_vec(), max: value.to_vec() };
        let (Bounds { min, max }, are_exact) = order.shortened(&bounds, Some(limit));
        (min, max, are_exact)
    }

    #[test]
    fn a_bound_that_is_cut_short_still_bounds() {
        use ValueOrder::{Bytes, Utf8};
        assert_eq!(shortened(Utf8, "aéé".as_bytes(), 4), ("aé".into(), "aê".into(), [false; 2]));
        assert_eq!(shortened(Utf8, b"a\x7fz", 2), (b"a\x7f".into(), "b".into(), [false; 2]));
        assert_eq!(shortened(Utf8, "é".as_bytes(), 1), ("é".into(), "é".into(), [true; 2]));
        assert_eq!(shortened(Bytes, &[1, 255, 7], 2), (vec![1, 255], vec![2], [false; 2]));
        assert_eq!(shortened(Bytes, &[255; 3], 2), (vec![255; 2], vec![255; 3], [false, true]));
    }

    #[test]
    fn floats_leave_nan_out_and_take_in_both_zeros() {
        for simd in Simd::available() {
            let bounds = |values: &[f32]| {
                let bits = Vec::from_iter(values.iter().map(|it| it.to_bits() as i32));
                let (min, max) = floats(simd, &bits, f32::INFINITY.to_bits().into())?;
                Some(format!("{:?}", [min, max].map(|it| f32::from_bits(it as u32))))
            };
            assert_eq!(bounds(&[f32::NAN, 0.0, -f32::NAN]).unwrap(), "[-0.0, 0.0]");
            assert_eq!(bounds(&[-2.5, f32::NEG_INFINITY, -0.0]).unwrap(), "[-inf, 0.0]");
            assert_eq!(bounds(&[f32::NAN]), None);
        }
    }
}
