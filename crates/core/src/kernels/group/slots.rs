//! The slots of a hash table whose keys are stored elsewhere, in the order of their arrival.

use crate::kernels::prefetch::prefetch;

/// The rows that go through each step of a probe together, so that their cache misses overlap.
pub const PROBE_ROWS: usize = 128;

/// Maps hashes to the numbers of keys, by linear probing.
///
/// A slot takes four bytes, so that many fit the cache. Its low bits are a key's number plus one.
/// The bits that the number does not need hold more of the hash, which spares most comparisons.
#[derive(Debug, Default)]
pub struct Slots {
    /// None, or a power of two of them. Zero marks an empty one.
    slots: Vec<u32>,
}

impl Slots {
    /// The most keys that a table can number.
    pub const MAX_KEYS: usize = 1 << 31;

    /// A table of the distinct keys with these `hashes`, and with room for `capacity` keys in all.
    pub fn new(capacity: usize, hashes: &[u64]) -> Self {
        assert!(hashes.len() <= capacity && capacity <= Self::MAX_KEYS, "the keys fit the table");
        let mut table = Self { slots: vec![0; (2 * capacity).next_power_of_two().max(2)] };
        for (key, &hash) in hashes.iter().enumerate() {
            table.prefetch(hashes, key + 16);
            table.find_or_insert(hash, key as u32, |_| false);
        }
        table
    }

    /// The capacity for a table that has outgrown its slots with so many `stored` keys, and now
    /// `needs` room for more. It quadruples, since each growth enters all keys again.
    pub fn next_capacity(needs: usize, stored: usize) -> usize {
        needs.max(3 * stored).min(Self::MAX_KEYS)
    }

    /// The table stays at most half full, so that probes are short.
    pub fn capacity(&self) -> usize {
        self.slots.len() / 2
    }

    pub fn allocated(&self) -> usize {
        size_of_val(&self.slots[..])
    }

    /// The number of the key with this `hash` that `is_match` accepts. If there is none, enters
    /// `new_key`, which must be below the capacity, and returns that.
    #[inline(always)]
    pub fn find_or_insert(
        &mut self,
        hash: u64,
        new_key: u32,
        mut is_match: impl FnMut(usize) -> bool,
    ) -> u32 {
        debug_assert!((new_key as usize) < self.capacity());
        let mask = self.slots.len() - 1;
        let (mut index, tag) = (hash as usize, (hash >> 32) as u32 & !(mask as u32));
        loop {
            let slot = &mut self.slots[index & mask];
            if *slot == 0 {
                *slot = tag | (new_key + 1);
                return new_key;
            }
            // If the tags differ, this is above the mask.
            let key = (*slot ^ tag).wrapping_sub(1);
            if (key as usize) < mask && is_match(key as usize) {
                return key;
            }
            index = index.wrapping_add(1);
        }
    }

    /// Starts to load the first slot that the hash of `row` leads to, if there is such a row.
    #[inline(always)]
    pub fn prefetch(&self, hashes: &[u64], row: usize) {
        if let Some(&hash) = hashes.get(row) {
            prefetch(&self.slots, hash as usize & self.slots.len().wrapping_sub(1));
        }
    }

    /// The key in the first slot that `hash` leads to, if it may be the one, and else key zero.
    /// Most keys lie in their first slot, and this finds them without a branch.
    #[inline(always)]
    pub fn guess(&self, hash: u64) -> u32 {
        let mask = self.slots.len() - 1;
        let tag = (hash >> 32) as u32 & !(mask as u32);
        let key = (self.slots[hash as usize & mask] ^ tag).wrapping_sub(1);
        std::hint::select_unpredictable((key as usize) < mask, key, 0)
    }
}
