//! A selection of the rows of a row group.

use std::collections::VecDeque;
use std::ops::Range;

use crate::mask::Mask;

/// Some or all rows of a span of a row group.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Selection {
    span: Range<usize>,
    /// A bit for each row of the span, unless all are selected.
    mask: Option<Mask>,
    count: usize,
}

/// Whether any of `ranges`, which are ascending and disjoint, has a row of `rows`.
pub fn overlaps(ranges: &VecDeque<Range<usize>>, rows: &Range<usize>) -> bool {
    let next = ranges.partition_point(|range| range.end <= rows.start);
    ranges.get(next).is_some_and(|range| range.start < rows.end)
}

impl Selection {
    pub fn all(span: Range<usize>) -> Self {
        Self { count: span.len(), span, mask: None }
    }

    /// The rows from `start` on whose bits are set.
    pub fn masked(start: usize, mask: Mask) -> Self {
        let count = mask.count();
        Self { span: start..start + mask.len(), count, mask: (count < mask.len()).then_some(mask) }
    }

    /// Takes from the front of `ranges` the rows within `longest` of the first.
    pub fn take_from(ranges: &mut VecDeque<Range<usize>>, longest: usize) -> Option<Self> {
        let start = ranges.front()?.start;
        let limit = start.saturating_add(longest);
        let mut next = || {
            let range = ranges.front_mut().filter(|range| range.start < limit)?;
            let taken = range.start..range.end.min(limit);
            range.start = taken.end;
            if Range::is_empty(range) {
                ranges.pop_front();
            }
            Some(taken)
        };
        let first = next()?;
        let mut others = std::iter::from_fn(next).peekable();
        if others.peek().is_none() {
            return Some(Self::all(first));
        }
        let mut mask = Mask::filled(true, first.len());
        for range in others {
            mask.push_run(false, range.start - start - mask.len());
            mask.push_run(true, range.len());
        }
        Some(Self::masked(start, mask))
    }

    pub fn span(&self) -> Range<usize> {
        self.span.clone()
    }

    /// A bit for each row of the span, or `None` if all are selected.
    pub fn mask(&self) -> Option<&Mask> {
        self.mask.as_ref()
    }

    pub fn into_mask(self) -> Option<Mask> {
        self.mask
    }

    /// Deselects the rows before `row`. The span stays.
    pub fn drop_before(&mut self, row: usize) {
        let (length, dropped) =
            (self.span.len(), row.clamp(self.span.start, self.span.end) - self.span.start);
        if self.next_row(0).is_some_and(|first| first < row) {
            let mut mask = Mask::filled(false, dropped);
            match &self.mask {
                Some(old) => mask.append(&old.slice(dropped..length)),
                None => mask.push_run(true, length - dropped),
            }
            *self = Self::masked(self.span.start, mask);
        }
    }

    /// The number of selected rows.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The selected rows, ascending.
    pub fn rows(&self) -> Box<dyn Iterator<Item = usize> + '_> {
        match &self.mask {
            None => Box::new(self.span()),
            Some(mask) => Box::new(mask.ones().map(|offset| self.span.start + offset)),
        }
    }

    /// The selected rows, as ascending ranges with gaps between them.
    pub fn ranges(&self) -> Vec<Range<usize>> {
        if self.mask.is_none() {
            return vec![self.span()];
        }
        let mut ranges: Vec<Range<usize>> = Vec::new();
        for row in self.rows() {
            match ranges.last_mut() {
                Some(last) if last.end == row => last.end += 1,
                _ => ranges.push(row..row + 1),
            }
        }
        ranges
    }

    /// Appends a bit for each of `rows`, which may reach outside the span: whether it is selected.
    pub fn append_bits(&self, rows: Range<usize>, out: &mut Mask) {
        let start = self.span.start.clamp(rows.start, rows.end);
        let end = self.span.end.clamp(start, rows.end);
        out.push_run(false, start - rows.start);
        match &self.mask {
            Some(mask) if start < end => {
                out.append(&mask.slice(start - self.span.start..end - self.span.start));
            }
            _ => out.push_run(true, end - start),
        }
        out.push_run(false, rows.end - end);
    }

    /// The first selected row at or after `from`.
    pub fn next_row(&self, from: usize) -> Option<usize> {
        let from = from.max(self.span.start);
        match &self.mask {
            None => (from < self.span.end).then_some(from),
            Some(mask) => Some(self.span.start + mask.next_set(from - self.span.start)?),
        }
    }

    pub fn touches(&self, rows: &Range<usize>) -> bool {
        rows.end > self.span.start && self.next_row(rows.start).is_some_and(|row| row < rows.end)
    }

    /// The selected rows within `rows`, which must lie in the span. It ends at the last of them.
    pub fn within(&self, rows: Range<usize>) -> Self {
        let Some(mask) = &self.mask else { return Self::all(rows) };
        let offset = rows.start - self.span.start;
        let part = mask.slice(offset..offset + rows.len());
        let length = part.last_set().map_or(0, |last| last + 1);
        Self::masked(rows.start, part.truncated(length))
    }

    /// The first `most` selected rows at or after `from`, or `None` if there is none.
    pub fn batch(&self, from: usize, most: usize) -> Option<Self> {
        let start = self.next_row(from)?;
        let end = match &self.mask {
            None => Some(start.saturating_add(most)),
            Some(mask) => {
                mask.nth_set(start - self.span.start, most).map(|at| self.span.start + at)
            }
        };
        Some(self.within(start..end.unwrap_or(usize::MAX).min(self.span.end)))
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;
    use crate::testing::{for_each_seed, random_ranges};

    #[test]
    fn batches_hold_every_row_once() {
        for_each_seed(200, |rng| {
            let ranges = random_ranges(rng, 1000);
            let (longest, most) = (rng.random_range(1..400), rng.random_range(1..90));
            let (mut queue, mut seen) = (VecDeque::from(ranges.clone()), Vec::new());
            while let Some(range) = Selection::take_from(&mut queue, longest) {
                assert!(range.span().len() <= longest);
                let mut from = 0;
                while let Some(batch) = range.batch(from, most) {
                    assert!((1..=most).contains(&batch.count()));
                    seen.extend(batch.rows());
                    from = batch.span().end;
                }
            }
            assert_eq!(seen, ranges.into_iter().flatten().collect::<Vec<_>>());
        });
    }
}
