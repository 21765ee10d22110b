//! A column's rows in their stored form, kept between one use and the next.

use std::ops::Range;

use super::cursor::{PageCursor, PageSlice};
use super::decode::{SLICE_VALUES, Values};
use super::dictionary::required;
use super::layout::ColumnLayout;
use super::page::ValueSource;
use crate::format::Result;
use crate::kernels::fixed::{FixedValues, check_keys};
use crate::kernels::{Simd, bits};
use crate::mask::Mask;
use crate::selection::Selection;

/// The values of `rows`, without their nulls: first those that `keys` index, then `values`.
/// A chunk has both when its dictionary filled up.
pub struct DecodedColumn<V> {
    pub rows: Selection,
    pub keys: FixedValues,
    pub values: V,
    /// Which of the rows have a value, unless all do.
    pub valid: Option<Mask>,
}

impl<V: Values> DecodedColumn<V> {
    pub fn read<L: ColumnLayout<Values = V>>(
        simd: Simd,
        layout: &L,
        cursor: &mut PageCursor<L>,
        rows: &Selection,
    ) -> Result<Self> {
        let room = rows.span().len().min(rows.count() + SLICE_VALUES);
        let (mut keys, mut values) = (FixedValues::new(4, 0), layout.stored(0));
        let valid = cursor.read(rows, |PageSlice { source, count, keep, dictionary }| {
            match source {
                ValueSource::Keys(decoder) => {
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
                ValueSource::Values(decoder) => {
                    if values.allocated() == 0 {
                        values = layout.stored(room);
                    }
                    decoder.read(simd, count, &mut values)?;
                    keep.inspect(|keep| values.retain_last(simd, keep));
                }
            }
            Ok(())
        })?;
        Ok(Self { rows: rows.clone(), keys, values, valid })
    }

    /// Drops all but `rows`, which are among its own and have the same span.
    pub fn narrow(&mut self, simd: Simd, rows: &Selection) {
        let Some(wanted) = rows.mask().filter(|_| rows.count() < self.rows.count()) else { return };
        let mut keep = self
            .rows
            .mask()
            .map_or_else(|| wanted.clone(), |decoded| bits::extract(simd, wanted, decoded));
        if let Some(valid) = &mut self.valid {
            (keep, *valid) = (bits::extract(simd, &keep, valid), bits::extract(simd, valid, &keep));
        }
        self.values.retain_last(simd, &keep.slice(self.keys.len()..keep.len()));
        self.keys.retain_last(simd, &keep.truncated(self.keys.len()));
        self.rows = rows.clone();
    }

    /// For a range of its rows: their keys, the range of their values, and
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
