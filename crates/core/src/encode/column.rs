//! Cuts the rows of one leaf into the pages of a column chunk.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef};
use arrow::datatypes::DataType;
use arrow::error::{ArrowError, Result};

use super::bounds::ValueOrder;
use super::dictionary::Dictionary;
use super::page::{DataPage, Page, PageContent, PageVersion, push_levels, push_values};
use super::shred::Leaf;
use super::values::{PlainValues, prepared};
use crate::format::page::MaxLevels;
use crate::format::{Encoding, PhysicalType};
use crate::kernels::Simd;
use crate::kernels::encode::hybrid;

/// The most values that are added at once, so that they stay in cache and a dictionary is judged early.
const PIECE_VALUES: usize = 4096;

/// For so many chunks after one whose dictionary overflowed, a dictionary may be given up early.
const DOUBTED_CHUNKS: usize = 7;

/// How a leaf is to be written.
#[derive(Clone, Debug)]
pub struct ColumnSpec {
    pub data_type: DataType,
    pub physical: PhysicalType,
    pub max_levels: MaxLevels,
    /// With [`ValueOrder::Undefined`], no bounds are computed.
    pub order: ValueOrder,
    pub version: PageVersion,
    /// Of the values that no dictionary takes.
    pub encoding: Encoding,
    /// The most bytes of the dictionary, if it may have one.
    pub dictionary_bytes: Option<usize>,
    /// A page ends with the row that takes its values to so many bytes, or with so many rows.
    pub page_bytes: usize,
    pub page_rows: usize,
    pub chunk_rows: usize,
}

/// Sees each value of each page at least once, as a Bloom filter must.
pub type Observer<'a> = &'a mut dyn FnMut(&PlainValues);

pub struct ColumnEncoder {
    simd: Simd,
    spec: Arc<ColumnSpec>,
    dictionary: Option<Dictionary>,
    /// Whether a page has used the dictionary.
    has_key_pages: bool,
    /// The chunks, from this one on, that may give up their dictionary on a sample. Without the evidence
    /// of an overflow they must not: values that come round in a cycle look distinct at first.
    doubted_chunks: usize,
    has_overflowed: bool,
    /// The current page.
    rows: usize,
    repetition: Vec<u8>,
    definition: Vec<u8>,
    values: PlainValues,
    finished: Vec<Page>,
}

impl ColumnEncoder {
    pub fn new(simd: Simd, spec: &Arc<ColumnSpec>) -> Result<Self> {
        let dictionary = spec.dictionary_bytes.map(|limit| Dictionary::new(simd, spec, limit));
        Ok(Self {
            simd,
            spec: Arc::clone(spec),
            dictionary: dictionary.transpose()?,
            has_key_pages: false,
            doubted_chunks: 0,
            has_overflowed: false,
            rows: 0,
            repetition: Vec::new(),
            definition: Vec::new(),
            values: PlainValues::new(spec.physical),
            finished: Vec::new(),
        })
    }

    /// The encoder of the same leaf in the next row group.
    pub fn for_next_chunk(&self) -> Result<Self> {
        let doubted_chunks = if self.has_overflowed {
            DOUBTED_CHUNKS
        } else {
            self.doubted_chunks.saturating_sub(1)
        };
        Ok(Self { doubted_chunks, ..Self::new(self.simd, &self.spec)? })
    }

    pub fn allocated(&self) -> usize {
        let levels = self.repetition.capacity() + self.definition.capacity();
        levels + self.values.allocated() + self.dictionary.as_ref().map_or(0, Dictionary::allocated)
    }

    /// The pages that have been finished since the last call. The dictionary comes when it is
    /// complete, and so after pages that it must precede in the file.
    pub fn take_pages(&mut self) -> Vec<Page> {
        std::mem::take(&mut self.finished)
    }

    pub fn push(&mut self, leaf: &Leaf, observer: Observer<'_>) -> Result<()> {
        let (mut level, mut values) = (0, Arc::clone(&leaf.values));
        while level < leaf.definition.len() {
            if self.dictionary.is_none() {
                values = prepared(&values)?;
            }
            let levels = level..self.end_of_piece(leaf, level, &values);
            let count = leaf.has_value.slice(levels.clone()).count();
            if self.try_push_values(&values.slice(0, count))? {
                (level, values) = (levels.end, values.slice(count, values.len() - count));
                self.push_levels(leaf, levels);
            } else {
                self.has_overflowed = true;
                self.end_dictionary(observer)?;
            }
            let will_overflow = |it: &Dictionary| it.looks_too_large(self.spec.chunk_rows);
            if self.doubted_chunks > 0 && self.dictionary.as_ref().is_some_and(will_overflow) {
                self.end_dictionary(observer)?;
            }
            if self.rows >= self.spec.page_rows || self.value_bytes() >= self.spec.page_bytes {
                self.end_page(observer)?;
            }
        }
        Ok(())
    }

