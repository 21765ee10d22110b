//! The groups of one table, with the state of each aggregate function.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::DataType;
use arrow::error::Result;

use super::accumulate::{Accumulator, AccumulatorFactory, GroupIds};
use super::block::{Block, BlockKind};
use super::keys::{GroupKeys, KeyTable, SharedStrings, TableKind};
use crate::kernels::Simd;
use crate::key_type::KeyType;

/// What all tables of one aggregation compute.
pub struct TablePlan {
    pub simd: Simd,
    pub keys: Vec<KeyType>,
    pub accumulators: Vec<AccumulatorPlan>,
}

pub struct AccumulatorPlan {
    pub source: Source,
    pub state_types: Vec<DataType>,
    pub create: AccumulatorFactory,
}

/// Where an accumulator finds its input. Columns are numbered among the values of a block of
/// [`BlockKind::Arguments`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Source {
    Arguments {
        columns: Vec<usize>,
        filter: Option<usize>,
    },
    /// States that an earlier stage of the query has computed.
    States {
        columns: Vec<usize>,
    },
    /// The blocks of [`BlockKind::Distinct`] with this number.
    Distinct(usize),
}

pub struct GroupTable {
    plan: Arc<TablePlan>,
    keys: KeyTable,
    accumulators: Vec<Box<dyn Accumulator>>,
    ids: GroupIds,
}

/// A table that takes no more rows.
pub struct FinishedTable {
    pub groups: usize,
    pub keys: GroupKeys,
    pub accumulators: Vec<Box<dyn Accumulator>>,
}

impl GroupTable {
    /// An empty table. Without keys it has its one group from the start.
    pub fn new(plan: &Arc<TablePlan>, expected_groups: usize) -> Result<Self> {
        let keys = KeyTable::new(plan.simd, &plan.keys, expected_groups);
        let mut accumulators: Vec<_> =
            plan.accumulators.iter().map(|it| (it.create)()).collect::<Result<_>>()?;
        accumulators.iter_mut().for_each(|it| it.reserve(expected_groups));
        if !keys.is_empty() {
            accumulators.iter_mut().try_for_each(|it| it.add_empty_groups(keys.len()))?;
        }
        Ok(Self { plan: Arc::clone(plan), keys, accumulators, ids: GroupIds::default() })
    }

    pub fn groups(&self) -> usize {
        self.keys.len()
    }

    pub fn kind(&self) -> TableKind {
        self.keys.kind()
    }

    pub fn allocated(&self) -> usize {
        self.keys.allocated() + self.state_bytes()
    }

    pub fn state_bytes(&self) -> usize {
        self.accumulators.iter().map(|it| it.allocated()).sum()
    }

    pub fn push(&mut self, block: &Block) -> Result<()> {
        if block.rows == 0 {
            return Ok(());
        }
        let Self { plan, keys, accumulators, ids } = self;
        ids.assign(plan.simd, |ids| {
            keys.assign(&block.keys, block.rows, ids).map(|()| keys.len())
        })?;

        let pick = |columns: &[usize]| -> Vec<ArrayRef> {
            columns.iter().map(|&column| Arc::clone(&block.values[column])).collect()
        };
        let mut states = &block.values[..];
        for (accumulator, plan) in accumulators.iter_mut().zip(&plan.accumulators) {
            match (block.kind, &plan.source) {
                (BlockKind::States, _) => {
                    let own;
                    (own, states) = states.split_at(plan.state_types.len());
                    accumulator.merge(own, ids)
                }
                (BlockKind::Arguments, Source::Arguments { columns, filter }) => {
                    let filter = filter.map(|column| block.values[column].as_boolean());
                    accumulator.update(&pick(columns), filter, ids)
                }
                (BlockKind::Arguments, Source::States { columns }) => {
                    accumulator.merge(&pick(columns), ids)
                }
                (BlockKind::Distinct(given), Source::Distinct(wanted)) if given == *wanted => {
                    accumulator.update(&block.values, None, ids)
                }
                _ => accumulator.add_empty_groups(ids.groups()),
            }?;
        }
        Ok(())
    }

    /// Keys that came as numbers get their strings from `shared`.
    pub fn finish(self, shared: &SharedStrings) -> FinishedTable {
        let (groups, mut keys) = (self.groups(), self.keys.finish());
        keys.resolve(shared);
        FinishedTable { groups, keys, accumulators: self.accumulators }
    }

    /// All groups, for another table to merge. There must be at least one. Keys that came as
    /// numbers stay numbers.
    pub fn into_states(self) -> Result<Block> {
        let (groups, Self { keys, accumulators, .. }) = (self.groups(), self);
        let keys = keys.finish();
        let mut values = Vec::new();
        for accumulator in accumulators {
            values.extend(accumulator.into_states()?);
        }
        Ok(Block { kind: BlockKind::States, keys: keys.all()?, values, rows: groups })
    }
}
