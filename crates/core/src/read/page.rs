//! A data page that is being read.

use std::ops::Range;

use bytes::Bytes;

use super::decode::{Decoder, Values, slices, split_length_prefixed};
use super::queue::Page;
use crate::format::cursor::Cursor;
use crate::format::page::Levels;
use crate::format::{Encoding, FormatError, PhysicalType, Result};
use crate::kernels::Simd;
use crate::kernels::hybrid::HybridDecoder;
use crate::mask::Mask;

const LEVELS: &str = "definition level data";
const INDICES: &str = "dictionary index data";

/// What a page's values are read with.
pub enum ValueSource<V> {
    Keys(HybridDecoder),
    Values(Box<dyn Decoder<V>>),
}

pub struct DataPage<V> {
    /// The rows not yet read.
    pub rows: Range<usize>,
    levels: Option<HybridDecoder>,
    physical: PhysicalType,
    encoding: Encoding,
    data: Bytes,
    /// Made for the first value: a page of nulls may lack even the header of its encoding.
    source: Option<ValueSource<V>>,
}

impl<V: Values> DataPage<V> {
    pub fn open(
        page: Page,
        physical: PhysicalType,
        encoding: Encoding,
        levels: Option<Levels>,
    ) -> Result<Self> {
        let Page { rows, mut data, .. } = page;
        let levels = match levels {
            None => None,
            Some(Levels::Apart { .. }) => Some(HybridDecoder::new(LEVELS, page.levels, 1)?),
            Some(Levels::WithValues { definition_code, .. }) => {
                Some(match Encoding::from_code(definition_code)? {
                    Encoding::Rle => {
                        HybridDecoder::new(LEVELS, split_length_prefixed(LEVELS, &mut data)?, 1)?
                    }
                    // Unlike all other packed bits, these start at the highest of each byte.
                    Encoding::BitPacked => {
                        let length =
                            Cursor::new(LEVELS, &data, 0).take(rows.len().div_ceil(8))?.len();
                        let bits =
                            data.split_to(length).iter().map(|byte| byte.reverse_bits()).collect();
                        HybridDecoder::of_bits(LEVELS, bits)
                    }
                    _ => return Err(FormatError::invalid("level encoding", definition_code)),
                })
            }
        };
        Ok(Self { rows, levels, physical, encoding, data, source: None })
    }

    pub fn size(&self) -> usize {
        self.data.len()
    }

    pub fn has_keys(&self) -> bool {
        self.encoding == Encoding::Dictionary
    }

    /// Reads the levels of the next `count` rows: which have a value, or `None` if all do.
    pub fn read_levels(&mut self, count: usize) -> Result<Option<Mask>> {
        self.rows.start += count;
        let Some(levels) = &mut self.levels else { return Ok(None) };
        if levels.skip_ones(count) {
            return Ok(None);
        }
        let mut valid = Mask::with_capacity(count);
        levels.read_bits(count, &mut valid)?;
        Ok((valid.count() < count).then_some(valid))
    }

    pub fn skip_to(&mut self, simd: Simd, row: usize) -> Result<()> {
        let mut values = 0;
        for slice in slices(row - self.rows.start) {
            values += self.read_levels(slice)?.map_or(slice, |valid| valid.count());
        }
        if values == 0 {
            return Ok(());
        }
        match self.source()? {
            ValueSource::Keys(keys) => keys.skip(values),
            ValueSource::Values(decoder) => decoder.skip(simd, values),
        }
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
