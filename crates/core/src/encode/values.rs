//! Values as a plain page stores them, and how those of Arrow arrays become such.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::{DataType, IntervalUnit};
use arrow::error::{ArrowError, Result};

use crate::encoded::flatten;
use crate::format::PhysicalType;
use crate::kernels::Simd;
use crate::kernels::fixed::FixedValues;
use crate::kernels::group::raw_values;
use crate::kernels::text::Strings;
use crate::sort::form::convert;

/// The bytes of the length before each string.
const PREFIX: usize = size_of::<u32>();

pub enum PlainValues {
    /// A boolean takes a byte.
    Fixed(FixedValues),
    /// Each string after its length. `starts` has where each length lies, and then the end.
    Text { bytes: Vec<u8>, starts: Vec<usize> },
}

/// Whether leaves of `data_type` can be encoded.
pub fn can_store(data_type: &DataType) -> bool {
    use DataType::{FixedSizeBinary, Interval, Union};
    !matches!(data_type, Interval(IntervalUnit::MonthDayNano) | FixedSizeBinary(..=0) | Union(..))
}

/// `array` in the form that [`PlainValues::extend`] takes: flat, and with strings as views.
pub(super) fn prepared(array: &ArrayRef) -> Result<ArrayRef> {
    let flat = flatten(array)?;
    match flat.data_type() {
        DataType::Utf8 | DataType::LargeUtf8 => convert(&flat, &DataType::Utf8View),
        DataType::Binary | DataType::LargeBinary => convert(&flat, &DataType::BinaryView),
        _ => Ok(flat),
    }
}

impl PlainValues {
    pub(super) fn new(physical: PhysicalType) -> Self {
        match physical.width() {
            Some(width) => Self::Fixed(FixedValues::new(width, 0)),
            None => Self::Text { bytes: Vec::new(), starts: vec![0] },
        }
    }

    pub(super) fn len(&self) -> usize {
        match self {
            Self::Fixed(lanes) => lanes.len(),
            Self::Text { starts, .. } => starts.len() - 1,
        }
    }

    pub(super) fn bytes(&self) -> &[u8] {
        match self {
            Self::Fixed(lanes) => lanes.bytes(),
            Self::Text { bytes, .. } => bytes,
        }
    }

    /// The bytes of all strings without their lengths, if it has strings.
    pub(super) fn text_bytes(&self) -> Option<usize> {
        matches!(self, Self::Text { .. }).then(|| self.bytes().len() - PREFIX * self.len())
    }

    /// The same of the strings at `keys`.
    pub(super) fn text_bytes_at(&self, keys: &[u32]) -> Option<usize> {
        let Self::Text { starts, .. } = self else { return None };
        let stored = keys.iter().map(|&key| starts[key as usize + 1] - starts[key as usize]);
        Some(stored.sum::<usize>() - PREFIX * keys.len())
    }

    pub(super) fn allocated(&self) -> usize {
        match self {
            Self::Fixed(lanes) => lanes.allocated(),
            Self::Text { bytes, starts } => {
                bytes.capacity() + size_of::<usize>() * starts.capacity()
            }
        }
    }

