//! A data page that is being read.

use std::ops::Range;

use bytes::Bytes;

use super::decode::{Decoder, Values, slices};
use super::levels::LevelDecoder;
use super::levels::LevelKind::{Definition, Repetition};
use super::queue::Page;
use crate::format::cursor::Cursor;
use crate::format::page::{Levels, MaxLevels, PageKind};
use crate::format::{Encoding, FormatError, PhysicalType, Result};
use crate::kernels::Simd;
use crate::kernels::hybrid::HybridDecoder;
use crate::mask::Mask;

const INDICES: &str = "dictionary index data";

/// What a page's values are read with.
pub enum ValueSource<V> {
    Keys(HybridDecoder),
    Values(Box<dyn Decoder<V>>),
}

impl<V> ValueSource<V> {
    pub fn skip(&mut self, simd: Simd, count: usize) -> Result<()> {
        match self {
            Self::Keys(keys) => keys.skip(count),
            Self::Values(decoder) => decoder.skip(simd, count),
        }
    }
}

pub struct DataPage<V> {
    /// The levels not yet read. In a flat column, these are the numbers of their rows.
    pub unread: Range<usize>,
    pub repetition: LevelDecoder,
    pub definition: LevelDecoder,
    physical: PhysicalType,
    encoding: Encoding,
    data: Bytes,
    /// Made for the first value: a page of nulls may lack even the header of its encoding.
    source: Option<ValueSource<V>>,
}

impl<V: Values> DataPage<V> {
    pub fn open(page: Page, physical: PhysicalType, max: MaxLevels) -> Result<Box<Self>> {
        let Page { kind, rows, levels: mut apart, mut data } = page;
        let PageKind::Data { values, encoding, levels } = kind else {
            return Err(FormatError::Missing { what: "a data page" });
        };
        let (repetition, definition) = match levels {
            Levels::Apart { repetition_bytes, .. } => (
                LevelDecoder::of_runs(
                    Repetition,
                    max.repetition,
                    apart.split_to(repetition_bytes),
                )?,
                LevelDecoder::of_runs(Definition, max.definition, apart)?,
            ),
            Levels::WithValues { repetition_code, definition_code } => {
                let mut next =
                    |kind, max, code| LevelDecoder::split_off(kind, max, code, values, &mut data);
                (
                    next(Repetition, max.repetition, repetition_code)?,
                    next(Definition, max.definition, Some(definition_code))?,
                )
            }
        };
        let unread = rows.start..rows.start + values;
        Ok(Box::new(Self {
            unread,
            repetition,
            definition,
            physical,
            encoding,
            data,
            source: None,
        }))
    }

    pub fn size(&self) -> usize {
        self.data.len()
    }

    pub fn has_keys(&self) -> bool {
        self.encoding == Encoding::Dictionary
    }

    /// Reads the levels of the next `count` rows of a flat column: which have a value, or `None` if
    /// all do.
    pub fn read_levels(&mut self, simd: Simd, count: usize) -> Result<Option<Mask>> {
        self.unread.start += count;
        self.definition.read_highest(simd, count)
    }

    pub fn skip_to(&mut self, simd: Simd, row: usize) -> Result<()> {
        let mut values = 0;
        for slice in slices(row - self.unread.start) {
            values += self.read_levels(simd, slice)?.map_or(slice, |valid| valid.count());
        }
        if values == 0 { Ok(()) } else { self.source()?.skip(simd, values) }
    }

    pub fn source(&mut self) -> Result<&mut ValueSource<V>> {
        let source = match self.source.take() {
            Some(source) => source,
            None if self.encoding == Encoding::Dictionary => {
                let width = Cursor::new(INDICES, &self.data, 0).byte()?;
                ValueSource::Keys(HybridDecoder::new(INDICES, self.data.slice(1..), width.into())?)
            }
            None => {
                ValueSource::Values(V::decoder(self.physical, self.encoding, self.data.clone())?)
            }
        };
        Ok(self.source.insert(source))
    }
}
