//! A decoder for each encoding of a page's values.

mod fixed;
mod strings;

use std::ops::Range;

use bytes::Bytes;

use crate::format::cursor::Cursor;
use crate::format::{Encoding, FormatError, PhysicalType, Result};
use crate::kernels::Simd;
use crate::kernels::fixed::FixedValues;
use crate::kernels::hybrid::HybridDecoder;
use crate::kernels::text::Text;
use crate::mask::Mask;

/// The most values that are decoded at once, so that scratch space stays in the first-level cache.
pub const SLICE_VALUES: usize = 4096;

/// Reads the values of one page, in order and without its nulls.
pub trait Decoder<V>: Send {
    fn read(&mut self, simd: Simd, count: usize, out: &mut V) -> Result<()>;
    fn skip(&mut self, simd: Simd, count: usize) -> Result<()>;

    /// Whether `read` can itself widen its 64-bit integers, when given lanes of 128 bits.
    fn widens(&self) -> bool {
        false
    }
}

/// A growing buffer of values: [`FixedValues`] or [`Text`].
pub trait Values: Send + Sized + 'static {
    /// The decoder of a page whose values are `data`. Dictionary indices are not values.
    fn decoder(
        physical: PhysicalType,
        encoding: Encoding,
        data: Bytes,
    ) -> Result<Box<dyn Decoder<Self>>>;
    fn len(&self) -> usize;
    fn clear(&mut self);
    fn allocated(&self) -> usize;
    /// Appends the values of these `lengths` that lie end to end from `start`. Returns their end.
    fn push_joined(
        &mut self,
        simd: Simd,
        page: &Bytes,
        start: usize,
        lengths: &[u32],
    ) -> Result<usize>;
    fn gather(&mut self, simd: Simd, entries: &Self, keys: &[u32]) -> Result<()>;
    fn extend_from(&mut self, other: &Self, range: Range<usize>);
    fn retain_last(&mut self, simd: Simd, keep: &Mask);
    fn spread(&mut self, simd: Simd, valid: &Mask);
}

/// The methods of [`Values`] that both types have under the same names.
macro_rules! inherent_methods {
    () => {
        fn len(&self) -> usize {
            self.len()
        }

        fn clear(&mut self) {
            self.clear();
        }

        fn allocated(&self) -> usize {
            self.allocated()
        }

        fn gather(&mut self, simd: Simd, entries: &Self, keys: &[u32]) -> Result<()> {
            self.gather(simd, entries, keys)
        }

        fn extend_from(&mut self, other: &Self, range: Range<usize>) {
            self.extend_from(other, range);
        }

        fn retain_last(&mut self, simd: Simd, keep: &Mask) {
            self.retain_last(simd, keep);
        }

        fn spread(&mut self, simd: Simd, valid: &Mask) {
            self.spread(simd, valid);
        }
    };
}

impl Values for FixedValues {
    inherent_methods!();

    fn decoder(
        physical: PhysicalType,
        encoding: Encoding,
        data: Bytes,
    ) -> Result<Box<dyn Decoder<Self>>> {
        use PhysicalType::{Boolean, FixedLenByteArray, Int32, Int64};
        const BOOLEANS: &str = "boolean data";
        let width = physical.width().ok_or(FormatError::Encoding { encoding, physical })?;
        Ok(match (physical, encoding) {
            (Boolean, Encoding::Plain) => {
                Box::new(fixed::Booleans::new(HybridDecoder::of_packed(BOOLEANS, data, 1)))
            }
            (Boolean, Encoding::Rle) => {
                let runs = split_length_prefixed(BOOLEANS, &mut data.clone())?;
                Box::new(fixed::Booleans::new(HybridDecoder::new(BOOLEANS, runs, 1)?))
            }
            (Boolean, _) => return Err(FormatError::Encoding { encoding, physical }),
            (_, Encoding::Plain) => Box::new(fixed::Plain::new(data, width)),
            (_, Encoding::ByteStreamSplit) => Box::new(fixed::Split::new(data, width)?),
            (Int32 | Int64, Encoding::DeltaBinaryPacked) => {
                Box::new(fixed::Delta::new(data, width)?)
            }
            (FixedLenByteArray(_), _) => return strings::delta_decoder(physical, encoding, data),
            _ => return Err(FormatError::Encoding { encoding, physical }),
        })
    }

    fn push_joined(
        &mut self,
        _: Simd,
        page: &Bytes,
        start: usize,
        lengths: &[u32],
    ) -> Result<usize> {
        if let Some(&length) = lengths.iter().find(|&&length| length as usize != self.width()) {
            return Err(FormatError::invalid("length of a fixed-length value", length));
        }
        let mut cursor = Cursor::new("fixed-length data", page, start);
        self.extend_from_bytes(cursor.take(lengths.len() * self.width())?);
        Ok(cursor.position())
    }
}

impl Values for Text {
    inherent_methods!();

    fn decoder(
        physical: PhysicalType,
        encoding: Encoding,
        data: Bytes,
    ) -> Result<Box<dyn Decoder<Self>>> {
        match encoding {
            Encoding::Plain => Ok(Box::new(strings::Plain::new(data))),
            _ => strings::delta_decoder(physical, encoding, data),
        }
    }

    fn push_joined(
        &mut self,
        simd: Simd,
        page: &Bytes,
        start: usize,
        lengths: &[u32],
    ) -> Result<usize> {
        self.push_joined(simd, page, start, lengths)
    }
}

/// Splits off the front of `data` the bytes that its first four count.
pub fn split_length_prefixed(what: &'static str, data: &mut Bytes) -> Result<Bytes> {
    let mut cursor = Cursor::new(what, data, 0);
    let length = cursor.little_endian(4)? as usize;
    cursor.take(length)?;
    Ok(data.split_to(4 + length).split_off(4))
}

/// The sizes of the slices in which to decode `count` values.
pub fn slices(count: usize) -> impl Iterator<Item = usize> {
    (0..count).step_by(SLICE_VALUES).map(move |done| (count - done).min(SLICE_VALUES))
}