    /// Ends the chunk.
    pub fn finish(&mut self, observer: Observer<'_>) -> Result<()> {
        self.end_page(observer)?;
        self.end_dictionary(observer)
    }

    fn value_bytes(&self) -> usize {
        let of_keys = |it: &Dictionary| it.keys.len() * it.key_bits() / 8;
        self.dictionary.as_ref().map_or(self.values.bytes().len(), of_keys)
    }

    /// Where the rows from `level` on end that are added next. `values` are theirs and all later ones.
    fn end_of_piece(&self, leaf: &Leaf, level: usize, values: &ArrayRef) -> usize {
        let room = match &self.dictionary {
            Some(it) => {
                self.spec.page_bytes.saturating_sub(self.value_bytes()).saturating_mul(8)
                    / it.key_bits()
            }
            None => self
                .values
                .room_for(&values.slice(0, values.len().min(PIECE_VALUES)), self.spec.page_bytes),
        };
        let first_left_out = leaf.has_value.nth_set(level, room.clamp(1, PIECE_VALUES));
        let by_values = first_left_out.and_then(|level| leaf.row_starts.next_set(level));
        let by_rows = leaf.row_starts.nth_set(level, (self.spec.page_rows - self.rows).max(1));
        by_values.into_iter().chain(by_rows).fold(leaf.definition.len(), usize::min)
    }

    /// Returns false if they do not fit the dictionary.
    fn try_push_values(&mut self, values: &ArrayRef) -> Result<bool> {
        match &mut self.dictionary {
            _ if values.is_empty() => Ok(true),
            Some(dictionary) => dictionary.try_push(values),
            None => self.values.extend(self.simd, values).map(|()| true),
        }
    }

    fn push_levels(&mut self, leaf: &Leaf, levels: Range<usize>) {
        self.rows += leaf.row_starts.slice(levels.clone()).count();
        self.repetition.extend(leaf.repetition.get(levels.clone()).unwrap_or_default());
        self.definition.extend(&leaf.definition[levels]);
    }

    /// Goes on without the dictionary. If no page has used it and this one need not, none is written.
    fn end_dictionary(&mut self, observer: Observer<'_>) -> Result<()> {
        let Some(dictionary) = &self.dictionary else { return Ok(()) };
        let plain_bytes = dictionary.text_bytes().unwrap_or(0);
        if self.has_key_pages || plain_bytes > self.spec.page_bytes {
            self.end_page(observer)?;
        }
        let Some(Dictionary { entries, keys, .. }) = self.dictionary.take() else { return Ok(()) };
        self.values.gather(self.simd, &entries, &keys);
        if self.has_key_pages {
            let content = PageContent::Dictionary { entries: entries.len() };
            self.finished.push(Page { bytes: entries.bytes().to_vec(), content });
        }
        Ok(())
    }

    fn end_page(&mut self, observer: Observer<'_>) -> Result<()> {
        if self.rows == 0 {
            return Ok(());
        }
        let (simd, spec, levels) = (self.simd, &*self.spec, self.definition.len());
        let mut bytes = Vec::with_capacity(self.value_bytes() + levels / 4 + 64);
        let mut append = |levels: &[u8], max| {
            let start = bytes.len();
            (push_levels(simd, spec.version, levels, max, &mut bytes), bytes.len() - start)
        };
        let repetition = append(&self.repetition, spec.max_levels.repetition);
        let definition = append(&self.definition, spec.max_levels.definition);
        let (encoding, count, text_bytes) = match &mut self.dictionary {
            Some(dictionary) => {
                bytes.push(dictionary.key_bits() as u8);
                hybrid::encode(simd, &dictionary.keys, dictionary.key_bits(), &mut bytes);
                dictionary.used_entries(&mut self.values);
                let summary =
                    (Encoding::Dictionary, dictionary.keys.len(), dictionary.text_bytes());
                dictionary.keys.clear();
                self.has_key_pages = true;
                summary
            }
            None => {
                push_values(simd, spec.physical, spec.encoding, &self.values, &mut bytes);
                (spec.encoding, self.values.len(), self.values.text_bytes())
            }
        };
        if i32::try_from(bytes.len().max(levels)).is_err() {
            return Err(ArrowError::ParquetError("a row is too large for a page of 2 GiB".into()));
        }
        observer(&self.values);
        let page = DataPage {
            encoding,
            rows: std::mem::take(&mut self.rows),
            levels,
            nulls: levels - count,
            level_bytes: [repetition.1, definition.1],
            level_counts: [repetition.0, definition.0],
            bounds: spec.order.bounds_of(simd, &self.values),
            text_bytes,
        };
        self.finished.push(Page { bytes, content: PageContent::Data(page) });
        self.repetition.clear();
        self.definition.clear();
        self.values.truncate(0);
        Ok(())
    }
}
