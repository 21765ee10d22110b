//! One column of a job: all that the job may ask of it, whatever its kind.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::ArrayRef;

use super::builder::Builder;
use super::cursor::{PageCursor, Piece};
use super::decode::Values;
use super::dictionary::required;
use super::held::Held;
use super::kind::Kind;
use super::page::Source;
use super::queue::PageQueue;
use crate::format::Result;
use crate::job::selection::Selection;
use crate::job::{ColumnChunk, ScanRequest};
use crate::kernels::filter::EntryMatches;
use crate::kernels::fixed::FixedValues;
use crate::kernels::hybrid::HybridDecoder;
use crate::kernels::{Simd, bits};
use crate::mask::Mask;
use crate::predicate::{Callback, Nulls, ValueTest};

/// Within a stretch a column is decoded once, by one of `read`, `sift` and `hold`, after its rows
/// have been announced to `pages`. Masks have a bit for each selected row.
pub trait Column: Send {
    fn pages(&mut self) -> &mut PageQueue;

    /// Decodes `rows` into an array.
    fn read(&mut self, rows: &Selection) -> Result<ArrayRef>;

    /// Passes over the pages of `rows`, from the first, for as long as they index a dictionary of
    /// which no entry passes `test`. Returns the row that it got to.
    fn rule_out(&mut self, rows: Range<usize>, test: &Arc<ValueTest>) -> Result<usize>;

    /// Tests `rows` as they are decoded, and keeps nothing.
    fn sift(&mut self, rows: &Selection, test: &Arc<ValueTest>, nulls: Nulls) -> Result<Mask>;

    /// Decodes `rows` and holds them, or narrows what is held to them.
    fn hold(&mut self, rows: &Selection) -> Result<()>;
    fn is_holding(&self) -> bool;
    fn release(&mut self);
    fn test_held(&mut self, test: &Arc<ValueTest>, nulls: Nulls) -> Result<Mask>;
    /// Runs a callback on the dictionary in place of the rows held, if that is less work and
    /// raises no error: an entry may belong only to rows that the callback must not see.
    fn call_on_entries(&mut self, callback: &Arc<dyn Callback>) -> Result<Option<Mask>>;
    /// The array of some of the rows held, counted among those.
    fn held_array(&mut self, rows: Range<usize>) -> Result<ArrayRef>;

    /// The memory held, beyond the fetched bytes.
    fn allocated(&self) -> usize;
}

pub struct ColumnReader<K: Kind> {
    optional: bool,
    cursor: PageCursor<K>,
    builder: Builder<K>,
    held: Option<Held<K::Values>>,
}

impl<K: Kind> ColumnReader<K> {
    pub fn new(simd: Simd, kind: K, chunk: &ColumnChunk, request: &ScanRequest) -> Self {
        Self {
            optional: chunk.optional,
            cursor: PageCursor::new(simd, kind.clone(), chunk, request),
            builder: Builder::new(simd, kind, chunk.data_type.clone()),
            held: None,
        }
    }
}

const HELD: &str = "the column was told to hold its rows";

/// From a bit for each value to a bit for each row.
fn with_nulls(simd: Simd, passed: Mask, valid: Option<&Mask>, nulls: Nulls) -> Mask {
    let Some(valid) = valid else { return passed };
    let mut rows = bits::deposit(simd, &passed, valid);
    if nulls.pass() {
        rows.combine(valid, |passed, valid| passed | !valid);
    }
    rows
}

/// Appends the verdicts on the next `count` keys. A long run gets one look-up.
fn sift_keys(
    simd: Simd,
    decoder: &mut HybridDecoder,
    mut count: usize,
    verdicts: &EntryMatches,
    keys: &mut FixedValues,
    out: &mut Mask,
) -> Result<()> {
    /// How many keys are unpacked before the next look for a run.
    const STEP: usize = 1024;
    while count > 0 {
        count -= if let Some((key, length)) = decoder.take_long_run(count) {
            let mut verdict = Mask::default();
            verdicts.look_up(simd, &[key], &mut verdict)?;
            out.push_run(verdict.count() == 1, length);
            length
        } else {
            keys.clear();
            decoder.read(simd, count.min(STEP), keys)?;
            verdicts.look_up(simd, keys.typed(), out)?;
            count.min(STEP)
        };
    }
    Ok(())
}

impl<K: Kind> Column for ColumnReader<K> {
    fn pages(&mut self) -> &mut PageQueue {
        &mut self.cursor.pages
    }

    fn read(&mut self, rows: &Selection) -> Result<ArrayRef> {
        self.builder.read(&mut self.cursor, rows)
    }

    fn rule_out(&mut self, rows: Range<usize>, test: &Arc<ValueTest>) -> Result<usize> {
        let Some(dictionary) = self.cursor.dictionary_at(rows.start)? else {
            return Ok(rows.start);
        };
        let any = dictionary.verdicts(self.builder.simd, &self.builder.kind, test)?.any();
        Ok(if any { rows.start } else { self.cursor.drop_key_pages(rows) })
    }

