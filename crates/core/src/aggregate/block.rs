//! The rows that a table takes in.

use arrow::array::{ArrayRef, UInt32Array};
use arrow::error::Result;

use crate::sort::rows::take_compact;
use crate::sort::size::MemorySize;

#[derive(Clone, Debug)]
pub struct Block {
    pub kind: BlockKind,
    pub keys: Vec<ArrayRef>,
    pub values: Vec<ArrayRef>,
    pub rows: usize,
}

/// What the values of a block are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BlockKind {
    /// The arguments and filters of the aggregate functions, for rows of the input.
    Arguments,
    /// The states of all accumulators, for groups of another table.
    States,
    /// One column, with each value of this `DISTINCT` argument once for each group.
    Distinct(usize),
}

impl Block {
    pub fn bytes(&self) -> usize {
        MemorySize::of(&self.keys).held + MemorySize::of(&self.values).held
    }

    /// A copy of some rows, which keeps no other rows in memory.
    pub fn take(&self, rows: &UInt32Array) -> Result<Self> {
        let take = |columns: &[ArrayRef]| {
            columns.iter().map(|column| take_compact(column, rows)).collect::<Result<_>>()
        };
        let (keys, values) = (take(&self.keys)?, take(&self.values)?);
        Ok(Self { kind: self.kind, keys, values, rows: rows.len() })
    }
}
