//! What all workers share that fill the tables of one plan.

use std::sync::{Arc, Mutex};

use accel_core::aggregate::keys::{Decoder, SharedStrings};
use accel_core::aggregate::{Block, GroupTable, StoredBlock, TablePlan};
use accel_core::lock::locked;
use datafusion::common::Result;
use datafusion::execution::TaskContext;

use super::metrics::AggregateMetrics;
use crate::errors::from_arrow;
use crate::memory::{Memory, Usage};

pub struct Grouping {
    pub plan: Arc<TablePlan>,
    pub memory: Arc<Memory>,
    /// How many tables are filled at once.
    pub workers: usize,
    pub metrics: Arc<AggregateMetrics>,
    pub context: Arc<TaskContext>,
    pub strings: Arc<SharedStrings>,
    strings_usage: Mutex<Usage>,
}

impl Grouping {
    pub fn new(
        plan: &Arc<TablePlan>,
        memory: Arc<Memory>,
        workers: usize,
        metrics: &Arc<AggregateMetrics>,
        context: &Arc<TaskContext>,
    ) -> Arc<Self> {
        Arc::new(Self {
            plan: Arc::clone(plan),
            // Each worker has a copy of the strings that it has met, beside its table.
            strings: SharedStrings::new(&plan.keys, table_bytes(&memory, workers) / 4),
            strings_usage: Mutex::new(Usage::new(&memory)),
            memory,
            workers,
            metrics: Arc::clone(metrics),
            context: Arc::clone(context),
        })
    }

    pub fn table_bytes(&self) -> usize {
        table_bytes(&self.memory, self.workers)
    }

    /// Notes the memory that the shared strings take now.
    pub fn count_strings(&self) {
        locked(&self.strings_usage).set(self.strings.allocated());
    }

    /// A block of a partition, as a table takes it.
    pub fn restore(&self, stored: StoredBlock, decoder: &Decoder) -> Result<Block> {
        let mut block = stored.restore(self.plan.simd);
        decoder.decode(&self.plan.keys, &mut block.keys)?;
        Ok(block)
    }

    /// The groups of `blocks`, of which there is at least one, each with its states.
    pub fn combine(&self, blocks: Vec<StoredBlock>) -> Result<Block> {
        let rows = blocks.iter().map(StoredBlock::rows).sum();
        let decoder = self.strings.decoder_of_closed_keys();
        let mut table = GroupTable::new(&self.plan, rows).map_err(from_arrow)?;
        for block in blocks {
            table.push(&self.restore(block, &decoder)?).map_err(from_arrow)?;
        }
        table.into_states().map_err(from_arrow)
    }
}

/// The most that the table of one worker should take. The rest is for the partitions.
fn table_bytes(memory: &Memory, workers: usize) -> usize {
    memory.share(3 * workers)
}
