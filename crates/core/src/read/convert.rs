//! Turns stored fixed-width values into Arrow's, as the parquet crate does.

use arrow::datatypes::{ArrowNativeType, DataType, IntervalUnit, TimeUnit, i256};

use crate::format::{PhysicalType, Result, int96};
use crate::kernels::Simd;
use crate::kernels::fixed::FixedValues;

/// Appends the converted values.
type Convert = fn(Simd, &FixedValues, &mut FixedValues) -> Result<()>;

/// How stored lanes become the lanes of an Arrow type.
#[derive(Clone, Copy, Debug)]
pub enum Conversion {
    /// They already are.
    None,
    /// By [`widen`], which some decoders can do as they go.
    Widen,
    With(Convert),
}

/// A conversion that maps each stored value, which is of type `$from`.
macro_rules! each {
    (|$value:ident: $from:ty| $mapped:expr) => {
        Conversion::With(|simd, stored, out| {
            out.extend_mapped(simd, stored.typed::<$from>(), |&$value| $mapped);
            Ok(())
        })
    };
}

/// A conversion of INT96 times. The unit is a constant, so that its loop has no division.
macro_rules! times {
    ($unit:ident) => {
        Conversion::With(|simd, stored, out| {
            let mut all_fit = true;
            by_value(simd, stored, out, |stored| {
                let time = int96::timestamp(stored, TimeUnit::$unit);
                all_fit &= time.is_some();
                time.unwrap_or(0)
            })?;
            int96::require_range(all_fit, TimeUnit::$unit)
        })
    };
}

const MILLISECONDS_A_DAY: i64 = 86_400_000;

impl Conversion {
    /// The conversion from `physical` to `data_type`, if there is one.
    pub fn find(physical: PhysicalType, data_type: &DataType) -> Option<Self> {
        use DataType as A;
        use PhysicalType as P;
        Some(match (physical, data_type) {
            (P::ByteArray | P::FixedLenByteArray(0), _) => return None,
            (_, A::Null) | (P::Boolean, A::Boolean) => Self::None,
            (P::Float, A::Float32) | (P::Double, A::Float64) => Self::None,

            (P::Int32, A::Int32 | A::UInt32 | A::Date32 | A::Time32(_) | A::Decimal32(..)) => {
                Self::None
            }
            (P::Int32, A::Int8 | A::UInt8) => each!(|value: i32| value as u8),
            (P::Int32, A::Int16 | A::UInt16) => each!(|value: i32| value as u16),
            (P::Int32, A::Timestamp(..) | A::Decimal64(..)) => each!(|value: i32| i64::from(value)),
            (P::Int32, A::Date64) => each!(|days: i32| i64::from(days) * MILLISECONDS_A_DAY),
            (P::Int32, A::Decimal128(..)) => each!(|value: i32| i128::from(value)),
            (P::Int32, A::Decimal256(..)) => each!(|value: i32| i256::from(value)),

            (P::Int64, A::Int64 | A::UInt64 | A::Date64 | A::Decimal64(..)) => Self::None,
            (P::Int64, A::Time64(_) | A::Timestamp(..) | A::Duration(_)) => Self::None,
            (P::Int64, A::Decimal128(..)) => Self::Widen,
            (P::Int64, A::Decimal256(..)) => each!(|value: i64| i256::from(value)),

            (P::Int96, A::Timestamp(unit, _)) => match unit {
                TimeUnit::Second => times!(Second),
                TimeUnit::Millisecond => times!(Millisecond),
                TimeUnit::Microsecond => times!(Microsecond),
                TimeUnit::Nanosecond => times!(Nanosecond),
            },

            (P::FixedLenByteArray(width), A::FixedSizeBinary(size)) if width == *size as usize => {
                Self::None
            }
            (P::FixedLenByteArray(2), A::Float16) => Self::None,
            (P::FixedLenByteArray(12), A::Interval(IntervalUnit::YearMonth)) => {
                Self::With(|simd, stored, out| by_value(simd, stored, out, |it| interval(it).0))
            }
            (P::FixedLenByteArray(12), A::Interval(IntervalUnit::DayTime)) => {
                Self::With(|simd, stored, out| by_value(simd, stored, out, |it| interval(it).1))
            }
            (P::FixedLenByteArray(..=8), A::Decimal64(..)) => Self::With(decimal64),
            (P::FixedLenByteArray(..=16), A::Decimal128(..)) => Self::With(decimal128),
            (P::FixedLenByteArray(width), _)
                if data_type.is_decimal() && Some(width) <= data_type.primitive_width() =>
            {
                Self::With(|_, stored, out| {
                    stored.bytes().chunks(stored.width()).for_each(|it| push_big_endian(it, out));
                    Ok(())
                })
            }
            _ => return None,
        })
    }
}

/// From 64 bits to 128.
pub fn widen(simd: Simd, stored: &FixedValues, out: &mut FixedValues) -> Result<()> {
    out.extend_widened(simd, stored.typed());
    Ok(())
}

/// Maps values of `N` bytes.
#[inline(always)]
fn by_value<const N: usize, T: ArrowNativeType>(
    simd: Simd,
    stored: &FixedValues,
    out: &mut FixedValues,
    map: impl FnMut(&[u8; N]) -> T,
) -> Result<()> {
    out.extend_mapped(simd, stored.bytes().as_chunks().0, map);
    Ok(())
}

/// The months, and the days with the milliseconds, which lie as Arrow has them.
fn interval(bytes: &[u8; 12]) -> (u32, u64) {
    let [a, b, c, d, day_time @ ..] = *bytes;
    (u32::from_le_bytes([a, b, c, d]), u64::from_le_bytes(day_time))
}

/// A conversion of big-endian integers to `$integer`, with a loop for each of the stored widths.
macro_rules! big_endian {
    ($name:ident, $integer:ty, $($width:literal)*) => {
        fn $name(simd: Simd, stored: &FixedValues, out: &mut FixedValues) -> Result<()> {
            const BYTES: usize = size_of::<$integer>();
            #[inline(always)]
            fn widen<const N: usize>(bytes: &[u8; N]) -> $integer {
                let mut padded = [0; BYTES];
                padded[..N].copy_from_slice(bytes);
                <$integer>::from_be_bytes(padded) >> (8 * (BYTES - N))
            }
            match stored.width() {
                $($width => by_value(simd, stored, out, widen::<$width>),)*
                _ => by_value(simd, stored, out, widen::<BYTES>),
            }
        }
    };
}
big_endian!(decimal64, i64, 1 2 3 4 5 6 7);
big_endian!(decimal128, i128, 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);

/// Appends a big-endian two's complement integer that is no wider than a lane. No bytes mean zero.
pub fn push_big_endian(bytes: &[u8], out: &mut FixedValues) {
    let negative = bytes.first().is_some_and(|&first| first >= 0x80);
    let mut lane = [if negative { 0xff } else { 0 }; size_of::<i256>()];
    lane.iter_mut().zip(bytes.iter().rev()).for_each(|(to, &from)| *to = from);
    out.extend_from_bytes(&lane[..out.width()]);
}
