//! The states of aggregate functions, with a value for each group.
//!
//! Each kernel keeps one column of state. An average is a sum and a count, so it shares both with
//! any `sum` or `count` of the same argument.

mod count;
mod fold;
mod ids;
mod seen;
mod text;

use arrow::array::{Array, ArrayRef, BooleanArray};
use arrow::buffer::NullBuffer;
use arrow::datatypes::DataType;
use arrow::error::Result;

use self::count::Count;
use self::fold::{Decimals, FloatSum, Fold, Words};
pub use self::ids::GroupIds;
use self::text::TextExtreme;
use crate::kernels::Simd;
use crate::kernels::group::Scalar;

/// The state of one aggregate function for all groups of a table.
pub trait Accumulator: Send {
    /// Adds the rows that pass `filter`. Every group that is new has a row in `ids`.
    fn update(
        &mut self,
        arguments: &[ArrayRef],
        filter: Option<&BooleanArray>,
        ids: &GroupIds,
    ) -> Result<()>;

    /// Adds the states of groups from another table. For most kernels a state is just a value.
    fn merge(&mut self, states: &[ArrayRef], ids: &GroupIds) -> Result<()> {
        self.update(states, None, ids)
    }

    /// Grows to so many `groups`, of which the new ones have no rows.
    fn add_empty_groups(&mut self, groups: usize) -> Result<()>;

    fn allocated(&self) -> usize;

    fn into_results(self: Box<Self>) -> Result<ArrayRef>;

    fn into_states(self: Box<Self>) -> Result<Vec<ArrayRef>> {
        Ok(vec![self.into_results()?])
    }
}

pub type AccumulatorFactory = Box<dyn Fn() -> Result<Box<dyn Accumulator>> + Send + Sync>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kernel {
    /// Counts the rows in which its argument, if it has one, is not null.
    Count,
    Fold(Operation),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    /// Integers and decimals wrap on overflow. The argument may be of a narrower type than the sum.
    Sum,
    Min,
    Max,
}

impl Kernel {
    /// Makes its accumulators for results of `data_type`, if it supports that type.
    pub fn factory(self, simd: Simd, data_type: &DataType) -> Option<AccumulatorFactory> {
        fn boxed<A: Accumulator + Clone + Sync + 'static>(empty: A) -> Option<AccumulatorFactory> {
            Some(Box::new(move || Ok(Box::new(empty.clone()))))
        }
        use DataType::{Binary, BinaryView, Decimal128, LargeBinary};
        let Self::Fold(operation) = self else { return boxed(Count::new(simd)) };
        let result = data_type.clone();
        match (operation, Scalar::of(data_type)) {
            (Operation::Sum, Some(Scalar::Float(8))) => boxed(Fold::new(simd, FloatSum, result)),
            (Operation::Sum, Some(Scalar::Float(_) | Scalar::Boolean)) => None,
            (_, Some(scalar)) => boxed(Fold::new(simd, Words { operation, scalar }, result)),
            _ if matches!(data_type, Decimal128(..)) => {
                boxed(Fold::new(simd, Decimals(operation), result))
            }
            (Operation::Min | Operation::Max, _)
                if data_type.is_string()
                    || matches!(data_type, Binary | LargeBinary | BinaryView) =>
            {
                Some(Box::new(move || Ok(Box::new(TextExtreme::new(operation, result.clone())))))
            }
            _ => None,
        }
    }
}

/// The rows that count: those that pass `filter` and have a value. `None` if all do.
fn counted_rows(argument: Option<&ArrayRef>, filter: Option<&BooleanArray>) -> Option<NullBuffer> {
    let passing = filter.map(|filter| match filter.nulls() {
        Some(nulls) => NullBuffer::new(filter.values() & nulls.inner()),
        None => NullBuffer::new(filter.values().clone()),
    });
    let valid = argument.and_then(Array::logical_nulls);
    NullBuffer::union(valid.as_ref(), passing.as_ref()).filter(|rows| rows.null_count() > 0)
}
