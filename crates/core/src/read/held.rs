//! A column's rows in their narrowest form, kept between one use and the next.

use std::ops::Range;

use super::cursor::{PageCursor, Piece};
use super::decode::{PIECE, Values};
use super::dictionary::required;
use super::kind::Kind;
use super::page::Source;
use crate::format::Result;
use crate::job::selection::Selection;
use crate::kernels::fixed::{FixedValues, check_keys};
use crate::kernels::{Simd, bits};
use crate::mask::Mask;

/// The values of `rows`, without their nulls: first those that `keys` index, then `values`.
/// A chunk has both when its dictionary filled up.
pub struct Held<V> {
    pub rows: Selection,
    pub keys: FixedValues,
    pub values: V,
    /// Which of the rows have a value, unless all do.
    pub valid: Option<Mask>,
}

impl<V: Values> Held<V> {
    pub fn read<K: Kind<Values = V>>(
        simd: Simd,
        kind: &K,
        cursor: &mut PageCursor<K>,
        rows: &Selection,
    ) -> Result<Self> {
        let room = rows.span().len().min(rows.count() + PIECE);
        let (mut keys, mut values) = (FixedValues::new(4, 0), kind.stored(0));
        let valid = cursor.read(rows, |Piece { source, count, keep, dictionary }| {
            match source {
                Source::Keys(decoder) => {
                    let (start, entries) = (keys.len(), &required(dictionary)?.stored);
                    if keys.allocated() == 0 {
                        keys = FixedValues::new(4, room);
                    }
                    decoder.read(simd, count, &mut keys)?;
                    keep.inspect(|keep| keys.retain_last(simd, keep));
                    check_keys(simd, &keys.typed()[start..], entries.len())?;
                    if values.len() > 0 {
                        values.gather(simd, entries, &keys.typed()[start..])?;
                        keys.truncate(start);
                    }
                }
                Source::Values(decoder) => {
                    if values.allocated() == 0 {
                        values = kind.stored(room);
                    }
                    decoder.read(simd, count, &mut values)?;
                    keep.inspect(|keep| values.retain_last(simd, keep));
                }
            }
            Ok(())
        })?;
        Ok(Self { rows: rows.clone(), keys, values, valid })
    }

    /// Drops all but `rows`, which are among those held and have the same span.
    pub fn narrow(&mut self, simd: Simd, rows: &Selection) {
        let Some(wanted) = rows.mask().filter(|_| rows.count() < self.rows.count()) else { return };
        let mut keep = self
            .rows
            .mask()
            .map_or_else(|| wanted.clone(), |held| bits::extract(simd, wanted, held));
        if let Some(valid) = &mut self.valid {
            (keep, *valid) = (bits::extract(simd, &keep, valid), bits::extract(simd, valid, &keep));
        }
        self.values.retain_last(simd, &keep.slice(self.keys.len()..keep.len()));
        self.keys.retain_last(simd, &keep.truncated(self.keys.len()));
        self.rows = rows.clone();
    }

    /// For some of the rows, counted among those held: their keys, the range of their values, and
    /// which of them have either.
    pub fn part(&self, rows: Range<usize>) -> (&[u32], Range<usize>, Option<Mask>) {
        let valid = self.valid.as_ref().map(|valid| valid.slice(rows.clone()));
        let start =
            self.valid.as_ref().map_or(rows.start, |valid| valid.slice(0..rows.start).count());
        let (end, keys) = (start + valid.as_ref().map_or(rows.len(), Mask::count), self.keys.len());
        let values = start.saturating_sub(keys)..end.saturating_sub(keys);
        (&self.keys.typed()[start.min(keys)..end.min(keys)], values, valid)
    }

    pub fn allocated(&self) -> usize {
        self.keys.allocated() + self.values.allocated()
    }
}
