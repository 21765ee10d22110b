//! `sum`, `min` and `max` of fixed-width values.
//!
//! A row that does not count is replaced by the operation's identity, so the loops have no masks.

use std::borrow::Cow;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, Decimal128Array, Float64Array};
use arrow::buffer::NullBuffer;
use arrow::datatypes::{DataType, Decimal64Type, Decimal128Type};
use arrow::error::Result;

use super::accumulator::{Accumulator, Operation, counted_rows};
use super::ids::GroupIds;
use super::seen::Seen;
use crate::kernels::Simd;
use crate::kernels::group::decimal::magnitude_bound;
use crate::kernels::group::{Scalar, fill_nulls};

/// One block's values for an operation.
pub struct Input<'a> {
    simd: Simd,
    array: &'a dyn Array,
    counted: Option<&'a NullBuffer>,
    ids: &'a GroupIds,
}

/// An operation on one representation of values.
pub trait Folder: Clone + Send {
    type State: Copy + Send + Sync;

    fn identity(&self) -> Self::State;
    fn fold(&self, input: &Input<'_>, states: &mut [Self::State]);
    fn array(
        &self,
        simd: Simd,
        states: Vec<Self::State>,
        nulls: Option<NullBuffer>,
        data_type: DataType,
    ) -> ArrayRef;
}

#[derive(Clone)]
pub struct Fold<F: Folder> {
    simd: Simd,
    folder: F,
    data_type: DataType,
    states: Vec<F::State>,
    seen: Seen,
}

impl<F: Folder> Fold<F> {
    pub fn new(simd: Simd, folder: F, data_type: DataType) -> Self {
        Self { simd, folder, data_type, states: Vec::new(), seen: Seen::default() }
    }
}

impl<F: Folder> Accumulator for Fold<F> {
    fn update(
        &mut self,
        arguments: &[ArrayRef],
        filter: Option<&BooleanArray>,
        ids: &GroupIds,
    ) -> Result<()> {
        let counted = counted_rows(arguments.first(), filter);
        self.states.resize(ids.groups(), self.folder.identity());
        self.seen.update(ids, counted.as_ref());
        let input = Input { simd: self.simd, array: &arguments[0], counted: counted.as_ref(), ids };
        self.folder.fold(&input, &mut self.states);
        Ok(())
    }

    fn add_empty_groups(&mut self, groups: usize) -> Result<()> {
        self.states.resize(groups, self.folder.identity());
        self.seen.add_empty_groups(groups);
        Ok(())
    }

    fn reserve(&mut self, groups: usize) {
        self.states.reserve(groups);
    }

    fn allocated(&self) -> usize {
        size_of::<F::State>() * self.states.capacity() + self.seen.allocated()
    }

    fn into_results(self: Box<Self>) -> Result<ArrayRef> {
        Ok(self.folder.array(self.simd, self.states, self.seen.into_nulls(), self.data_type))
    }
}

/// Folds each of `values` into the state of its row's group. A run is folded in registers.
#[inline(always)]
pub fn apply<V: Copy, S: Copy>(
    simd: Simd,
    ids: &GroupIds,
    values: &[V],
    states: &mut [S],
    fold: impl Fn(S, V) -> S,
) {
    let Some(runs) = ids.runs() else {
        for (&id, &value) in ids.ids().iter().zip(values) {
            let state = &mut states[id as usize];
            *state = fold(*state, value);
        }
        return;
    };
    simd.vectorize(
        #[inline(always)]
        || {
            for (group, rows) in runs {
                states[*group] = values[rows.clone()].iter().copied().fold(states[*group], &fold);
            }
        },
    );
}

impl<'a> Input<'a> {
    fn scalar(&self) -> Scalar {
        Scalar::of(self.array.data_type()).expect("the argument is no wider than its result")
    }

    fn filled<T: Copy>(&self, mut values: Cow<'a, [T]>, identity: T) -> Cow<'a, [T]> {
        fill_nulls(&mut values, self.counted, identity);
        values
    }
}

/// Any type of up to 64 bits, but for sums of floats.
#[derive(Clone)]
pub struct Words {
    pub operation: Operation,
    /// How the result is stored.
    pub scalar: Scalar,
}

impl Folder for Words {
    type State = i64;

    fn identity(&self) -> i64 {
        match self.operation {
            Operation::Sum => 0,
            Operation::Min => i64::MAX,
            Operation::Max => i64::MIN,
        }
    }

