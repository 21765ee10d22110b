//! Sorted runs on disk.

use std::collections::VecDeque;
use std::sync::Arc;

use accel_core::sort::size::MemorySize;
use datafusion::common::Result;
use datafusion::execution::TaskContext;
use futures::TryStreamExt;

use super::context::SortContext;
use super::in_memory::{OutputForm, Parts, sorted};
use super::memory::SortMemory;
use super::merge::merge;
use crate::spill::{SpilledBatches, Spiller};

/// The runs that blocks are sized to merge at once, and the most that are.
const PLANNED_RUNS: usize = 24;
const MAX_RUNS: usize = 64;
/// What DataFusion's reader of a file holds beside its batches.
const READER_BYTES: usize = 256 << 10;

struct SortedRun {
    file: SpilledBatches,
    /// The size of its largest batch.
    block_bytes: usize,
    /// How many merges its rows have been through.
    merges: usize,
}

pub struct SpilledRuns {
    sort: Arc<SortContext>,
    spiller: Spiller,
    runs: VecDeque<SortedRun>,
    block_rows: usize,
    most_merged: usize,
}

impl SpilledRuns {
    pub fn new(sort: Arc<SortContext>, context: &TaskContext) -> Self {
        let schema = Arc::clone(&sort.layout.held);
        let spiller = Spiller::new("AccelSortExec", schema, &sort.metrics.spills, context);
        let most_merged = match context.runtime_env().disk_manager.max_spill_merge_fan_in() {
            0 => MAX_RUNS,
            limit => limit.clamp(2, MAX_RUNS),
        };
        Self { sort, spiller, runs: VecDeque::new(), block_rows: 1, most_merged }
    }

    pub fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    /// The blocks of a run that a merge holds: two that are read, and two for each task.
    fn blocks_held(&self) -> usize {
        2 + 2 * self.sort.workers.ahead()
    }

    /// Writes `parts`, whose rows take about `row_bytes` each, as a run.
    pub async fn add(&mut self, parts: Parts, row_bytes: usize, memory: &SortMemory) -> Result<()> {
        let block_bytes =
            (memory.held() / PLANNED_RUNS / self.blocks_held()).clamp(32 << 10, 2 << 20);
        self.block_rows = (block_bytes / row_bytes.max(1)).max(1);
        self.write(parts, 0).await?;
        // Each run keeps a file open, so equal ones are merged as they pile up.
        while let Some(first) = self
            .runs
            .len()
            .checked_sub(2 * MAX_RUNS)
            .filter(|&first| self.runs[first].merges == self.runs[self.runs.len() - 1].merges)
        {
            let mut piled = self.runs.split_off(first);
            while !piled.is_empty() {
                let count = self.reserve(&piled, memory);
                self.merge_into_run(piled.drain(..count).collect()).await?;
            }
        }
        memory.release();
        Ok(())
    }

    /// Merges runs until one merge can take them all, and starts that one.
    pub async fn take_parts(&mut self, memory: &SortMemory) -> Result<Parts> {
        self.runs.make_contiguous().sort_by_key(|run| run.merges);
        loop {
            let most = self.reserve(&self.runs, memory);
            if most == self.runs.len() {
                let runs = std::mem::take(&mut self.runs);
                return self.open(runs.iter());
            }
            let merged = self.runs.drain(..most.min(self.runs.len() - most + 1)).collect();
            self.merge_into_run(merged).await?;
        }
    }

    /// Reserves the memory to merge as many of `runs` as it can, and returns how many.
    fn reserve(&self, runs: &VecDeque<SortedRun>, memory: &SortMemory) -> usize {
        let block_bytes = runs.iter().map(|run| run.block_bytes).max().unwrap_or(0);
        memory.for_merge(
            READER_BYTES + self.blocks_held() * block_bytes,
            runs.len().min(2),
            runs.len().min(self.most_merged),
        )
    }

    fn open<'a>(&self, runs: impl Iterator<Item = &'a SortedRun>) -> Result<Parts> {
        self.sort.metrics.merges.add(1);
        Ok(merge(Arc::clone(&self.sort), runs.map(|run| run.file.read()).collect::<Result<_>>()?))
    }

    async fn merge_into_run(&mut self, runs: Vec<SortedRun>) -> Result<()> {
        let (parts, merges) =
            (self.open(runs.iter())?, runs.iter().map(|run| run.merges + 1).max());
        self.write(parts, merges.unwrap_or(0)).await
    }

    async fn write(&mut self, parts: Parts, merges: usize) -> Result<()> {
        let (metrics, mut block_bytes) = (&self.sort.metrics, 0);
        let mut file = self.spiller.create()?;
        let mut blocks = sorted(&self.sort, parts, OutputForm::Buffered(self.block_rows));
        while let Some(block) = blocks.try_next().await? {
            block_bytes = block_bytes.max(MemorySize::of(block.columns()).compact);
            metrics.time(&metrics.spill_time, || file.write(&block))?;
        }
        self.runs.extend(file.finish()?.map(|file| SortedRun { file, block_bytes, merges }));
        Ok(())
    }
}
