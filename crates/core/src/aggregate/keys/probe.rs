//! Looks many keys up in a hash table, in steps that keep its cache misses and its branches apart.

use crate::kernels::group::{PROBE_ROWS, Slots};

/// After a chunk with this many new keys, guessing at stored keys is wasted work.
const MOSTLY_NEW: usize = PROBE_ROWS * 3 / 4;

/// The keys of a table, beside the rows that are looked up among them.
pub trait Probe {
    /// The number of stored keys.
    fn stored(&self) -> usize;

    /// Starts to load the stored keys with these numbers.
    fn prefetch(&self, keys: &[u32]);

    fn matches(&self, row: usize, key: usize) -> bool;

    /// Stores the key of `row` after the others.
    fn insert(&mut self, row: usize);
}

/// Sets `ids` to the number of each row's key. `slots` has room for all rows as new keys.
#[inline(always)]
pub fn probe(table: &mut impl Probe, slots: &mut Slots, hashes: &[u64], ids: &mut [u32]) {
    let mut expects_new_keys = table.stored() == 0;
    (0..PROBE_ROWS).for_each(|row| slots.prefetch(hashes, row));
    for (chunk, (ids, own)) in ids.chunks_mut(PROBE_ROWS).zip(hashes.chunks(PROBE_ROWS)).enumerate()
    {
        let (start, stored) = (chunk * PROBE_ROWS, table.stored());
        // The next chunk's slots are asked for one at a time, since a CPU drops a burst of prefetches.
        let next = hashes.get(start + PROBE_ROWS..).unwrap_or_default();
        if expects_new_keys {
            for (row, (id, &hash)) in ids.iter_mut().zip(own).enumerate() {
                slots.prefetch(next, row);
                *id = find_or_insert(table, slots, start + row, hash);
            }
        } else {
            ids.iter_mut().zip(own).for_each(|(id, &hash)| *id = slots.guess(hash));
            table.prefetch(ids);
            let (mut missed, mut count) = ([0; PROBE_ROWS], 0);
            for (row, &id) in ids.iter().enumerate() {
                slots.prefetch(next, row);
                missed[count % PROBE_ROWS] = row as u8;
                count += usize::from(!table.matches(start + row, id as usize));
            }
            for row in missed[..count].iter().map(|&row| usize::from(row)) {
                ids[row] = find_or_insert(table, slots, start + row, own[row]);
            }
        }
        expects_new_keys = table.stored() - stored >= MOSTLY_NEW;
    }
}

#[inline(always)]
fn find_or_insert(table: &mut impl Probe, slots: &mut Slots, row: usize, hash: u64) -> u32 {
    let new = table.stored() as u32;
    let id = slots.find_or_insert(hash, new, |key| table.matches(row, key));
    if id == new {
        table.insert(row);
    }
    id
}
