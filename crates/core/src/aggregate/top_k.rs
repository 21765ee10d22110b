//! Finds the groups that can be among the first of an `ORDER BY … LIMIT`, before their keys are built.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use arrow::array::{Array, AsArray, UInt32Array};
use arrow::buffer::NullBuffer;
use arrow::compute::SortOptions;
use arrow::datatypes::Decimal128Type;

use crate::kernels::Simd;
use crate::kernels::group::Scalar;

/// The groups that are still in the running, as one sort key after another is applied.
pub struct Candidates {
    /// Those that are kept whatever their later keys are.
    kept: Vec<u32>,
    /// Those that tie for the last places, and how many of these places there are.
    tied: UInt32Array,
    places: usize,
}

impl Candidates {
    pub fn new(groups: usize, limit: usize) -> Self {
        Self {
            kept: Vec::new(),
            tied: UInt32Array::from_iter_values(0..groups as u32),
            places: limit,
        }
    }

    /// The groups that the next key must decide among, unless all of them have a place.
    pub fn tied(&self) -> Option<&UInt32Array> {
        (self.tied.len() > self.places).then_some(&self.tied)
    }

    /// Applies the next key, given its `values` for the tied groups. Returns false, and changes
    /// nothing, for a type that it cannot rank. Groups with a null are left for the sort to decide.
    pub fn narrow(&mut self, simd: Simd, values: &dyn Array, options: SortOptions) -> bool {
        if let Some(decimals) = values.as_primitive_opt::<Decimal128Type>() {
            self.narrow_in_order(decimals.values(), values.nulls(), options);
            return true;
        }
        let Some(scalar) = Scalar::of(values.data_type()) else { return false };
        let mut words = scalar.words(simd, values);
        scalar.toggle_order(simd, &mut words);
        self.narrow_in_order(&words, values.nulls(), options);
        true
    }

    fn narrow_in_order<T: Copy + Ord>(
        &mut self,
        ranks: &[T],
        nulls: Option<&NullBuffer>,
        options: SortOptions,
    ) {
        if options.descending {
            self.keep_least(ranks.iter().copied().map(Reverse), nulls);
        } else {
            self.keep_least(ranks.iter().copied(), nulls);
        }
    }

    fn keep_least<T: Copy + Ord>(
        &mut self,
        ranks: impl Iterator<Item = T> + Clone,
        nulls: Option<&NullBuffer>,
    ) {
        let is_null = |row| nulls.is_some_and(|nulls| nulls.is_null(row));
        let (mut best, mut worst) = (BinaryHeap::new(), None);
        for (row, rank) in ranks.clone().enumerate() {
            if (best.len() < self.places || Some(rank) < worst) && !is_null(row) {
                best.push(rank);
                if best.len() > self.places {
                    best.pop();
                }
                worst = best.peek().copied();
            }
        }
        let mut tied = Vec::with_capacity(self.tied.len());
        for (row, (rank, &group)) in ranks.zip(self.tied.values()).enumerate() {
            if is_null(row) {
                self.kept.push(group);
            } else if Some(rank) == worst {
                tied.push(group);
            } else if Some(rank) < worst {
                self.kept.push(group);
                self.places -= 1;
            }
        }
        self.tied = tied.into();
    }

    pub fn into_groups(mut self) -> UInt32Array {
        if self.kept.is_empty() {
            return self.tied;
        }
        self.kept.extend(self.tied.values());
        self.kept.into()
    }
}
