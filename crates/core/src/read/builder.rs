//! Builds Arrow arrays from slices of pages, or from a column that is already decoded.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayData, ArrayRef, BooleanArray, UInt32Array, make_array};
use arrow::buffer::NullBuffer;
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::DataType;

use super::cursor::{PageCursor, PageSlice};
use super::decode::{SLICE_VALUES, Values};
use super::decoded::DecodedColumn;
use super::dictionary::{Dictionary, required};
use super::layout::ColumnLayout;
use super::page::ValueSource;
use crate::encoded::widen;
use crate::format::{FormatError, Result};
use crate::job::ColumnChunk;
use crate::kernels::Simd;
use crate::kernels::fixed::{FixedValues, coded_array};
use crate::kernels::text::Density;
use crate::mask::Mask;
use crate::predicate::{Callback, Nulls};
use crate::selection::Selection;

const EXACT: CastOptions<'_> =
    CastOptions { safe: false, format_options: arrow::util::display::FormatOptions::new() };

fn dictionary_error(error: arrow::error::ArrowError) -> FormatError {
    FormatError::DictionaryType { reason: error.to_string() }
}

/// How an array of a dictionary's entries ends.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LastEntry {
    Stored,
    /// With an extra entry that stands for the column's nulls.
    Null,
}

impl LastEntry {
    pub fn of(chunk: &ColumnChunk) -> Self {
        if chunk.max_definition > 0 { Self::Null } else { Self::Stored }
    }
}

pub struct ArrayBuilder<L: ColumnLayout> {
    pub simd: Simd,
    pub layout: L,
    /// The type of the arrays: the layout's own, or a dictionary of that.
    pub data_type: DataType,
    pub keys: FixedValues,
    pub scratch: L::Values,
}

impl<L: ColumnLayout> ArrayBuilder<L> {
    pub fn new(simd: Simd, layout: L, data_type: DataType) -> Self {
        Self { simd, data_type, keys: FixedValues::new(4, 0), scratch: layout.stored(0), layout }
    }

    /// Decodes `rows` straight into their array.
    pub fn read(&mut self, cursor: &mut PageCursor<L>, rows: &Selection) -> Result<ArrayRef> {
        if matches!(self.data_type, DataType::Dictionary(..)) {
            let decoded = DecodedColumn::read(self.simd, &self.layout, cursor, rows)?;
            return self.build_decoded(&decoded, 0..rows.count(), &mut cursor.dictionary);
        }
        // A slice is decoded whole before it is compacted.
        let spare = if rows.mask().is_some() {
            SLICE_VALUES.min(rows.span().len() - rows.count())
        } else {
            0
        };
        let mut values = self.layout.output(rows.count() + spare)?;
        let valid = cursor.read(rows, |slice| self.append(slice, &mut values))?;
        let density = if rows.mask().is_some() { Density::Sparse } else { Density::Dense };
        self.finish(values, valid, density)
    }

    /// Decodes a slice in its stored form, and converts only the selected values.
    pub fn append(&mut self, slice: PageSlice<'_, L::Values>, out: &mut L::Values) -> Result<()> {
        let (simd, PageSlice { source, count, keep, dictionary }) = (self.simd, slice);
        match source {
            ValueSource::Keys(decoder) => {
                let mut keys = std::mem::replace(&mut self.keys, FixedValues::new(4, 0));
                keys.clear();
                decoder.read(simd, count, &mut keys)?;
                keep.inspect(|keep| keys.retain_last(simd, keep));
                self.look_up(required(dictionary)?, keys.typed(), out)?;
                self.keys = keys;
            }
            ValueSource::Values(decoder) => {
                let fused = keep.is_none() && self.layout.only_widens() && decoder.widens();
                let convert = self.layout.conversion().filter(|_| !fused);
                self.scratch.clear();
                let stored = if convert.is_some() { &mut self.scratch } else { &mut *out };
                decoder.read(simd, count, stored)?;
                keep.inspect(|keep| stored.retain_last(simd, keep));
                if let Some(convert) = convert {
                    convert(simd, &self.scratch, out)?;
                }
            }
        }
        Ok(())
    }

    /// The array of some of the rows of a decoded column.
    pub fn build_decoded(
        &mut self,
        decoded: &DecodedColumn<L::Values>,
        rows: Range<usize>,
        dictionary: &mut Option<Dictionary<L::Values>>,
    ) -> Result<ArrayRef> {
        let (keys, stored, valid) = decoded.part(rows.clone());
        if let (DataType::Dictionary(key_type, _), Some(dictionary)) =
            (&self.data_type, &mut *dictionary)
            && stored.is_empty()
            && key_type
                .primitive_width()
                .is_some_and(|width| dictionary.stored.len() <= 1 << (8 * width - 1))
        {
            return self.with_own_keys(keys, valid, &key_type.clone(), dictionary);
        }
        let mut values = self.layout.output(rows.len())?;
        if !keys.is_empty() {
            self.look_up(required(dictionary)?, keys, &mut values)?;
        }
        if let Some(convert) = self.layout.conversion() {
            self.scratch.clear();
            self.scratch.extend_from(&decoded.values, stored);
            convert(self.simd, &self.scratch, &mut values)?;
        } else {
            values.extend_from(&decoded.values, stored);
        }
        self.finish(values, valid, Density::Sparse).and_then(|array| self.encode(array))
    }

