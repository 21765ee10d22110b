//! One column of a job: what the job may ask of it, whatever its layout.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;

use super::builder::{ArrayBuilder, LastEntry};
use super::cursor::{PageCursor, PageSlice};
use super::decode::Values;
use super::decoded::DecodedColumn;
use super::dictionary::required;
use super::layout::ColumnLayout;
use super::page::ValueSource;
use super::queue::PageQueue;
use crate::encoded::{ColumnForm, widen};
use crate::format::Result;
use crate::job::{ColumnChunk, ScanRequest};
use crate::kernels::filter::EntryMatches;
use crate::kernels::fixed::FixedValues;
use crate::kernels::hybrid::HybridDecoder;
use crate::kernels::{Simd, bits};
use crate::mask::Mask;
use crate::predicate::{Callback, Nulls, ValueTest};
use crate::selection::Selection;

/// Within a row range a column is decoded once, by `read`, `apply_filter` or `decode_and_keep`.
/// Its rows must first be announced to `expect`.
pub trait Column: Send {
    fn pages(&mut self) -> &mut PageQueue;
    fn expect(&mut self, rows: &Selection) -> Result<()>;

    /// Decodes `rows` into an array, in any form that the request accepts.
    fn read(&mut self, rows: &Selection) -> Result<ArrayRef>;

    /// Decodes `rows` and keeps them. If rows are kept already, drops all but these.
    fn decode_and_keep(&mut self, rows: &Selection) -> Result<()>;
    fn is_decoded(&self) -> bool;
    fn release(&mut self);
    /// The array of some decoded rows, which are numbered from the first that was kept.
    fn decoded_array(&mut self, rows: Range<usize>) -> Result<ArrayRef>;
    /// The same, in any form that the request accepts.
    fn decoded_output(&mut self, rows: Range<usize>) -> Result<ArrayRef>;

    /// The memory held, beyond the fetched bytes.
    fn allocated(&self) -> usize;

    fn as_flat(&mut self) -> Option<&mut dyn FlatColumn> {
        None
    }
}

/// A column whose values the kernels can test. Masks have a bit for each selected row.
pub trait FlatColumn: Column {
    /// Skips the pages of `rows`, from the first, for as long as they index a dictionary of
    /// which no entry passes `test`. Returns the first row that was not skipped.
    fn skip_unmatched_pages(&mut self, rows: Range<usize>, test: &Arc<ValueTest>) -> Result<usize>;

    /// Tests `rows` as they are decoded, and keeps nothing.
    fn apply_filter(
        &mut self,
        rows: &Selection,
        test: &Arc<ValueTest>,
        nulls: Nulls,
    ) -> Result<Mask>;

    fn test_decoded(&mut self, test: &Arc<ValueTest>, nulls: Nulls) -> Result<Mask>;
    /// Runs a callback on the dictionary in place of the decoded rows, if that is less work and
    /// raises no error: an entry may belong only to rows that the callback must not see.
    fn evaluate_on_dictionary(&mut self, callback: &Arc<dyn Callback>) -> Result<Option<Mask>>;
}

pub struct ColumnReader<L: ColumnLayout> {
    last_entry: LastEntry,
    /// The builder makes narrow arrays where it can, and predicates need this type.
    declared: DataType,
    may_be_coded: bool,
    cursor: PageCursor<L>,
    builder: ArrayBuilder<L>,
    decoded: Option<DecodedColumn<L::Values>>,
}

impl<L: ColumnLayout> ColumnReader<L> {
    pub fn new(
        simd: Simd,
        layout: L,
        built: DataType,
        chunk: &ColumnChunk,
        request: &ScanRequest,
    ) -> Self {
        Self {
            last_entry: LastEntry::of(chunk),
            declared: chunk.data_type.clone(),
            may_be_coded: chunk.form == ColumnForm::Coded
                && !matches!(built, DataType::Dictionary(..) | DataType::Null),
            cursor: PageCursor::new(simd, layout.clone(), chunk, request),
            builder: ArrayBuilder::new(simd, layout, built),
            decoded: None,
        }
    }
}

