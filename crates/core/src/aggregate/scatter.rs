//! Copies rows into radix partitions, by the hash of their keys.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef};
use arrow::datatypes::DataType;
use arrow::error::Result;

use super::block::{Block, BlockKind};
use super::column_buffer::{ColumnBuffer, Source};
use super::table::TablePlan;
use crate::kernels::group::KeyHasher;

/// With more, each partition's table would be smaller, but so would each batch's share of it.
pub const PARTITIONS: usize = 128;
/// The rows that are copied at once, which stay in cache while each partition takes its own.
const SLICE_ROWS: usize = 8192;
/// A partition's rows become a block when they are this many, or take this much.
const BLOCK_ROWS: usize = 2048;
const BLOCK_BYTES: usize = 256 << 10;

/// Clones of one partitioner agree. A new one splits any partition of another evenly.
#[derive(Clone, Debug, Default)]
pub struct Partitioner(KeyHasher);

/// The rows that one thread has gathered for each partition.
pub struct Scatter {
    plan: Arc<TablePlan>,
    partitioner: Partitioner,
    /// Those of the rows that are gathered. A column can be narrow in one file and wide in the next.
    kind: BlockKind,
    types: Vec<DataType>,
    /// For each partition, its rows and its columns. It is empty while nothing is gathered.
    buffers: Vec<(usize, Vec<ColumnBuffer>)>,
    full: Vec<(usize, Block)>,
}

impl Scatter {
    pub fn new(plan: &Arc<TablePlan>, partitioner: Partitioner) -> Self {
        let (plan, kind) = (Arc::clone(plan), BlockKind::States);
        Self { plan, partitioner, kind, types: Vec::new(), buffers: Vec::new(), full: Vec::new() }
    }

    /// Adds the rows of `block`, whose keys are [canonical](super::keys::KeyType::canonical).
    pub fn push(&mut self, block: &Block) -> Result<()> {
        let columns = || block.keys.iter().chain(&block.values);
        if block.kind != self.kind || !columns().map(Array::data_type).eq(&self.types) {
            self.flush()?;
            (self.kind, self.types) =
                (block.kind, columns().map(|it| it.data_type().clone()).collect());
        }
        self.buffers
            .resize_with(PARTITIONS, || (0, self.types.iter().map(ColumnBuffer::new).collect()));
        for start in (0..block.rows).step_by(SLICE_ROWS) {
            let rows = SLICE_ROWS.min(block.rows - start);
            self.push_slice(
                &Vec::from_iter(columns().map(|column| column.slice(start, rows))),
                rows,
            )?;
        }
        Ok(())
    }

    fn push_slice(&mut self, columns: &[ArrayRef], rows: usize) -> Result<()> {
        let (simd, mut hashes) = (self.plan.simd, vec![0; rows]);
        for (key, array) in self.plan.keys.iter().zip(columns) {
            key.mix_into(simd, &self.partitioner.0, array, &mut hashes);
        }
        let (order, ends) = sort_by_partition(&hashes);
        let rows_of = |partition: usize| &order[ends[partition]..ends[partition + 1]];
        for (index, array) in columns.iter().enumerate() {
            let source = Source::of(array);
            for (partition, (_, buffers)) in self.buffers.iter_mut().enumerate() {
                buffers[index].extend(simd, &source, rows_of(partition))?;
            }
        }
        for partition in 0..PARTITIONS {
            let (rows, buffers) = &mut self.buffers[partition];
            *rows += rows_of(partition).len();
            // The next slice would bring about as many rows again.
            let is_full = *rows + 2 * SLICE_ROWS / PARTITIONS > BLOCK_ROWS;
            if is_full
                || buffers.iter().map(ColumnBuffer::variable_bytes).sum::<usize>() > BLOCK_BYTES
            {
                self.close_block(partition, BLOCK_ROWS)?;
            }
        }
        Ok(())
    }

    /// Makes a block of a partition's rows, and leaves it room for so many `next_rows`.
    fn close_block(&mut self, partition: usize, next_rows: usize) -> Result<()> {
        let (rows, buffers) = &mut self.buffers[partition];
        if *rows > 0 {
            let take =
                |(buffer, data_type): (&mut ColumnBuffer, _)| buffer.take(data_type, next_rows);
            let mut keys: Vec<_> =
                buffers.iter_mut().zip(&self.types).map(take).collect::<Result<_>>()?;
            let (values, rows) = (keys.split_off(self.plan.keys.len()), std::mem::take(rows));
            self.full.push((partition, Block { kind: self.kind, keys, values, rows }));
        }
        Ok(())
    }

    /// Makes blocks of all rows that it has gathered.
    pub fn flush(&mut self) -> Result<()> {
        (0..self.buffers.len()).try_for_each(|partition| self.close_block(partition, 0))?;
        self.buffers.clear();
        Ok(())
    }

    /// The blocks that were made since the last call, each with its partition. Those of one
    /// partition are in the order of their rows.
    pub fn take_blocks(&mut self) -> Vec<(usize, Block)> {
        std::mem::take(&mut self.full)
    }

    /// The memory of the rows that are in no block yet.
    pub fn allocated(&self) -> usize {
        self.buffers.iter().flat_map(|(_, buffers)| buffers).map(ColumnBuffer::allocated).sum()
    }
}

/// The rows in the order of their partitions, and where each partition's start.
fn sort_by_partition(hashes: &[u64]) -> (Vec<u32>, [usize; PARTITIONS + 1]) {
    let (partition, mut starts) = (|hash: u64| hash as usize % PARTITIONS, [0; PARTITIONS + 1]);
    hashes.iter().for_each(|&hash| starts[partition(hash) + 1] += 1);
    (0..PARTITIONS).for_each(|partition| starts[partition + 1] += starts[partition]);
    let (mut order, mut next) = (vec![0; hashes.len()], starts);
    for (row, &hash) in hashes.iter().enumerate() {
        order[next[partition(hash)]] = row as u32;
        next[partition(hash)] += 1;
    }
    (order, starts)
}
