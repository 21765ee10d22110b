//! What all workers share that fill the tables of one plan.

use std::sync::Arc;

use accel_core::aggregate::{Block, GroupTable, TablePlan};
use datafusion::common::Result;
use datafusion::execution::TaskContext;

use super::memory::Memory;
use super::metrics::AggregateMetrics;
use crate::errors::from_arrow;

pub struct Grouping {
    pub plan: Arc<TablePlan>,
    pub memory: Arc<Memory>,
    /// How many tables are filled at once.
    pub workers: usize,
    pub metrics: Arc<AggregateMetrics>,
    pub context: Arc<TaskContext>,
}

impl Grouping {
    /// The groups of `blocks`, of which there is at least one, each with its states.
    pub fn combine(&self, blocks: Vec<Block>) -> Result<Block> {
        let rows = blocks.iter().map(|block| block.rows).sum();
        let combine = || {
            let mut table = GroupTable::new(&self.plan, rows)?;
            blocks.into_iter().try_for_each(|block| table.push(&block))?;
            table.into_states()
        };
        combine().map_err(from_arrow)
    }
}
