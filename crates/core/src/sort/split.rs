//! Splits rows into buckets by ranges of their keys, so that each can be sorted alone.
//!
//! A sample gives the fields of a code, and the codes at which buckets start. A row that the fields
//! cannot hold gets the nearest code, marked as below or above it, so codes never contradict keys.

use std::sync::Arc;

use arrow::array::{RecordBatch, UInt32Array};
use arrow::compute::{interleave, take};
use arrow::error::Result;

use super::keys::{Key, KeyColumn, KeyWord, RowNumbers, key_columns};
use super::packing::{Field, KeyPosition, Packer};
use super::rows::{BatchSlice, Rows, compact_views};
use super::size::MemorySize;
use crate::format::bits::low_bits;
use crate::kernels::Simd;

pub const MAX_BUCKETS: usize = 1024;
const SAMPLES_A_BUCKET: usize = 24;

/// The lowest bits of a code say how its row compares with the keys that it stands for.
const MARK_BITS: u32 = 2;
const BELOW: u64 = 0;
const EXACT: u64 = 1;
const ABOVE: u64 = 3;

/// The top bits of a code choose where the search for its bucket begins.
const TABLE_BITS: u32 = 12;
/// The rows whose codes are worked out at once, so that they stay in the first-level cache.
const BLOCK: usize = 1024;

/// The rows of each array that a chunk is copied to. About a batch, so that the copies fit the memory
/// that the input leaves; and under a power of two, since mimalloc rounds one up by a quarter.
const COPY_ROWS: usize = 8000;

pub struct Splitter {
    simd: Simd,
    keys: Vec<Key>,
    fields: Vec<Field>,
    /// Whether rows with one exact code have equal keys.
    is_complete: bool,
    /// The code at which each bucket but the first starts, and then enough of `u64::MAX` to search in.
    starts: Vec<u64>,
    buckets: usize,
    table: Vec<u16>,
    table_shift: u32,
    /// The steps of a binary search from the table's bucket to any other of its codes.
    search_steps: u32,
}

impl Splitter {
    /// A splitter for about `buckets` even buckets of `rows`.
    pub fn new(simd: Simd, keys: &[Key], rows: &Rows, buckets: usize) -> Result<Self> {
        let count = (buckets.min(MAX_BUCKETS) * SAMPLES_A_BUCKET).min(rows.count());
        let sample = sample(keys, rows, count)?;
        let mut packer = Packer::default();
        let is_complete =
            packer.pack(&sample, KeyPosition::START, 0..count, u64::BITS - 1 - MARK_BITS).is_none();
        let table_shift = (packer.bits() + MARK_BITS).saturating_sub(TABLE_BITS);
        let mut codes = vec![0; count];
        encode(&packer.fields, &sample, 0..count, &mut Vec::new(), &mut codes);
        codes.sort_unstable();

        // A code that fills a bucket gets one to itself.
        let mut starts: Vec<u64> = Vec::new();
        for block in codes.chunks_exact(SAMPLES_A_BUCKET) {
            let is_full = block[0] == block[SAMPLES_A_BUCKET - 1];
            starts.extend([block[0], block[0] + u64::from(is_full)]);
        }
        starts.sort_unstable();
        starts.dedup();
        let first_bucket =
            |cell: u64| starts.partition_point(|&start| start < cell << table_shift) as u16;
        let table: Vec<_> = (0..=1 << TABLE_BITS).map(first_bucket).collect();
        let widest = table.windows(2).map(|pair| pair[1] - pair[0]).max().unwrap_or(0);
        let (buckets, search_steps) = (starts.len() + 1, u16::BITS - widest.leading_zeros());
        starts.resize(buckets + (1 << search_steps), u64::MAX);
        Ok(Self {
            simd,
            keys: keys.to_vec(),
            fields: packer.fields,
            is_complete,
            starts,
            buckets,
            table,
            table_shift,
            search_steps,
        })
    }

    pub fn buckets(&self) -> usize {
        self.buckets
    }

    /// Whether all rows of `bucket` have equal keys.
    pub fn is_sorted(&self, bucket: usize) -> bool {
        let Some(&start) = self.starts.get(bucket.wrapping_sub(1)) else { return false };
        self.is_complete && start & ABOVE == EXACT && self.starts[bucket] == start + 1
    }

    /// The rows of `chunk` as slices, each with its bucket. Unless they lie in long runs already,
    /// they are copied so that each bucket's are together.
    pub fn split(&self, chunk: &Rows) -> Result<Vec<(usize, BatchSlice)>> {
        let buckets = self.simd.vectorize(
            #[inline(always)]
            || self.buckets_of(chunk),
        );
        if buckets.chunk_by(PartialEq::eq).nth(self.buckets).is_none() {
            return Ok(runs_of(chunk, &buckets));
        }
        let mut ends = vec![0_u32; self.buckets];
        buckets.iter().for_each(|&bucket| ends[usize::from(bucket)] += 1);
        ends.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        let mut order = vec![0; buckets.len()];
        for (&bucket, row) in buckets.iter().zip(0..) {
            let place = &mut ends[usize::from(bucket)];
            order[*place as usize] = row;
            *place += 1;
        }
        let (mut copies, mut start) = (reorder(chunk, &order.into())?, 0);
        let mut slices = Vec::with_capacity(self.buckets + copies.len());
        for (bucket, &end) in ends.iter().enumerate() {
            while start < end as usize {
                let copy = &mut copies[start / COPY_ROWS];
                let count = copy.rows.len().min(end as usize - start);
                slices.push((bucket, copy.split_to(count)));
                start += count;
            }
        }
        Ok(slices)
    }

