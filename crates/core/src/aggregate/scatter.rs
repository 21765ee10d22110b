//! Copies rows into radix partitions, by the hash of their keys.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::{DataType, UInt32Type};
use arrow::error::Result;

use super::block::{Block, BlockKind};
use super::column_buffer::{ColumnBuffer, Source};
use super::keys::{LocalNumbers, SharedStrings, is_numbered};
use super::table::TablePlan;
use crate::kernels::group::KeyHasher;
use crate::key_type::text_words;

/// With more, each partition's table would be smaller, but so would each batch's share of it.
pub const PARTITIONS: usize = 128;
/// The rows that are copied at once, which stay in cache while each partition takes its own.
const SLICE_ROWS: usize = 8192;
/// A partition's rows become a block when they are this many, or take this much.
const BLOCK_ROWS: usize = 2048;
const BLOCK_BYTES: usize = 256 << 10;

/// Clones of one partitioner agree. A new one splits any partition of another evenly.
#[derive(Clone)]
pub struct Partitioner {
    hasher: KeyHasher,
    strings: Arc<SharedStrings>,
}

impl Partitioner {
    pub fn new(strings: &Arc<SharedStrings>) -> Self {
        Self { hasher: KeyHasher::default(), strings: Arc::clone(strings) }
    }
}

/// The rows that one thread has gathered for each partition.
pub struct Scatter {
    plan: Arc<TablePlan>,
    partitioner: Partitioner,
    /// For each key whose strings are replaced by numbers, those that are known.
    numbers: Vec<Option<LocalNumbers>>,
    /// Those of the rows that are gathered. A column can be narrow in one file and wide in the next.
    kind: BlockKind,
    types: Vec<DataType>,
    /// For each partition, its rows and its columns. It is empty while nothing is gathered.
    buffers: Vec<(usize, Vec<ColumnBuffer>)>,
    full: Vec<(usize, Block)>,
}

impl Scatter {
    pub fn new(plan: &Arc<TablePlan>, partitioner: Partitioner) -> Self {
        Self {
            plan: Arc::clone(plan),
            partitioner,
            numbers: Vec::new(),
            kind: BlockKind::States,
            types: Vec::new(),
            buffers: Vec::new(),
            full: Vec::new(),
        }
    }

    pub fn push(&mut self, block: &Block) -> Result<()> {
        if self.numbers.is_empty() {
            let new = |key| LocalNumbers::new(self.plan.simd, &self.partitioner.strings, key);
            self.numbers = (0..block.keys.len()).map(new).collect();
        }
        for start in (0..block.rows).step_by(SLICE_ROWS) {
            let rows = SLICE_ROWS.min(block.rows - start);
            let (mut columns, mut hashes) = (Vec::new(), vec![0; rows]);
            for (key, array) in block.keys.iter().enumerate() {
                columns.push(self.hash_key(key, array.slice(start, rows), &mut hashes)?);
            }
            columns.extend(block.values.iter().map(|column| column.slice(start, rows)));
            let types = || columns.iter().map(Array::data_type);
            if block.kind != self.kind || !types().eq(&self.types) {
                self.close_blocks()?;
                (self.kind, self.types) = (block.kind, types().cloned().collect());
            }
            self.distribute(&columns, &hashes)?;
        }
        Ok(())
    }

    /// Mixes a column of `key` into `hashes`, and returns it in the form that partitions hold.
    fn hash_key(&mut self, key: usize, array: ArrayRef, hashes: &mut [u64]) -> Result<ArrayRef> {
        let (key_type, hasher) = (&self.plan.keys[key], &self.partitioner.hasher);
        if is_numbered(key_type, &array) {
            // A partition is being split again, and all of its rows have numbers.
            for (hash, &number) in
                hashes.iter_mut().zip(array.as_primitive::<UInt32Type>().values())
            {
                *hash = hasher.pair(*hash, number.into());
            }
            return Ok(array);
        }
        if let Some(local) = &mut self.numbers[key] {
            match local.number(hasher, &array, hashes)? {
                Some(numbers) => return Ok(numbers),
                None => self.numbers[key] = None,
            }
        }
        let array = key_type.canonical(&array)?;
        if key_type.is_text() {
            let words = hashes.iter_mut().zip(text_words(hasher, &array));
            words.for_each(|(hash, word)| *hash = hasher.pair(*hash, word.into()));
        } else {
            key_type.mix_into(self.plan.simd, hasher, &array, hashes);
        }
        Ok(array)
    }

    fn distribute(&mut self, columns: &[ArrayRef], hashes: &[u64]) -> Result<()> {
        let simd = self.plan.simd;
        self.buffers
            .resize_with(PARTITIONS, || (0, self.types.iter().map(ColumnBuffer::new).collect()));
        let (order, ends) = sort_by_partition(hashes);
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

    /// Makes blocks of all rows that it has gathered, and frees its memory.
    pub fn flush(&mut self) -> Result<()> {
        self.numbers.clear();
        self.close_blocks()
    }

    fn close_blocks(&mut self) -> Result<()> {
        (0..self.buffers.len()).try_for_each(|partition| self.close_block(partition, 0))?;
        self.buffers.clear();
        Ok(())
    }

    /// The blocks that were made since the last call, each with its partition. Those of one
    /// partition are in the order of their rows.
    pub fn take_blocks(&mut self) -> Vec<(usize, Block)> {
        std::mem::take(&mut self.full)
    }

    /// Its memory, without that of the blocks that it has made.
    pub fn allocated(&self) -> usize {
        let buffers = self.buffers.iter().flat_map(|(_, buffers)| buffers);
        let numbers = self.numbers.iter().flatten().map(LocalNumbers::allocated);
        buffers.map(ColumnBuffer::allocated).chain(numbers).sum()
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