    fn sift(&mut self, rows: &Selection, test: &Arc<ValueTest>, nulls: Nulls) -> Result<Mask> {
        let Builder { simd, ref kind, ref mut keys, ref mut scratch, .. } = self.builder;
        let mut passed = Mask::with_capacity(rows.count());
        let valid = self.cursor.read(rows, |Piece { source, count, keep, dictionary }| {
            match (source, keep) {
                (Source::Keys(decoder), keep) => {
                    let verdicts = required(dictionary)?.verdicts(simd, kind, test)?;
                    match keep {
                        None => sift_keys(simd, decoder, count, verdicts, keys, &mut passed)?,
                        // Where testing is as cheap as closing up, the bits are closed up instead.
                        Some(keep) if verdicts.is_quick(simd) && keep.count() > count / 16 => {
                            let mut all = Mask::with_capacity(count);
                            sift_keys(simd, decoder, count, verdicts, keys, &mut all)?;
                            passed.append(&bits::extract(simd, &all, &keep));
                        }
                        Some(keep) => {
                            keys.clear();
                            decoder.read(simd, count, keys)?;
                            keys.retain_last(simd, &keep);
                            verdicts.look_up(simd, keys.typed(), &mut passed)?;
                        }
                    }
                }
                (Source::Values(decoder), keep) => {
                    scratch.clear();
                    decoder.read(simd, count, scratch)?;
                    keep.inspect(|keep| scratch.retain_last(simd, keep));
                    kind.test(simd, scratch, test, &mut passed)?;
                }
            }
            Ok(())
        })?;
        Ok(with_nulls(simd, passed, valid.as_ref(), nulls))
    }

    fn hold(&mut self, rows: &Selection) -> Result<()> {
        let Builder { simd, ref kind, .. } = self.builder;
        match &mut self.held {
            Some(held) => held.narrow(simd, rows),
            None => self.held = Some(Held::read(simd, kind, &mut self.cursor, rows)?),
        }
        Ok(())
    }

    fn is_holding(&self) -> bool {
        self.held.is_some()
    }

    fn release(&mut self) {
        self.held = None;
    }

    fn test_held(&mut self, test: &Arc<ValueTest>, nulls: Nulls) -> Result<Mask> {
        let (held, Builder { simd, kind, .. }) = (self.held.as_ref().expect(HELD), &self.builder);
        let mut passed = Mask::with_capacity(held.rows.count());
        if !held.keys.is_empty() {
            let verdicts = required(&mut self.cursor.dictionary)?.verdicts(*simd, kind, test)?;
            verdicts.look_up(*simd, held.keys.typed(), &mut passed)?;
        }
        kind.test(*simd, &held.values, test, &mut passed)?;
        Ok(with_nulls(*simd, passed, held.valid.as_ref(), nulls))
    }

    fn call_on_entries(&mut self, callback: &Arc<dyn Callback>) -> Result<Option<Mask>> {
        let (held, simd) = (self.held.as_ref().expect(HELD), self.builder.simd);
        let Some(dictionary) = self.cursor.dictionary.as_mut().filter(|_| held.values.len() == 0)
        else {
            return Ok(None);
        };
        let entries = dictionary.stored.len();
        if !dictionary.calls.iter().any(|(known, _)| Arc::ptr_eq(known, callback)) {
            if entries > held.keys.len() / 2 {
                return Ok(None);
            }
            let array = self.builder.of_entries(dictionary, self.optional).ok();
            let passed = array.and_then(|array| {
                callback.evaluate(vec![array], entries + usize::from(self.optional)).ok()
            });
            let outcome = passed.map(|passed| {
                (
                    Nulls::pass_if(passed.next_set(entries).is_some()),
                    EntryMatches::new(simd, passed.truncated(entries)),
                )
            });
            dictionary.calls.push((Arc::clone(callback), outcome));
        }
        let known = dictionary.calls.iter().find(|(known, _)| Arc::ptr_eq(known, callback));
        let Some((_, Some((nulls, verdicts)))) = known else { return Ok(None) };
        let mut passed = Mask::with_capacity(held.rows.count());
        verdicts.look_up(simd, held.keys.typed(), &mut passed)?;
        Ok(Some(with_nulls(simd, passed, held.valid.as_ref(), *nulls)))
    }

    fn held_array(&mut self, rows: Range<usize>) -> Result<ArrayRef> {
        self.builder.of_held(self.held.as_ref().expect(HELD), rows, &mut self.cursor.dictionary)
    }

    fn allocated(&self) -> usize {
        self.cursor.allocated() + self.held.as_ref().map_or(0, Held::allocated)
    }
}