    #[inline(always)]
    fn buckets_of(&self, chunk: &Rows) -> Vec<u16> {
        let (mut all, mut words, mut codes) =
            (Vec::with_capacity(chunk.count()), Vec::new(), [0; BLOCK]);
        for BatchSlice { batch, rows } in chunk.slices() {
            let keys = key_columns(&self.keys, batch.columns());
            for start in rows.clone().step_by(BLOCK) {
                let codes = &mut codes[..BLOCK.min(rows.end - start)];
                encode(&self.fields, &keys, start..start + codes.len(), &mut words, codes);
                let done = all.len();
                all.extend(
                    codes.iter().map(|code| self.table[(code >> self.table_shift) as usize]),
                );
                for step in (0..self.search_steps).rev() {
                    let starts = &self.starts[(1 << step) - 1..];
                    for (bucket, &code) in all[done..].iter_mut().zip(&*codes) {
                        *bucket += u16::from(starts[usize::from(*bucket)] <= code) << step;
                    }
                }
            }
        }
        all
    }
}

/// The keys of `count` rows, one from each of `count` equal ranges.
fn sample(keys: &[Key], rows: &Rows, count: usize) -> Result<Vec<KeyColumn>> {
    let (slices, stride) = (rows.slices(), rows.count() / count);
    let (mut slice, mut before) = (0, 0);
    let place = |index: usize| {
        // The golden ratio scatters the rows, so that no period of the data is in step with them.
        let row = index * rows.count() / count
            + (index.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) % stride;
        while row >= before + slices[slice].rows.len() {
            (before, slice) = (before + slices[slice].rows.len(), slice + 1);
        }
        (slice, slices[slice].rows.start + row - before)
    };
    let places: Vec<_> = (0..count).map(place).collect();
    let column = |key: &Key| {
        let arrays: Vec<_> =
            slices.iter().map(|slice| slice.batch.column(key.column).as_ref()).collect();
        Ok(KeyColumn::new(&interleave(&arrays, &places)?, key.options))
    };
    keys.iter().map(column).collect()
}

/// Works out the marked code of each of `rows`.
#[inline(always)]
fn encode(
    fields: &[Field],
    keys: &[KeyColumn],
    rows: impl RowNumbers,
    words: &mut Vec<u64>,
    codes: &mut [u64],
) {
    codes.fill(EXACT);
    for &Field { place, least, most, shift, bits } in fields {
        let column = &keys[place.key];
        if place.word == KeyWord::Null
            && !column.has_nulls()
            && [least, most] == [column.valid_rank(); 2]
        {
            continue;
        }
        column.load(place.word, rows.clone(), Some(least), words);
        let (ones, dropped) = (low_bits(bits as usize), low_bits(shift as usize));
        for (code, &word) in codes.iter_mut().zip(&*words) {
            let offset = word.wrapping_sub(least);
            let own = if offset & dropped == 0 { EXACT } else { ABOVE };
            let beyond = if word < least {
                BELOW
            } else if word > most {
                ABOVE
            } else {
                EXACT
            };
            let decided = if *code & ABOVE == EXACT { beyond } else { *code & ABOVE };
            let (digit, mark) = match decided {
                EXACT => (offset >> shift, own),
                ABOVE => (ones, ABOVE),
                _ => (0, BELOW),
            };
            *code = ((*code >> MARK_BITS) << bits | digit) << MARK_BITS | mark;
        }
    }
}

fn runs_of(chunk: &Rows, mut buckets: &[u16]) -> Vec<(usize, BatchSlice)> {
    let mut runs = Vec::new();
    for mut slice in chunk.slices().iter().cloned() {
        let own;
        (own, buckets) = buckets.split_at(slice.rows.len());
        runs.extend(
            own.chunk_by(PartialEq::eq).map(|run| (run[0].into(), slice.split_to(run.len()))),
        );
    }
    runs
}

/// The rows of `chunk` in `order`, [`COPY_ROWS`] at a time. Strings move with their rows, unless
/// they are shared.
fn reorder(chunk: &Rows, order: &UInt32Array) -> Result<Vec<BatchSlice>> {
    let schema = chunk.slices()[0].batch.schema_ref();
    let mut copies = vec![Vec::new(); order.len().div_ceil(COPY_ROWS)];
    for index in 0..schema.fields().len() {
        let column = chunk.column(index)?;
        let size = MemorySize::of(std::slice::from_ref(&column));
        for (columns, start) in copies.iter_mut().zip((0..).step_by(COPY_ROWS)) {
            let taken =
                take(&column, &order.slice(start, COPY_ROWS.min(order.len() - start)), None)?;
            columns.push(if size.compact > size.held { taken } else { compact_views(taken)? });
        }
    }
    copies
        .into_iter()
        .map(|columns| Ok(RecordBatch::try_new(Arc::clone(schema), columns)?.into()))
        .collect()
}
