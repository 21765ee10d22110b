//! The radix partitions that all workers overflow to, in memory or on disk.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

use accel_core::aggregate::{Block, PARTITIONS, Partitioner, StoredBlock};
use accel_core::lock::locked;
use arrow::array::Array;
use datafusion::common::Result;

use super::grouping::Grouping;
use super::spill::{SpillWriter, SpilledGroups};
use crate::memory::Usage;

/// Each spill file takes this many partitions, since an open file for each would be too many.
const PARTITIONS_PER_FILE: usize = 8;
/// A partition's blocks are combined when they have this many rows for each group that a partition
/// has been seen to have. So memory grows with the groups and not with the rows.
const ROWS_PER_GROUP: usize = 3;
const MIN_COMBINED_ROWS: usize = 1 << 13;

pub struct Partitions {
    pub grouping: Arc<Grouping>,
    pub partitioner: Partitioner,
    /// Made for the first block, since most tables never overflow.
    partitions: OnceLock<Vec<Mutex<Blocks>>>,
    files: [Mutex<Option<SpillWriter>>; PARTITIONS / PARTITIONS_PER_FILE],
    most_groups: AtomicUsize,
}

/// The blocks of one partition that are in memory, oldest first.
pub struct Blocks {
    blocks: VecDeque<StoredBlock>,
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
        let usage = Usage::new(&grouping.memory);
        Self { blocks: VecDeque::new(), rows: 0, usage, combined_bytes: 0 }
    }

    fn push(&mut self, block: StoredBlock) {
        self.rows += block.rows();
        self.usage.set(self.usage.bytes() + block.bytes());
        self.blocks.push_back(block);
    }

    /// Takes out the oldest. The others still count as memory in use.
    pub fn pop(&mut self) -> Option<StoredBlock> {
        let block = self.blocks.pop_front()?;
        self.rows -= block.rows();
        self.usage.set(self.usage.bytes() - block.bytes());
        Some(block)
    }

    fn take(&mut self) -> Vec<StoredBlock> {
        (self.rows, self.combined_bytes) = (0, 0);
        self.usage.set(0);
        std::mem::take(&mut self.blocks).into()
    }
}

impl Partitions {
    pub fn new(grouping: &Arc<Grouping>) -> Arc<Self> {
        Arc::new(Self {
            grouping: Arc::clone(grouping),
            partitioner: Partitioner::new(&grouping.strings),
            partitions: OnceLock::new(),
            files: Default::default(),
            most_groups: AtomicUsize::new(0),
        })
    }

    /// All of them, or none before the first block.
    fn partitions(&self) -> &[Mutex<Blocks>] {
        self.partitions.get().map_or(&[], Vec::as_slice)
    }

    pub fn add(&self, blocks: Vec<(usize, Block)>) -> Result<()> {
        if blocks.is_empty() {
            return Ok(());
        }
        let (grouping, simd) = (&self.grouping, self.grouping.plan.simd);
        let empty = |_| Mutex::new(Blocks::new(grouping));
        let partitions = self.partitions.get_or_init(|| (0..PARTITIONS).map(empty).collect());
        for (index, block) in blocks {
            let block = StoredBlock::new(simd, block);
            let mut partition = locked(&partitions[index]);
            partition.push(block);
            let most_rows = ROWS_PER_GROUP * self.most_groups.load(Ordering::Relaxed);
            // A state that keeps every value does not shrink, and must not be copied over and over.
            let has_doubled = partition.usage.bytes() >= 2 * partition.combined_bytes;
            if partition.rows >= most_rows.max(MIN_COMBINED_ROWS) && has_doubled {
                let mut states = grouping.combine(partition.take())?;
                self.most_groups.fetch_max(states.rows, Ordering::Relaxed);
                // The table had room for a group for each row.
                states.keys.iter_mut().chain(&mut states.values).for_each(Array::shrink_to_fit);
                partition.push(StoredBlock::new(simd, states));
                partition.combined_bytes = partition.usage.bytes();
            }
        }
        grouping.count_strings();
        Ok(())
    }

    pub fn bytes(&self) -> usize {
        self.partitions().iter().map(|partition| locked(partition).usage.bytes()).sum()
    }

    /// Moves all blocks to disk, as the states of their groups.
    pub fn spill(&self) -> Result<()> {
        let by_file = self.partitions().chunks(PARTITIONS_PER_FILE);
        for (file, partitions) in self.files.iter().zip(by_file) {
            let (mut file, mut blocks) = (locked(file), Vec::new());
            for (index, partition) in partitions.iter().enumerate() {
                blocks.extend(locked(partition).take());
                // A table takes far more memory than its blocks, so only small partitions share one.
                let rows: usize = blocks.iter().map(StoredBlock::rows).sum();
                if rows >= MIN_COMBINED_ROWS || (rows > 0 && index + 1 == partitions.len()) {
                    self.write(&mut file, std::mem::take(&mut blocks))?;
                }
            }
        }
        Ok(())
    }

    fn write(&self, file: &mut Option<SpillWriter>, blocks: Vec<StoredBlock>) -> Result<()> {
        let writer = match file {
            Some(writer) => writer,
            None => file.insert(SpillWriter::new(&self.grouping)?),
        };
        let mut states = self.grouping.combine(blocks)?;
        self.grouping.strings.decoder().decode(&self.grouping.plan.keys, &mut states.keys)?;
        writer.write(&states)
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
        let taken = self.partitions().iter().map(|it| std::mem::replace(&mut *locked(it), empty()));
        Ok(taken.filter(|blocks| blocks.rows > 0).map(Partition::InMemory).collect())
    }
}