const DECODED: &str = "the column was told to keep its rows";

/// From a bit for each value to a bit for each row.
fn with_nulls(simd: Simd, passed: Mask, valid: Option<&Mask>, nulls: Nulls) -> Mask {
    let Some(valid) = valid else { return passed };
    let mut rows = bits::deposit(simd, &passed, valid);
    if nulls.pass() {
        rows.combine(valid, |passed, valid| passed | !valid);
    }
    rows
}

/// Appends whether each of the next `count` keys matches. A long run gets one look-up.
fn filter_keys(
    simd: Simd,
    decoder: &mut HybridDecoder,
    mut count: usize,
    matches: &EntryMatches,
    keys: &mut FixedValues,
    out: &mut Mask,
) -> Result<()> {
    /// How many keys are unpacked before the next look for a run.
    const STEP: usize = 1024;
    while count > 0 {
        count -= if let Some((key, length)) = decoder.take_long_run(count) {
            let mut matched = Mask::default();
            matches.look_up(simd, &[key], &mut matched)?;
            out.push_run(matched.count() == 1, length);
            length
        } else {
            keys.clear();
            decoder.read(simd, count.min(STEP), keys)?;
            matches.look_up(simd, keys.typed(), out)?;
            count.min(STEP)
        };
    }
    Ok(())
}

impl<L: ColumnLayout> Column for ColumnReader<L> {
    fn pages(&mut self) -> &mut PageQueue {
        &mut self.cursor.pages
    }

    fn expect(&mut self, rows: &Selection) -> Result<()> {
        self.cursor.pages.expect(rows)
    }

    fn read(&mut self, rows: &Selection) -> Result<ArrayRef> {
        let Self { builder, cursor, .. } = self;
        if self.may_be_coded && cursor.dictionary_at(rows.span().start)?.is_some() {
            let decoded = DecodedColumn::read(builder.simd, &builder.layout, cursor, rows)?;
            return builder.build_coded(&decoded, 0..rows.count(), &mut cursor.dictionary);
        }
        builder.read(cursor, rows)
    }

    fn decode_and_keep(&mut self, rows: &Selection) -> Result<()> {
        let ArrayBuilder { simd, ref layout, .. } = self.builder;
        match &mut self.decoded {
            Some(decoded) => decoded.narrow(simd, rows),
            None => self.decoded = Some(DecodedColumn::read(simd, layout, &mut self.cursor, rows)?),
        }
        Ok(())
    }

    fn is_decoded(&self) -> bool {
        self.decoded.is_some()
    }

    fn release(&mut self) {
        self.decoded = None;
    }

    fn decoded_array(&mut self, rows: Range<usize>) -> Result<ArrayRef> {
        let (decoded, dictionary) =
            (self.decoded.as_ref().expect(DECODED), &mut self.cursor.dictionary);
        let array = self.builder.build_decoded(decoded, rows, dictionary)?;
        Ok(widen(self.builder.simd, array, &self.declared))
    }

    fn decoded_output(&mut self, rows: Range<usize>) -> Result<ArrayRef> {
        let (decoded, dictionary) =
            (self.decoded.as_ref().expect(DECODED), &mut self.cursor.dictionary);
        if self.may_be_coded {
            self.builder.build_coded(decoded, rows, dictionary)
        } else {
            self.builder.build_decoded(decoded, rows, dictionary)
        }
    }

    fn allocated(&self) -> usize {
        self.cursor.allocated() + self.decoded.as_ref().map_or(0, DecodedColumn::allocated)
    }

    fn as_flat(&mut self) -> Option<&mut dyn FlatColumn> {
        Some(self)
    }
}

impl<L: ColumnLayout> FlatColumn for ColumnReader<L> {
    fn skip_unmatched_pages(&mut self, rows: Range<usize>, test: &Arc<ValueTest>) -> Result<usize> {
        let Some(dictionary) = self.cursor.dictionary_at(rows.start)? else {
            return Ok(rows.start);
        };
        let any = dictionary.matches(self.builder.simd, &self.builder.layout, test)?.any();
        Ok(if any { rows.start } else { self.cursor.drop_key_pages(rows) })
    }