    /// Whether a null passes `callback`, and which entries of `dictionary` do; or `None` if it fails.
    pub fn call_on_entries(
        &mut self,
        dictionary: &Dictionary<L::Values>,
        last: LastEntry,
        declared: &DataType,
        callback: &dyn Callback,
    ) -> Option<(Nulls, Mask)> {
        let array = self.entry_values(dictionary, last).and_then(|it| self.encode(it)).ok()?;
        let (rows, entries) = (array.len(), dictionary.stored.len());
        let passed = callback.evaluate(vec![widen(self.simd, array, declared)], rows).ok()?;
        Some((Nulls::pass_if(passed.next_set(entries).is_some()), passed.truncated(entries)))
    }

    fn entry_values(
        &mut self,
        dictionary: &Dictionary<L::Values>,
        last: LastEntry,
    ) -> Result<ArrayRef> {
        let keys: Vec<_> = (0..dictionary.stored.len() as u32).collect();
        let mut values = self.layout.output(keys.len() + 1)?;
        self.look_up(dictionary, &keys, &mut values)?;
        let mut valid = Mask::filled(true, keys.len());
        valid.push_run(false, 1);
        self.finish(values, (last == LastEntry::Null).then_some(valid), Density::Dense)
    }

    /// A dictionary array of the file's own indices. Every batch of the chunk shares its values.
    fn with_own_keys(
        &mut self,
        keys: &[u32],
        valid: Option<Mask>,
        key_type: &DataType,
        dictionary: &mut Dictionary<L::Values>,
    ) -> Result<ArrayRef> {
        let entries = self.shared_entries(dictionary)?.to_data();
        self.dictionary_array(&self.key_array(keys, valid), key_type, entries)
    }

    /// Some rows of a decoded column as a coded column, if they all come from its dictionary.
    pub fn build_coded(
        &mut self,
        decoded: &DecodedColumn<L::Values>,
        rows: Range<usize>,
        dictionary: &mut Option<Dictionary<L::Values>>,
    ) -> Result<ArrayRef> {
        let (keys, stored, valid) = decoded.part(rows.clone());
        let dictionary_of_all =
            dictionary.as_mut().filter(|_| stored.is_empty() && !keys.is_empty());
        // An entry that cannot be converted may belong to no row that is read.
        match dictionary_of_all.and_then(|dictionary| self.shared_entries(dictionary).ok()) {
            Some(entries) => coded_array(self.simd, self.key_array(keys, valid), entries),
            None => self.build_decoded(decoded, rows, dictionary),
        }
    }

    fn shared_entries(&mut self, dictionary: &mut Dictionary<L::Values>) -> Result<ArrayRef> {
        let entries = match dictionary.array.take() {
            Some(entries) => entries,
            None => self.entry_values(dictionary, LastEntry::Stored)?,
        };
        Ok(Arc::clone(dictionary.array.insert(entries)))
    }

    fn key_array(&self, keys: &[u32], valid: Option<Mask>) -> UInt32Array {
        let mut buffer = FixedValues::new(4, keys.len());
        buffer.extend_mapped(self.simd, keys, |&key| key);
        let nulls = self.spread(&mut buffer, valid);
        UInt32Array::new(buffer.into_buffer().into(), nulls)
    }

    /// Makes a dictionary of `array` by hashing, if the column's type is one.
    pub fn encode(&self, array: ArrayRef) -> Result<ArrayRef> {
        let DataType::Dictionary(key_type, _) = &self.data_type else { return Ok(array) };
        if *array.data_type() == DataType::Boolean {
            // Arrow does not hash these, and they are their own keys.
            return self.dictionary_array(
                &array,
                key_type,
                BooleanArray::from(vec![false, true]).into_data(),
            );
        }
        cast_with_options(&array, &self.data_type, &EXACT).map_err(dictionary_error)
    }

    fn dictionary_array(
        &self,
        keys: &dyn Array,
        key_type: &DataType,
        entries: ArrayData,
    ) -> Result<ArrayRef> {
        let keys = cast_with_options(keys, key_type, &EXACT).map_err(dictionary_error)?.to_data();
        let data = keys.into_builder().data_type(self.data_type.clone()).child_data(vec![entries]);
        data.build().map(make_array).map_err(dictionary_error)
    }

    /// Appends the Arrow form of the entry at each of `keys`.
    fn look_up(
        &mut self,
        dictionary: &Dictionary<L::Values>,
        keys: &[u32],
        out: &mut L::Values,
    ) -> Result<()> {
        match (&dictionary.converted, self.layout.conversion()) {
            (Some(converted), _) => out.gather(self.simd, converted, keys),
            (None, None) => out.gather(self.simd, &dictionary.stored, keys),
            (None, Some(convert)) => {
                self.scratch.clear();
                self.scratch.gather(self.simd, &dictionary.stored, keys)?;
                convert(self.simd, &self.scratch, out)
            }
        }
    }

    fn spread(&self, values: &mut impl Values, valid: Option<Mask>) -> Option<NullBuffer> {
        let valid = valid.filter(|valid| values.len() < valid.len())?;
        values.spread(self.simd, &valid);
        Some(NullBuffer::new(valid.into()))
    }

    pub fn finish(
        &self,
        mut values: L::Values,
        valid: Option<Mask>,
        density: Density,
    ) -> Result<ArrayRef> {
        let nulls = self.spread(&mut values, valid);
        self.layout.finish(values, nulls, density)
    }
}
