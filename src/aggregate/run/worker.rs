//! One table, which overflows to the shared partitions and keeps within the memory limit.

use std::sync::Arc;

use accel_core::aggregate::{Aggregator, Block, GroupTable, Overflow};
use datafusion::common::Result;

use super::partitions::Partitions;
use crate::errors::from_arrow;
use crate::memory::{MIN_BYTES, Usage};

pub struct Worker {
    aggregator: Aggregator,
    partitions: Arc<Partitions>,
    usage: Usage,
}

/// A table that has all rows of its groups.
pub struct CompleteTable {
    pub table: GroupTable,
    pub usage: Usage,
}

impl Worker {
    pub fn new(
        partitions: &Arc<Partitions>,
        overflow: Overflow,
        expected_groups: usize,
    ) -> Result<Self> {
        let (grouping, partitioner) = (&partitions.grouping, partitions.partitioner.clone());
        // A table that started at the size of its limit would be flushed while nearly empty.
        let group_bytes = 128 * grouping.plan.keys.len() + 32 * grouping.plan.accumulators.len();
        let most_groups = grouping.table_bytes() / group_bytes.max(1);
        let expected_groups = expected_groups.min(most_groups);
        let aggregator = Aggregator::new(&grouping.plan, partitioner, overflow, expected_groups);
        Ok(Self {
            aggregator: aggregator.map_err(from_arrow)?,
            partitions: Arc::clone(partitions),
            usage: Usage::new(&grouping.memory),
        })
    }

    pub fn push(&mut self, block: &Block) -> Result<()> {
        let grouping = Arc::clone(&self.partitions.grouping);
        self.aggregator.push(block).map_err(from_arrow)?;
        self.move_partitioned()?;
        if self.groups() == 1 && !self.has_overflowed() {
            // A single group cannot be split. If its state grows with its rows, it must fit.
            let is_large = self.aggregator.table().state_bytes() > MIN_BYTES;
            return if is_large {
                grouping.memory.reserve()
            } else {
                grouping.memory.try_reserve().map(drop)
            };
        }
        if self.usage.bytes() > grouping.table_bytes() {
            self.flush()?;
        }
        if !grouping.memory.try_reserve()?
            && self.usage.bytes() + self.partitions.bytes() > MIN_BYTES
        {
            self.flush()?;
            self.partitions.spill()?;
        }
        Ok(())
    }

    /// Moves all that it holds to the partitions.
    pub fn flush(&mut self) -> Result<()> {
        self.aggregator.flush().map_err(from_arrow)?;
        self.move_partitioned()
    }

    fn move_partitioned(&mut self) -> Result<()> {
        self.usage.set(self.aggregator.allocated());
        self.partitions.grouping.metrics.add(self.aggregator.take_counters());
        self.partitions.add(self.aggregator.take_partitioned())
    }

    pub fn groups(&self) -> usize {
        self.aggregator.table().groups()
    }

    /// Whether any of its rows have gone to the partitions.
    pub fn has_overflowed(&self) -> bool {
        self.aggregator.has_overflowed()
    }

    /// Its table, if it has not overflowed.
    pub fn into_table(self) -> CompleteTable {
        let table = self.aggregator.into_table();
        self.partitions.grouping.metrics.add_table(table.kind());
        CompleteTable { table, usage: self.usage }
    }
}
