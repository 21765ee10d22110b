//! Looks many keys up in a hash table, in steps that keep its cache misses and its branches apart.

use crate::kernels::group::{PROBE_ROWS, Slots};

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
    for (chunk, (ids, own)) in ids.chunks_mut(PROBE_ROWS).zip(hashes.chunks(PROBE_ROWS)).enumerate()
    {
        let start = chunk * PROBE_ROWS;
        let (mut missed, mut count) =
            (std::array::from_fn::<_, PROBE_ROWS, _>(|row| row as u8), ids.len());
        if table.stored() > 0 {
            ids.iter_mut().zip(own).for_each(|(id, &hash)| *id = slots.guess(hash));
            table.prefetch(ids);
            count = 0;
            for (row, &id) in ids.iter().enumerate() {
                missed[count % PROBE_ROWS] = row as u8;
                count += usize::from(!table.matches(start + row, id as usize));
            }
        }
        let next = hashes.get(start + PROBE_ROWS..).unwrap_or_default();
        slots.prefetch(&next[..next.len().min(PROBE_ROWS)]);

        for row in missed[..count].iter().map(|&row| usize::from(row)) {
            let new = table.stored() as u32;
            ids[row] = slots.find_or_insert(own[row], new, |key| table.matches(start + row, key));
            if ids[row] == new {
                table.insert(start + row);
            }
        }
    }
}
