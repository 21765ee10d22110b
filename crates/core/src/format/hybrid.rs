//! The runs of Parquet's RLE and bit-packing hybrid.

use super::cursor::Cursor;
use super::{FormatError, Result};

/// The widest values that the hybrid holds.
pub const MAX_WIDTH: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RleRun {
    Repeated {
        value: u32,
        count: usize,
    },
    /// `count` values packed from bit `bit` of the data. All of them lie within it.
    Packed {
        bit: usize,
        count: usize,
    },
}

impl RleRun {
    pub const EMPTY: Self = Self::Repeated { value: 0, count: 0 };

    /// Reads a run of `width`-bit values, and moves past it.
    ///
    /// Some writers leave out the padding of their last packed run, so it is cut to the values
    /// that are there.
    #[inline(always)]
    pub fn read(cursor: &mut Cursor<'_>, width: usize) -> Result<Self> {
        let header = cursor.varint()?;
        if header > u32::MAX.into() {
            return Err(FormatError::invalid("run length", header >> 1));
        }
        let length = (header >> 1) as usize;
        if header & 1 == 0 {
            let value = cursor.little_endian(width.div_ceil(8))?;
            return Ok(Self::Repeated { value, count: length });
        }
        if width == 0 {
            return Ok(Self::Repeated { value: 0, count: length * 8 });
        }
        let bit = cursor.position() * 8;
        let (bytes, count) = match cursor.left() {
            left if left >= length * width => (length * width, length * 8),
            left => (left, left * 8 / width),
        };
        cursor.take(bytes)?;
        Ok(Self::Packed { bit, count })
    }

    #[inline(always)]
    pub fn count(&self) -> usize {
        let (Self::Repeated { count, .. } | Self::Packed { count, .. }) = *self;
        count
    }

    /// Splits off the first values, `most` at most.
    #[inline(always)]
    pub fn take(&mut self, most: usize, width: usize) -> Self {
        let taken = most.min(self.count());
        match self {
            Self::Repeated { value, count } => {
                *count -= taken;
                Self::Repeated { value: *value, count: taken }
            }
            Self::Packed { bit, count } => {
                let front = Self::Packed { bit: *bit, count: taken };
                *count -= taken;
                *bit += taken * width;
                front
            }
        }
    }
}
