//! What all accumulators have in common.

use arrow::array::{Array, ArrayRef, BooleanArray};
use arrow::buffer::NullBuffer;
use arrow::error::Result;

use super::ids::GroupIds;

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

    /// Makes room for so many `groups`, if that is cheaper than growing.
    fn reserve(&mut self, _groups: usize) {}

    fn allocated(&self) -> usize;

    fn into_results(self: Box<Self>) -> Result<ArrayRef>;

    fn into_states(self: Box<Self>) -> Result<Vec<ArrayRef>> {
        Ok(vec![self.into_results()?])
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    /// Integers and decimals wrap on overflow. The argument may be of a narrower type than the sum.
    Sum,
    Min,
    Max,
}

/// The rows that count: those that pass `filter` and have a value. `None` if all do.
pub fn counted_rows(
    argument: Option<&ArrayRef>,
    filter: Option<&BooleanArray>,
) -> Option<NullBuffer> {
    let passing = filter.map(|filter| match filter.nulls() {
        Some(nulls) => NullBuffer::new(filter.values() & nulls.inner()),
        None => NullBuffer::new(filter.values().clone()),
    });
    let valid = argument.and_then(Array::logical_nulls);
    NullBuffer::union(valid.as_ref(), passing.as_ref()).filter(|rows| rows.null_count() > 0)
}
