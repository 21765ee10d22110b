//! The repetition or the definition levels of a page.

use bytes::Bytes;

use super::decode::split_length_prefixed;
use crate::format::bits::value_at;
use crate::format::cursor::Cursor;
use crate::format::{Encoding, FormatError, Result};
use crate::kernels::encode::width_of;
use crate::kernels::hybrid::HybridDecoder;
use crate::kernels::{Simd, levels};
use crate::mask::Mask;

#[derive(Clone, Copy)]
pub enum LevelKind {
    Repetition,
    Definition,
}

impl LevelKind {
    fn level(self) -> &'static str {
        ["repetition level", "definition level"][self as usize]
    }

    pub fn data(self) -> &'static str {
        ["repetition level data", "definition level data"][self as usize]
    }
}

pub struct LevelDecoder {
    kind: LevelKind,
    max: u8,
    runs: HybridDecoder,
    bytes: Vec<u8>,
}

/// Some levels, in the cheapest form that holds them.
pub enum LevelSlice<'a> {
    Alike { level: u8, count: usize },
    Bits(Mask),
    Bytes(&'a [u8]),
}

impl LevelSlice<'_> {
    /// Which of them are `least` or more.
    pub fn at_least(&self, simd: Simd, least: u8) -> Mask {
        match self {
            Self::Alike { level, count } => Mask::filled(*level >= least, *count),
            Self::Bits(ones) if least == 1 => ones.clone(),
            Self::Bits(ones) => Mask::filled(least == 0, ones.len()),
            Self::Bytes(bytes) => levels::at_least(simd, bytes, least),
        }
    }
}

impl LevelDecoder {
    /// The levels up to `max` that are stored as `runs`. If that is zero, none are stored.
    pub fn of_runs(kind: LevelKind, max: u8, runs: Bytes) -> Result<Self> {
        let runs = HybridDecoder::new(kind.data(), runs, width_of(max.into()))?;
        Ok(Self { kind, max, runs, bytes: Vec::new() })
    }

    /// Splits `count` levels off the front of a version 1 `page`. `code` is that of their encoding.
    pub fn split_off(
        kind: LevelKind,
        max: u8,
        code: Option<i64>,
        count: usize,
        page: &mut Bytes,
    ) -> Result<Self> {
        if max == 0 {
            return Self::of_runs(kind, max, Bytes::new());
        }
        let code = code.ok_or(FormatError::Missing { what: "the encoding of the levels" })?;
        match Encoding::from_code(code)? {
            Encoding::Rle => Self::of_runs(kind, max, split_length_prefixed(kind.data(), page)?),
            // Unlike all other packed bits, these start at the highest of each byte.
            Encoding::BitPacked => {
                let width = width_of(max.into());
                let stored = Cursor::new(kind.data(), page, 0).take((count * width).div_ceil(8))?;
                let mirrored = Vec::from_iter(stored.iter().map(|byte| byte.reverse_bits()));
                *page = page.slice(mirrored.len()..);
                let level = |at| (value_at(&mirrored, at * width, width) as u8).reverse_bits();
                let runs = match width {
                    1 => HybridDecoder::of_packed(kind.data(), mirrored.into(), 1),
                    _ => {
                        let bytes = (0..count).map(|at| level(at) >> (8 - width)).collect();
                        HybridDecoder::of_packed(kind.data(), bytes, 8)
                    }
                };
                Ok(Self { kind, max, runs, bytes: Vec::new() })
            }
            _ => Err(FormatError::invalid("level encoding", code)),
        }
    }

    pub fn read(&mut self, simd: Simd, count: usize) -> Result<LevelSlice<'_>> {
        let alike = if self.max == 0 { Some(0) } else { self.runs.take_repeats(count) };
        let (highest, levels) = match alike {
            Some(level) => (level as u8, LevelSlice::Alike { level: level as u8, count }),
            None if self.max == 1 => {
                let mut ones = Mask::with_capacity(count);
                self.runs.read_bits(count, &mut ones)?;
                (1, LevelSlice::Bits(ones))
            }
            None => {
                let highest = levels::read(simd, &mut self.runs, count, &mut self.bytes)?;
                (highest, LevelSlice::Bytes(&self.bytes))
            }
        };
        if highest > self.max {
            return Err(FormatError::invalid(self.kind.level(), highest));
        }
        Ok(levels)
    }

    /// Which of the next `count` levels are the highest that the column has, unless all are.
    pub fn read_highest(&mut self, simd: Simd, count: usize) -> Result<Option<Mask>> {
        let max = self.max;
        let highest = match self.read(simd, count)? {
            LevelSlice::Alike { level, .. } if level == max => return Ok(None),
            LevelSlice::Bits(ones) => ones,
            other => other.at_least(simd, max),
        };
        Ok((highest.count() < count).then_some(highest))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_the_bit_packed_example_of_the_specification() {
        let mut page = Bytes::from_static(&[0b0000_0101, 0b0011_1001, 0b0111_0111, 42]);
        let mut decoder =
            LevelDecoder::split_off(LevelKind::Definition, 7, Some(4), 8, &mut page).unwrap();
        let levels = decoder.read(Simd::best(), 8).unwrap();
        assert!(matches!(levels, LevelSlice::Bytes([0, 1, 2, 3, 4, 5, 6, 7])));
        assert_eq!(page[..], [42]);
    }
}
