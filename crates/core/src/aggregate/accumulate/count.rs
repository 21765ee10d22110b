//! `count`.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, BooleanArray, Int64Array};
use arrow::error::Result;

use super::accumulator::{Accumulator, counted_rows};
use super::fold;
use super::ids::GroupIds;
use crate::kernels::Simd;
use crate::kernels::group::{Scalar, fill_nulls, for_each_null};

#[derive(Clone)]
pub struct Count {
    simd: Simd,
    counts: Vec<i64>,
}

impl Count {
    pub fn new(simd: Simd) -> Self {
        Self { simd, counts: Vec::new() }
    }
}

impl Accumulator for Count {
    fn update(
        &mut self,
        arguments: &[ArrayRef],
        filter: Option<&BooleanArray>,
        ids: &GroupIds,
    ) -> Result<()> {
        self.add_empty_groups(ids.groups())?;
        let (counts, counted) = (&mut self.counts[..], counted_rows(arguments.first(), filter));
        if let Some(runs) = ids.runs() {
            for (group, rows) in runs {
                let left_out =
                    counted.as_ref().map(|it| it.slice(rows.start, rows.len()).null_count());
                counts[*group] += (rows.len() - left_out.unwrap_or(0)) as i64;
            }
            return Ok(());
        }
        match ids.histogram() {
            Some(rows) => {
                counts.iter_mut().zip(rows).for_each(|(count, &n)| *count += i64::from(n))
            }
            None => ids.ids().iter().for_each(|&id| counts[id as usize] += 1),
        }
        if let Some(counted) = counted {
            for_each_null(&counted, |row| counts[ids.ids()[row] as usize] -= 1);
        }
        Ok(())
    }

    /// A state may be signed or unsigned, and null for no rows.
    fn merge(&mut self, states: &[ArrayRef], ids: &GroupIds) -> Result<()> {
        self.add_empty_groups(ids.groups())?;
        let mut counts = Scalar::Signed(8).words(self.simd, &states[0]);
        fill_nulls(&mut counts, states[0].nulls(), 0);
        fold::apply(self.simd, ids, &counts, &mut self.counts, i64::wrapping_add);
        Ok(())
    }

    fn add_empty_groups(&mut self, groups: usize) -> Result<()> {
        self.counts.resize(groups, 0);
        Ok(())
    }

    fn reserve(&mut self, groups: usize) {
        self.counts.reserve(groups);
    }

    fn allocated(&self) -> usize {
        size_of::<i64>() * self.counts.capacity()
    }

    fn into_results(self: Box<Self>) -> Result<ArrayRef> {
        Ok(Arc::new(Int64Array::from(self.counts)))
    }
}