    fn fold(&self, input: &Input<'_>, states: &mut [i64]) {
        let Input { simd, array, ids, .. } = *input;
        let mut words = input.scalar().words(simd, array);
        if self.operation != Operation::Sum {
            self.scalar.toggle_order(simd, &mut words);
        }
        let words = input.filled(words, self.identity());
        match self.operation {
            Operation::Sum => apply(simd, ids, &words, states, i64::wrapping_add),
            Operation::Min => apply(simd, ids, &words, states, i64::min),
            Operation::Max => apply(simd, ids, &words, states, i64::max),
        }
    }

    fn array(
        &self,
        simd: Simd,
        states: Vec<i64>,
        nulls: Option<NullBuffer>,
        of: DataType,
    ) -> ArrayRef {
        let mut words = Cow::Owned(states);
        if self.operation != Operation::Sum {
            self.scalar.toggle_order(simd, &mut words);
        }
        self.scalar.array(simd, &words, nulls, &of)
    }
}

#[derive(Clone)]
pub struct FloatSum;

impl Folder for FloatSum {
    type State = f64;

    fn identity(&self) -> f64 {
        0.0
    }

    fn fold(&self, input: &Input<'_>, sums: &mut [f64]) {
        let Input { simd, array, ids, .. } = *input;
        let values = input.filled(input.scalar().floats(simd, array), 0.0);
        let Some(runs) = ids.runs() else {
            return apply(simd, ids, &values, sums, |sum, value| sum + value);
        };
        for (group, rows) in runs {
            // The compiler may not reorder additions of floats, so the lanes are spelled out.
            let (chunks, rest) = values[rows.clone()].as_chunks::<8>();
            let add =
                |lanes: [f64; 8], chunk: &[f64; 8]| std::array::from_fn(|i| lanes[i] + chunk[i]);
            let lanes = chunks.iter().fold([0.0; 8], add);
            sums[*group] = lanes.iter().chain(rest).fold(sums[*group], |sum, value| sum + value);
        }
    }

    fn array(&self, _: Simd, sums: Vec<f64>, nulls: Option<NullBuffer>, _: DataType) -> ArrayRef {
        Arc::new(Float64Array::new(sums.into(), nulls))
    }
}

/// 128-bit decimals, whose values may come narrow.
#[derive(Clone)]
pub struct Decimals(pub Operation);

impl Folder for Decimals {
    type State = i128;

    fn identity(&self) -> i128 {
        match self.0 {
            Operation::Sum => 0,
            Operation::Min => i128::MAX,
            Operation::Max => i128::MIN,
        }
    }

    fn fold(&self, input: &Input<'_>, states: &mut [i128]) {
        let Input { simd, array, ids, .. } = *input;
        let values = match (array.as_primitive_opt::<Decimal64Type>(), self.0) {
            (Some(narrow), Operation::Sum) => {
                let values = input.filled(Cow::Borrowed(narrow.values()), 0);
                return sum_narrow(simd, ids, &values, states);
            }
            (Some(narrow), _) => narrow.values().iter().map(|&value| i128::from(value)).collect(),
            (None, _) => Cow::Borrowed(&array.as_primitive::<Decimal128Type>().values()[..]),
        };
        let values = input.filled(values, self.identity());
        match self.0 {
            Operation::Sum => apply(simd, ids, &values, states, i128::wrapping_add),
            Operation::Min => apply(simd, ids, &values, states, i128::min),
            Operation::Max => apply(simd, ids, &values, states, i128::max),
        }
    }

    fn array(
        &self,
        _: Simd,
        states: Vec<i128>,
        nulls: Option<NullBuffer>,
        of: DataType,
    ) -> ArrayRef {
        Arc::new(Decimal128Array::new(states.into(), nulls).with_data_type(of))
    }
}

/// Adds narrow values in 64 bits where their magnitudes prove that a block's sums fit.
fn sum_narrow(simd: Simd, ids: &GroupIds, values: &[i64], sums: &mut [i128]) {
    let fits = || (magnitude_bound(simd, values) * values.len() as u128) <= i64::MAX as u128;
    if ids.has_few_groups() && fits() {
        // With one sum for each group, a row would often wait for the row before it.
        let mut block_sums = vec![[0_i64; 4]; sums.len()];
        match ids.runs() {
            Some(_) => apply(simd, ids, values, &mut block_sums, |[sum, ..], value| {
                [sum.wrapping_add(value), 0, 0, 0]
            }),
            None => ids.spread_over_lanes(values, &mut block_sums, i64::wrapping_add),
        }
        for (sum, lanes) in sums.iter_mut().zip(block_sums) {
            *sum = sum.wrapping_add(lanes.iter().sum::<i64>().into());
        }
    } else {
        apply(simd, ids, values, sums, |sum, value| sum.wrapping_add(value.into()));
    }
}
