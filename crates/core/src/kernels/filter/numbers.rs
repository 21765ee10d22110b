//! Tests lanes against a set of numbers, at the lanes' own width.

use arrow::datatypes::{ArrowNativeType, DataType};

use crate::kernels::Simd;
use crate::kernels::bits::pack;
use crate::kernels::fixed::FixedValues;
use crate::mask::Mask;
use crate::predicate::{NumberSet, float32_key, float64_key};

/// Up to this many ranges get a vector pass each.
const PASSES: usize = 6;
/// More ranges get a table of bits if they lie within this many numbers for each value to test.
const TABLE_BITS_A_VALUE: usize = 64;

/// Appends whether each of `lanes` is in `set`. They are values of `data_type`, or narrower ones
/// that it only widens.
pub fn test(
    simd: Simd,
    lanes: &FixedValues,
    data_type: &DataType,
    set: &NumberSet,
    out: &mut Mask,
) {
    macro_rules! as_lanes_of {
        ($type:ty) => {
            as_lanes_of!($type, |value| value)
        };
        ($type:ty, $key:expr) => {
            test_keys::<$type>(
                simd,
                lanes.typed(),
                (<$type>::MIN.into(), <$type>::MAX.into()),
                $key,
                set,
                out,
            )
        };
    }
    match (lanes.width(), data_type) {
        (_, DataType::Float32) => as_lanes_of!(i32, float32_key),
        (_, DataType::Float64) => as_lanes_of!(i64, float64_key),
        (_, DataType::UInt8) => as_lanes_of!(u8),
        (_, DataType::UInt16) => as_lanes_of!(u16),
        (_, DataType::UInt32) => as_lanes_of!(u32),
        (_, DataType::UInt64) => as_lanes_of!(u64),
        (1, _) => as_lanes_of!(i8),
        (2, _) => as_lanes_of!(i16),
        (4, _) => as_lanes_of!(i32),
        (8, _) => as_lanes_of!(i64),
        _ => as_lanes_of!(i128),
    }
}

#[inline(always)]
fn test_keys<T: ArrowNativeType + Ord + Into<i128> + TryFrom<i128>>(
    simd: Simd,
    values: &[T],
    (min, max): (i128, i128),
    key: impl Fn(T) -> T + Copy,
    set: &NumberSet,
    out: &mut Mask,
) {
    let narrow = |&(low, high): &(i128, i128)| {
        T::try_from(low.max(min)).ok().zip(T::try_from(high.min(max)).ok())
    };
    let ranges: Vec<_> = set.ranges().iter().filter_map(narrow).collect();
    let Some((&(lowest, first_high), others)) = ranges.split_first() else {
        return out.push_run(false, values.len());
    };
    let mut passed = FixedValues::new(1, values.len());
    if ranges.len() <= PASSES {
        let within =
            |value: T, low: T, high: T| u8::from((key(value) >= low) & (key(value) <= high));
        passed.extend_mapped(simd, values, move |&value| within(value, lowest, first_high));
        for &(low, high) in others {
            let pairs = passed.typed_mut::<u8>().iter_mut().zip(values);
            simd.vectorize(
                #[inline(always)]
                move || pairs.for_each(|(passed, &value)| *passed |= within(value, low, high)),
            );
        }
    } else if let Some(table) = Table::new(&ranges, values.len() * TABLE_BITS_A_VALUE) {
        passed.extend_mapped(simd, values, |&value| table.get(key(value).into()));
    } else {
        passed.extend_mapped(simd, values, |&value| {
            let next = ranges.partition_point(|range| range.1 < key(value));
            u8::from(ranges.get(next).is_some_and(|range| range.0 <= key(value)))
        });
    }
    pack(simd, passed.bytes(), out);
}

/// A bit for each number from the end of the first range to the start of the last. Those two may
/// be endless, as for `NOT IN`, so their numbers share the bits at the table's ends.
struct Table {
    outer: (i128, i128),
    inner: (i128, i128),
    bits: Mask,
}

impl Table {
    fn new<T: Copy + Into<i128>>(ranges: &[(T, T)], most_bits: usize) -> Option<Self> {
        let (first, last) = (ranges.first()?, ranges.last()?);
        let inner: (i128, i128) = (first.1.into(), last.0.into());
        if inner.1.abs_diff(inner.0) > most_bits as u128 {
            return None;
        }
        let mut bits = Mask::default();
        for &(low, high) in ranges {
            let [low, high] =
                [low, high].map(|end| (end.into().clamp(inner.0, inner.1) - inner.0) as usize);
            bits.push_run(false, low - bits.len());
            bits.push_run(true, high - low + 1);
        }
        Some(Self { outer: (first.0.into(), last.1.into()), inner, bits })
    }

    #[inline(always)]
    fn get(&self, number: i128) -> u8 {
        let place = (number.max(self.inner.0).min(self.inner.1) - self.inner.0) as usize;
        let within = (number >= self.outer.0) & (number <= self.outer.1);
        (self.bits.words()[place / 64] >> (place % 64)) as u8 & u8::from(within)
    }
}
