//! The index of dense words: an array with a place for each word between the least and the greatest.

use super::Scheme;
use crate::join::rows::NO_ROW;
use crate::join::words::Extent;
use crate::kernels::Simd;
use crate::kernels::group::collect;

/// With this many places for each row, an array takes about the memory of a hash table.
const PLACES_PER_ROW: usize = 8;
/// An array of this many places fits the cache, however few are used.
const PARTITION_PLACES: usize = 1 << 17;

#[derive(Clone)]
pub struct ArrayScheme {
    base: i64,
    /// The place after the greatest word's. It stays empty, and stands for all words outside.
    outside: usize,
}

impl ArrayScheme {
    /// The array for so many `rows` with words in `extent`, unless it would be too sparse.
    pub fn new(Extent { base, span }: Extent, rows: usize) -> Option<Self> {
        let is_dense = span < PARTITION_PLACES.max(PLACES_PER_ROW * rows) as u64;
        is_dense.then(|| Self { base, outside: span as usize + 1 })
    }

    #[inline(always)]
    fn place(&self, word: i64) -> usize {
        (word.wrapping_sub(self.base) as usize).min(self.outside)
    }

    /// The loads depend on nothing before them, so their cache misses overlap without prefetching.
    pub fn look_up(&self, simd: Simd, partitions: &[Box<[u32]>], words: &[i64]) -> Vec<u32> {
        let own = self.clone();
        let places = words.iter().map(move |&word| own.place(word));
        simd.vectorize(
            #[inline(always)]
            || match partitions {
                [only] => collect(places.map(|place| only[place])),
                _ => collect(
                    places.map(|it| partitions[it / PARTITION_PLACES][it % PARTITION_PLACES]),
                ),
            },
        )
    }
}

impl Scheme for ArrayScheme {
    type Partition = Box<[u32]>;

    fn partitions(&self) -> usize {
        self.outside / PARTITION_PLACES + 1
    }

    #[inline(always)]
    fn partition_of(&self, word: i64) -> usize {
        self.place(word) / PARTITION_PLACES
    }

    fn new_partition(&self, number: usize, _: usize) -> Box<[u32]> {
        vec![NO_ROW; PARTITION_PLACES.min(self.outside + 1 - number * PARTITION_PLACES)].into()
    }

    #[inline(always)]
    fn replace(&self, partition: &mut Box<[u32]>, word: i64, row: u32) -> u32 {
        std::mem::replace(&mut partition[self.place(word) % PARTITION_PLACES], row)
    }
}
