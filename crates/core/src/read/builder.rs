//! Builds Arrow arrays from a column's pieces, or from values that are held.

use std::ops::Range;

use arrow::array::{Array, ArrayData, ArrayRef, BooleanArray, make_array};
use arrow::buffer::NullBuffer;
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::DataType;

use super::cursor::{PageCursor, Piece};
use super::decode::{PIECE, Values};
use super::dictionary::{Dictionary, required};
use super::held::Held;
use super::kind::{Kind, fixed_array};
use super::page::Source;
use crate::format::{FormatError, Result};
use crate::job::selection::Selection;
use crate::kernels::Simd;
use crate::kernels::fixed::FixedValues;
use crate::mask::Mask;

const EXACT: CastOptions<'_> =
    CastOptions { safe: false, format_options: arrow::util::display::FormatOptions::new() };

fn dictionary_error(error: arrow::error::ArrowError) -> FormatError {
    FormatError::DictionaryType { reason: error.to_string() }
}

pub struct Builder<K: Kind> {
    pub simd: Simd,
    pub kind: K,
    /// The type of the arrays: the kind's own, or a dictionary of that.
    pub data_type: DataType,
    pub keys: FixedValues,
    pub scratch: K::Values,
}

impl<K: Kind> Builder<K> {
    pub fn new(simd: Simd, kind: K, data_type: DataType) -> Self {
        Self { simd, data_type, keys: FixedValues::new(4, 0), scratch: kind.stored(0), kind }
    }

    /// Decodes `rows` straight into their array.
    pub fn read(&mut self, cursor: &mut PageCursor<K>, rows: &Selection) -> Result<ArrayRef> {
        if matches!(self.data_type, DataType::Dictionary(..)) {
            let held = Held::read(self.simd, &self.kind, cursor, rows)?;
            return self.of_held(&held, 0..rows.count(), &mut cursor.dictionary);
        }
        // A piece is decoded whole before it is closed up.
        let spare =
            if rows.mask().is_some() { PIECE.min(rows.span().len() - rows.count()) } else { 0 };
        let mut values = self.kind.output(rows.count() + spare)?;
        let valid = cursor.read(rows, |piece| self.append(piece, &mut values))?;
        self.finish(values, valid, rows.mask().is_some())
    }

    /// Decodes a piece in its narrowest form, and goes on with the values that are kept.
    fn append(&mut self, piece: Piece<'_, K::Values>, out: &mut K::Values) -> Result<()> {
        let (simd, Piece { source, count, keep, dictionary }) = (self.simd, piece);
        match source {
            Source::Keys(decoder) => {
                let mut keys = std::mem::replace(&mut self.keys, FixedValues::new(4, 0));
                keys.clear();
                decoder.read(simd, count, &mut keys)?;
                keep.inspect(|keep| keys.retain_last(simd, keep));
                self.look_up(required(dictionary)?, keys.typed(), out)?;
                self.keys = keys;
            }
            Source::Values(decoder) => {
                let fused = keep.is_none() && self.kind.only_widens() && decoder.widens();
                let convert = self.kind.conversion().filter(|_| !fused);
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

    /// The array of some of the rows that are held.
    pub fn of_held(
        &mut self,
        held: &Held<K::Values>,
        rows: Range<usize>,
        dictionary: &mut Option<Dictionary<K::Values>>,
    ) -> Result<ArrayRef> {
        let (keys, stored, valid) = held.part(rows.clone());
        if let (DataType::Dictionary(key_type, _), Some(dictionary)) =
            (&self.data_type, &mut *dictionary)
            && stored.is_empty()
            && key_type
                .primitive_width()
                .is_some_and(|width| dictionary.stored.len() <= 1 << (8 * width - 1))
        {
            return self.with_own_keys(keys, valid, &key_type.clone(), dictionary);
        }
        let mut values = self.kind.output(rows.len())?;
        if !keys.is_empty() {
            self.look_up(required(dictionary)?, keys, &mut values)?;
        }
        if let Some(convert) = self.kind.conversion() {
            self.scratch.clear();
            self.scratch.extend_from(&held.values, stored);
            convert(self.simd, &self.scratch, &mut values)?;
        } else {
            values.extend_from(&held.values, stored);
        }
        self.finish(values, valid, true).and_then(|array| self.encode(array))
    }

    /// The entries of `dictionary` as the column's rows would be, and a null after them if asked.
    pub fn of_entries(
        &mut self,
        dictionary: &Dictionary<K::Values>,
        and_null: bool,
    ) -> Result<ArrayRef> {
        self.entry_values(dictionary, and_null).and_then(|array| self.encode(array))
    }

    fn entry_values(
        &mut self,
        dictionary: &Dictionary<K::Values>,
        and_null: bool,
    ) -> Result<ArrayRef> {
        let keys: Vec<_> = (0..dictionary.stored.len() as u32).collect();
        let mut values = self.kind.output(keys.len() + 1)?;
        self.look_up(dictionary, &keys, &mut values)?;
        let mut valid = Mask::filled(true, keys.len());
        valid.push_run(false, 1);
        self.finish(values, and_null.then_some(valid), false)
    }

    /// A dictionary array of the file's own indices. Every batch of the chunk shares its values.
    fn with_own_keys(
        &mut self,
        keys: &[u32],
        valid: Option<Mask>,
        key_type: &DataType,
        dictionary: &mut Dictionary<K::Values>,
    ) -> Result<ArrayRef> {
        let entries = match dictionary.array.take() {
            Some(entries) => entries,
            None => self.entry_values(dictionary, false)?,
        };
        let entries = dictionary.array.insert(entries).to_data();
        let mut lanes = FixedValues::new(4, keys.len());
        lanes.extend_mapped(self.simd, keys, |&key| key);
        let nulls = self.spread(&mut lanes, valid);
        self.dictionary_array(&fixed_array(&DataType::UInt32, lanes, nulls), key_type, entries)
    }

    /// Makes a dictionary of `array` by hashing, if the column's type is one.
    fn encode(&self, array: ArrayRef) -> Result<ArrayRef> {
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
        dictionary: &Dictionary<K::Values>,
        keys: &[u32],
        out: &mut K::Values,
    ) -> Result<()> {
        match (&dictionary.converted, self.kind.conversion()) {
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

    fn finish(&self, mut values: K::Values, valid: Option<Mask>, sparse: bool) -> Result<ArrayRef> {
        let nulls = self.spread(&mut values, valid);
        self.kind.finish(values, nulls, sparse)
    }
}