    fn apply_filter(
        &mut self,
        rows: &Selection,
        test: &Arc<ValueTest>,
        nulls: Nulls,
    ) -> Result<Mask> {
        let ArrayBuilder { simd, ref layout, ref mut keys, ref mut scratch, .. } = self.builder;
        let mut passed = Mask::with_capacity(rows.count());
        let valid = self.cursor.read(rows, |PageSlice { source, count, keep, dictionary }| {
            match (source, keep) {
                (ValueSource::Keys(decoder), keep) => {
                    let matches = required(dictionary)?.matches(simd, layout, test)?;
                    match keep {
                        None => filter_keys(simd, decoder, count, matches, keys, &mut passed)?,
                        // Where testing is as cheap as compacting the keys, the result is compacted instead.
                        Some(keep) if matches.is_quick(simd) && keep.count() > count / 16 => {
                            let mut all = Mask::with_capacity(count);
                            filter_keys(simd, decoder, count, matches, keys, &mut all)?;
                            passed.append(&bits::extract(simd, &all, &keep));
                        }
                        Some(keep) => {
                            keys.clear();
                            decoder.read(simd, count, keys)?;
                            keys.retain_last(simd, &keep);
                            matches.look_up(simd, keys.typed(), &mut passed)?;
                        }
                    }
                }
                (ValueSource::Values(decoder), keep) => {
                    scratch.clear();
                    decoder.read(simd, count, scratch)?;
                    keep.inspect(|keep| scratch.retain_last(simd, keep));
                    layout.test(simd, scratch, test, &mut passed)?;
                }
            }
            Ok(())
        })?;
        Ok(with_nulls(simd, passed, valid.as_ref(), nulls))
    }

    fn test_decoded(&mut self, test: &Arc<ValueTest>, nulls: Nulls) -> Result<Mask> {
        let (decoded, ArrayBuilder { simd, layout, .. }) =
            (self.decoded.as_ref().expect(DECODED), &self.builder);
        let mut passed = Mask::with_capacity(decoded.rows.count());
        if !decoded.keys.is_empty() {
            let matches = required(&mut self.cursor.dictionary)?.matches(*simd, layout, test)?;
            matches.look_up(*simd, decoded.keys.typed(), &mut passed)?;
        }
        layout.test(*simd, &decoded.values, test, &mut passed)?;
        Ok(with_nulls(*simd, passed, decoded.valid.as_ref(), nulls))
    }

    fn evaluate_on_dictionary(&mut self, callback: &Arc<dyn Callback>) -> Result<Option<Mask>> {
        let (decoded, simd) = (self.decoded.as_ref().expect(DECODED), self.builder.simd);
        let Some(dictionary) =
            self.cursor.dictionary.as_mut().filter(|_| decoded.values.len() == 0)
        else {
            return Ok(None);
        };
        if !dictionary.calls.iter().any(|(known, _)| Arc::ptr_eq(known, callback)) {
            if dictionary.stored.len() > decoded.keys.len() / 2 {
                return Ok(None);
            }
            let (last, declared) = (self.last_entry, &self.declared);
            let outcome = self.builder.call_on_entries(dictionary, last, declared, &**callback);
            let outcome = outcome.map(|(nulls, passed)| (nulls, EntryMatches::new(simd, passed)));
            dictionary.calls.push((Arc::clone(callback), outcome));
        }
        let known = dictionary.calls.iter().find(|(known, _)| Arc::ptr_eq(known, callback));
        let Some((_, Some((nulls, matches)))) = known else { return Ok(None) };
        let mut passed = Mask::with_capacity(decoded.rows.count());
        matches.look_up(simd, decoded.keys.typed(), &mut passed)?;
        Ok(Some(with_nulls(simd, passed, decoded.valid.as_ref(), *nulls)))
    }
}
