//! The radix partitions that all workers overflow to, in memory or on disk.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use accel_core::aggregate::{Block, PARTITIONS, Partitioner};
use accel_core::lock::locked;
use datafusion::common::Result;

use super::grouping::Grouping;
use super::memory::Usage;
use super::spill::{SpillWriter, SpilledGroups};

/// Each spill file takes this many partitions, since an open file for each would be too many.
const PARTITIONS_PER_FILE: usize = 8;
/// A partition's blocks are combined when they have this many rows for each group that a partition
/// has been seen to have. So memory grows with the groups and not with the rows.
const ROWS_PER_GROUP: usize = 3;
const MIN_COMBINED_ROWS: usize = 1 << 13;

pub struct Partitions {
    pub grouping: Arc<Grouping>,
    pub partitioner: Partitioner,
    partitions: Vec<Mutex<Blocks>>,
    files: Vec<Mutex<Option<SpillWriter>>>,
    most_groups: AtomicUsize,
}

/// The blocks of one partition that are in memory, oldest first.
pub struct Blocks {
    pub blocks: Vec<Block>,
    pub rows: usize,
    usage: Usage,
    /// Their size when they were last combined.
    combined_bytes: usize,
}

/// All rows of some groups.
pub enum Partition {
    InMemory(Blocks),
    Spilled(SpilledGroups),
}

impl Blocks {
    fn new(grouping: &Grouping) -> Self {
        Self { blocks: Vec::new(), rows: 0, usage: Usage::new(&grouping.memory), combined_bytes: 0 }
    }

    fn push(&mut self, block: Block) {
        self.rows += block.rows;
        self.usage.set(self.usage.bytes() + block.bytes());
        self.blocks.push(block);
    }

    fn take(&mut self) -> Vec<Block> {
        (self.rows, self.combined_bytes) = (0, 0);
        self.usage.set(0);
        std::mem::take(&mut self.blocks)
    }
}

impl Partitions {
    pub fn new(grouping: &Arc<Grouping>) -> Arc<Self> {
        Arc::new(Self {
            grouping: Arc::clone(grouping),
            partitioner: Partitioner::default(),
            partitions: (0..PARTITIONS).map(|_| Mutex::new(Blocks::new(grouping))).collect(),
            files: (0..PARTITIONS / PARTITIONS_PER_FILE).map(|_| Mutex::default()).collect(),
            most_groups: AtomicUsize::new(0),
        })
    }

    pub fn add(&self, blocks: Vec<(usize, Block)>) -> Result<()> {
        for (index, block) in blocks {
            let mut partition = locked(&self.partitions[index]);
            partition.push(block);
            let most_rows = ROWS_PER_GROUP * self.most_groups.load(Ordering::Relaxed);
            // A state that keeps every value does not shrink, and must not be copied over and over.
            let has_doubled = partition.usage.bytes() >= 2 * partition.combined_bytes;
            if partition.rows >= most_rows.max(MIN_COMBINED_ROWS) && has_doubled {
                let states = self.grouping.combine(partition.take())?;
                self.most_groups.fetch_max(states.rows, Ordering::Relaxed);
                partition.push(states);
                partition.combined_bytes = partition.usage.bytes();
            }
        }
        Ok(())
    }

    pub fn bytes(&self) -> usize {
        self.partitions.iter().map(|partition| locked(partition).usage.bytes()).sum()
    }

    /// Moves all blocks to disk, as the states of their groups.
    pub fn spill(&self) -> Result<()> {
        for (file, partitions) in self.files.iter().zip(self.partitions.chunks(PARTITIONS_PER_FILE))
        {
            let mut file = locked(file);
            let blocks: Vec<_> = partitions.iter().flat_map(|it| locked(it).take()).collect();
            if blocks.is_empty() {
                continue;
            }
            let writer = match &mut *file {
                Some(writer) => writer,
                None => file.insert(SpillWriter::new(&self.grouping)?),
            };
            writer.write(&self.grouping.combine(blocks)?)?;
        }
        Ok(())
    }

    /// Takes out those that have rows, once no worker adds any more.
    pub fn finish(&self) -> Result<Vec<Partition>> {
        let has_spilled = self.files.iter().any(|file| locked(file).is_some());
        if has_spilled || self.grouping.memory.is_half_full() {
            self.spill()?;
            let writers = self.files.iter().filter_map(|file| locked(file).take());
            let files = writers.filter_map(|writer| writer.finish().transpose());
            return files.map(|file| file.map(Partition::Spilled)).collect();
        }
        let empty = || Blocks::new(&self.grouping);
        let taken = self.partitions.iter().map(|it| std::mem::replace(&mut *locked(it), empty()));
        Ok(taken.filter(|blocks| blocks.rows > 0).map(Partition::InMemory).collect())
    }
}
