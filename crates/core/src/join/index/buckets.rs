//! The index of scattered words: a hash table in which nearly every probe reads one cache line.

use std::hint::select_unpredictable;

use super::Scheme;
use crate::join::rows::NO_ROW;
use crate::kernels::Simd;
use crate::kernels::group::KeyHasher;
use crate::kernels::prefetch::prefetch;

const SLOTS: usize = 5;
/// A partition of this many rows fits the second-level cache while it is built.
const PARTITION_ROWS: usize = 1 << 14;
/// With more, a chunk of rows would have too few for each.
const MAX_PARTITIONS: usize = 1 << 11;
/// The probes whose buckets are being loaded while as many earlier ones are compared.
const PROBES_AHEAD: usize = 32;

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct Bucket {
    words: [i64; SLOTS],
    /// The first row with each word, plus one. An empty slot has zero.
    rows: [u32; SLOTS],
    used: u8,
    /// Whether a word has gone on to the next bucket.
    has_overflowed: bool,
}

impl Bucket {
    /// Compares all slots, since a branch on any of them would often be mispredicted.
    #[inline(always)]
    fn find(&self, word: i64) -> u32 {
        let found =
            |slot: usize| self.rows[slot] & u32::from(self.words[slot] == word).wrapping_neg();
        (0..SLOTS).fold(0, |row, slot| row | found(slot)).wrapping_sub(1)
    }
}

#[derive(Clone)]
pub struct BucketScheme {
    hasher: KeyHasher,
    /// A power of two.
    partitions: usize,
}

impl BucketScheme {
    pub fn new(rows: usize) -> Self {
        let partitions = rows.div_ceil(PARTITION_ROWS).next_power_of_two().min(MAX_PARTITIONS);
        Self { hasher: KeyHasher::default(), partitions }
    }

    /// The partition of `word`, and its first bucket there.
    #[inline(always)]
    fn locate<'a>(&self, partitions: &'a [Box<[Bucket]>], word: i64) -> (&'a [Bucket], usize) {
        let hash = self.hasher.word(word as u64);
        let buckets = &partitions[hash as usize & (partitions.len() - 1)];
        (buckets, first_bucket(hash, buckets.len()))
    }

    pub fn look_up(&self, simd: Simd, partitions: &[Box<[Bucket]>], words: &[i64]) -> Vec<u32> {
        let mut rows = vec![NO_ROW; words.len()];
        simd.vectorize(
            #[inline(always)]
            || {
                let start = |word: i64| {
                    let (buckets, index) = self.locate(partitions, word);
                    prefetch(buckets, index);
                    &buckets[index]
                };
                let mut ahead = [&partitions[0][0]; PROBES_AHEAD];
                ahead.iter_mut().zip(words).for_each(|(bucket, &word)| *bucket = start(word));
                for (index, (row, &word)) in rows.iter_mut().zip(words).enumerate() {
                    let bucket = ahead[index % PROBES_AHEAD];
                    if let Some(&later) = words.get(index + PROBES_AHEAD) {
                        ahead[index % PROBES_AHEAD] = start(later);
                    }
                    *row = bucket.find(word);
                    if bucket.has_overflowed & (*row == NO_ROW) {
                        *row = self.find_displaced(partitions, word);
                    }
                }
            },
        );
        rows
    }

    #[cold]
    fn find_displaced(&self, partitions: &[Box<[Bucket]>], word: i64) -> u32 {
        let (buckets, mut index) = self.locate(partitions, word);
        loop {
            index = following(index, buckets.len());
            let row = buckets[index].find(word);
            if row != NO_ROW || !buckets[index].has_overflowed {
                return row;
            }
        }
    }
}

#[inline(always)]
fn first_bucket(hash: u64, buckets: usize) -> usize {
    ((hash >> 32) as usize * buckets) >> 32
}

#[inline(always)]
fn following(index: usize, buckets: usize) -> usize {
    if index + 1 == buckets { 0 } else { index + 1 }
}

impl Scheme for BucketScheme {
    type Partition = Box<[Bucket]>;

    fn partitions(&self) -> usize {
        self.partitions
    }

    #[inline(always)]
    fn partition_of(&self, word: i64) -> usize {
        self.hasher.word(word as u64) as usize & (self.partitions - 1)
    }

    /// At most half of the slots are used, and then about one bucket in 24 overflows.
    fn new_partition(&self, _: usize, rows: usize) -> Box<[Bucket]> {
        vec![Bucket::default(); 2 * rows / SLOTS + 1].into()
    }

    #[inline(always)]
    fn replace(&self, buckets: &mut Box<[Bucket]>, word: i64, row: u32) -> u32 {
        let mut index = first_bucket(self.hasher.word(word as u64), buckets.len());
        loop {
            let bucket = &mut buckets[index];
            // An empty slot may seem to match, but none comes before the first free one.
            let slot = (0..SLOTS).fold(usize::from(bucket.used), |found, slot| {
                found.min(select_unpredictable(bucket.words[slot] == word, slot, SLOTS))
            });
            if slot < SLOTS {
                (bucket.words[slot], bucket.used) = (word, bucket.used.max(slot as u8 + 1));
                return std::mem::replace(&mut bucket.rows[slot], row + 1).wrapping_sub(1);
            }
            bucket.has_overflowed = true;
            index = following(index, buckets.len());
        }
    }
}
