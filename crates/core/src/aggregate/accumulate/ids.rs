//! The group of each row of a block.

use std::cell::OnceCell;
use std::ops::Range;

use arrow::error::Result;

use crate::kernels::Simd;

/// Rows are added up run by run if the runs of equal groups are at least this long on average.
const MIN_RUN_ROWS: usize = 16;

#[derive(Debug, Default)]
pub struct GroupIds {
    ids: Vec<u32>,
    groups: usize,
    /// Each run's group and rows, or nothing if the runs are short.
    runs: Vec<(usize, Range<usize>)>,
    histogram: OnceCell<Vec<u32>>,
}

impl GroupIds {
    /// Starts a block. `fill` sets the ids, and returns how many groups the table then has.
    pub fn assign(
        &mut self,
        simd: Simd,
        fill: impl FnOnce(&mut Vec<u32>) -> Result<usize>,
    ) -> Result<()> {
        self.groups = fill(&mut self.ids)?;
        self.histogram.take();
        self.runs.clear();
        let ids = &self.ids[..];
        let changes = simd.vectorize(
            #[inline(always)]
            || ids.iter().zip(&ids[1..]).map(|(id, next)| u32::from(id != next)).sum::<u32>(),
        );
        if changes == 0 {
            self.runs.push((ids[0] as usize, 0..ids.len()));
        } else if changes as usize <= ids.len() / MIN_RUN_ROWS {
            let mut end = 0;
            self.runs.extend(ids.chunk_by(u32::eq).map(|run| {
                end += run.len();
                (run[0] as usize, end - run.len()..end)
            }));
        }
        Ok(())
    }

    pub fn ids(&self) -> &[u32] {
        &self.ids
    }

    /// The number of groups in the table.
    pub fn groups(&self) -> usize {
        self.groups
    }

    /// The runs of rows with one group, if they are long.
    pub(super) fn runs(&self) -> Option<&[(usize, Range<usize>)]> {
        (!self.runs.is_empty()).then_some(&self.runs)
    }

    /// Whether a block has so many rows for each group that totals of its own are worth making.
    pub(super) fn has_few_groups(&self) -> bool {
        self.groups <= self.ids.len() / 16
    }

    /// Folds each of `values` into one of four states of its group, taken in turn. With one state
    /// for each of a few groups, a row would often wait for the row before it.
    #[inline(always)]
    pub(super) fn spread_over_lanes<V: Copy, S: Copy>(
        &self,
        values: &[V],
        states: &mut [[S; 4]],
        fold: impl Fn(S, V) -> S,
    ) {
        let ((ids, last_ids), (values, last_values)) =
            (self.ids.as_chunks::<4>(), values.as_chunks::<4>());
        let mut add = |id: u32, lane: usize, value| {
            let state = &mut states[id as usize][lane];
            *state = fold(*state, value);
        };
        for (ids, values) in ids.iter().zip(values) {
            (0..4).for_each(|lane| add(ids[lane], lane, values[lane]));
        }
        last_ids.iter().zip(last_values).for_each(|(&id, &value)| add(id, 0, value));
    }

    /// The rows of each group, if the groups are few. All counts of a table share it.
    pub(super) fn histogram(&self) -> Option<&[u32]> {
        let count = || {
            let mut counts = vec![[0; 4]; self.groups];
            self.spread_over_lanes(&self.ids, &mut counts, |count: u32, _| count + 1);
            counts.iter().map(|lanes| lanes.iter().sum()).collect()
        };
        self.has_few_groups().then(|| &self.histogram.get_or_init(count)[..])
    }
}