    /// The bytes of each value, without a string's length.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|index| self.get(index))
    }

    #[inline(always)]
    pub(super) fn get(&self, index: usize) -> &[u8] {
        match self {
            Self::Fixed(lanes) => &lanes.bytes()[index * lanes.width()..][..lanes.width()],
            Self::Text { bytes, starts } => &bytes[starts[index] + PREFIX..starts[index + 1]],
        }
    }

    pub(super) fn truncate(&mut self, len: usize) {
        match self {
            Self::Fixed(lanes) => lanes.truncate(len),
            Self::Text { bytes, starts } => {
                bytes.truncate(starts[len]);
                starts.truncate(len + 1);
            }
        }
    }

    /// How many of the first values of a [`prepared`] array it takes to grow to `limit` bytes.
    pub(super) fn room_for(&self, array: &dyn Array, limit: usize) -> usize {
        let mut room = limit.saturating_sub(self.bytes().len());
        let Self::Fixed(lanes) = self else {
            let fits = |view: &&u128| {
                room = room.saturating_sub(PREFIX + **view as u32 as usize);
                room > 0
            };
            return 1 + Strings::of(array).views().iter().take_while(fits).count();
        };
        room.div_ceil(lanes.width())
    }

    /// Appends the values of a [`prepared`] array that has no nulls.
    pub(super) fn extend(&mut self, simd: Simd, array: &dyn Array) -> Result<()> {
        match self {
            _ if array.is_empty() => {}
            Self::Fixed(lanes) => extend_lanes(simd, lanes, array)?,
            Self::Text { bytes, starts } => {
                let strings = Strings::of(array);
                starts.extend(strings.views().iter().map(|&view| {
                    strings.append_plain(view, bytes);
                    bytes.len()
                }));
            }
        }
        Ok(())
    }

    /// Appends the one of `entries` at each of `keys`.
    pub(super) fn gather(&mut self, simd: Simd, entries: &Self, keys: &[u32]) {
        match (self, entries) {
            (Self::Fixed(lanes), Self::Fixed(entries)) => {
                lanes.gather(simd, entries, keys).expect("each key is that of an entry");
            }
            (Self::Text { bytes, starts }, Self::Text { bytes: entries, starts: from }) => {
                starts.extend(keys.iter().map(|&key| {
                    bytes.extend_from_slice(&entries[from[key as usize]..from[key as usize + 1]]);
                    bytes.len()
                }));
            }
            _ => unreachable!("a dictionary has the type of its column"),
        }
    }
}

fn extend_lanes(simd: Simd, lanes: &mut FixedValues, array: &dyn Array) -> Result<()> {
    use DataType::*;
    let (data_type, width) = (array.data_type(), lanes.width());
    let raw = || raw_values(array);
    match (data_type, data_type.primitive_width().unwrap_or(0), width) {
        (Boolean, ..) => {
            lanes.extend_from_bytes(&Vec::from_iter(
                array.as_boolean().values().iter().map(u8::from),
            ));
        }
        (FixedSizeBinary(_), ..) => {
            lanes.extend_from_bytes(
                &array.as_fixed_size_binary().value_data()[..array.len() * width],
            );
        }
        // Months, and then days and milliseconds.
        (Interval(_), own @ (4 | 8), 12) => raw().chunks(own).for_each(|value| {
            let mut lane = [0; 12];
            lane[own - 4..][..own].copy_from_slice(value);
            lanes.extend_from_bytes(&lane);
        }),
        // Only a decimal that needs more than 64 bits is stored as bytes.
        (_, own, 9..) if data_type.is_decimal() => raw().chunks(own).for_each(|value| {
            let mut lane = [if value[own - 1] >= 0x80 { 0xff } else { 0 }; 32];
            lane[..own].copy_from_slice(value);
            lane[..width].reverse();
            lanes.extend_from_bytes(&lane[..width]);
        }),
        (_, own, _) if own == width => lanes.extend_from_bytes(raw()),
        (Int8, _, 4) => lanes.extend_mapped(simd, raw().typed_data(), |&it: &i8| i32::from(it)),
        (Int16, _, 4) => lanes.extend_mapped(simd, raw().typed_data(), |&it: &i16| i32::from(it)),
        (UInt8, _, 4) => lanes.extend_mapped(simd, raw().typed_data(), |&it: &u8| i32::from(it)),
        (UInt16, _, 4) => lanes.extend_mapped(simd, raw().typed_data(), |&it: &u16| i32::from(it)),
        (Decimal32(..), _, 8) => {
            lanes.extend_mapped(simd, raw().typed_data(), |&it: &i32| i64::from(it))
        }
        (Decimal64(..), _, 4) => {
            lanes.extend_mapped(simd, raw().typed_data(), |&it: &i64| it as i32)
        }
        (Decimal128(..), _, 4) => {
            lanes.extend_mapped(simd, raw().typed_data(), |&it: &i128| it as i32)
        }
        (Decimal128(..), _, 8) => {
            lanes.extend_mapped(simd, raw().typed_data(), |&it: &i128| it as i64)
        }
        (Decimal256(..), own, _) => {
            raw().chunks(own).for_each(|it| lanes.extend_from_bytes(&it[..width]))
        }
        _ => {
            let cause = format!("{data_type} cannot be stored in {width} bytes");
            return Err(ArrowError::InvalidArgumentError(cause));
        }
    }
    Ok(())
}
