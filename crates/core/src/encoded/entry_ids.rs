//! Remembers the number of each entry of a dictionary, so that an entry is looked up only once.

use std::borrow::Cow;
use std::sync::Arc;

use arrow::array::{AnyDictionaryArray, Array, ArrayRef, AsArray, UInt32Array};
use arrow::compute::{cast, take};
use arrow::datatypes::{DataType, UInt32Type};
use arrow::error::Result;

use crate::kernels::group::fill_nulls;

/// Marks an entry that no row has used. Real numbers have 31 bits.
const UNKNOWN: u32 = u32::MAX;
/// Marks an entry that is about to be looked up.
const QUEUED: u32 = UNKNOWN - 1;

#[derive(Default)]
pub struct EntryIds {
    /// Holding the entries keeps their address from being reused by another dictionary.
    entries: Option<ArrayRef>,
    /// One for each entry, and a last one for the nulls.
    ids: Vec<u32>,
    /// Whether the last rows brought new entries, as the next then probably will.
    is_growing: bool,
}

impl EntryIds {
    pub fn allocated(&self) -> usize {
        size_of::<u32>() * self.ids.capacity()
    }

    /// Whether `coded` has the dictionary of the last call.
    pub fn is_for(&self, coded: &dyn AnyDictionaryArray) -> bool {
        self.entries.as_ref().is_some_and(|known| Arc::ptr_eq(known, coded.values()))
    }

    /// Sets `ids` to the number of each row of `coded`. `look_up` numbers the entries that are new,
    /// in the order of their first rows. An entry that no row uses must not become a group.
    pub fn assign(
        &mut self,
        coded: &dyn AnyDictionaryArray,
        ids: &mut [u32],
        look_up: impl FnOnce(&ArrayRef, &mut [u32]) -> Result<()>,
    ) -> Result<()> {
        let entries = coded.values();
        if !self.is_for(coded) {
            self.entries = Some(Arc::clone(entries));
            self.ids.clear();
            self.ids.resize(entries.len() + 1, UNKNOWN);
        }
        let indices = entry_indices(coded.keys(), entries.len())?;
        if !self.is_growing && self.gather(&indices, ids) {
            return Ok(());
        }
        // Each index is written after the last new one, and stays there if it is new too.
        let (mut new, mut count) = (vec![0; indices.len()], 0);
        for &index in indices.iter() {
            let id = &mut self.ids[index as usize];
            new[count] = index;
            count += usize::from(*id == UNKNOWN);
            *id = QUEUED.min(*id);
        }
        new.truncate(count);
        self.is_growing = count > 0;
        if count == 0 {
            self.gather(&indices, ids);
            return Ok(());
        }
        let null = entries.len() as u32;
        let wanted: UInt32Array = match self.ids[null as usize] {
            QUEUED => new.iter().map(|&index| (index != null).then_some(index)).collect(),
            _ => new.clone().into(),
        };
        let new_ids = &mut ids[..count];
        look_up(&take(entries, &wanted, None)?, new_ids)?;
        new.iter().zip(new_ids).for_each(|(&index, id)| self.ids[index as usize] = *id);
        self.gather(&indices, ids);
        Ok(())
    }

    /// Returns whether all of the entries were known.
    fn gather(&self, indices: &[u32], ids: &mut [u32]) -> bool {
        let (known, mut bits) = (&self.ids[..], 0);
        for (id, &index) in ids.iter_mut().zip(indices) {
            *id = known[index as usize];
            bits |= *id;
        }
        bits >> 31 == 0
    }
}

/// The numbers of several dictionaries' entries, for rows that come from several scans by turns.
#[derive(Default)]
pub struct RecentEntryIds(Vec<EntryIds>);

impl RecentEntryIds {
    const MAX_DICTIONARIES: usize = 16;

    pub fn allocated(&self) -> usize {
        self.0.iter().map(EntryIds::allocated).sum()
    }

    pub fn of(&mut self, coded: &dyn AnyDictionaryArray) -> &mut EntryIds {
        let place = self.0.iter().position(|ids| ids.is_for(coded)).unwrap_or_else(|| {
            // No more rows can come with a dictionary that is held only here.
            self.0.retain(|ids| ids.entries.as_ref().is_some_and(|it| Arc::strong_count(it) > 1));
            self.0.truncate(Self::MAX_DICTIONARIES - 1);
            self.0.insert(0, EntryIds::default());
            0
        });
        &mut self.0[place]
    }
}

/// The index of each row's entry, given the `keys` of a dictionary array with so many `entries`.
/// A null row gets the index after the last entry.
fn entry_indices(keys: &dyn Array, entries: usize) -> Result<Cow<'_, [u32]>> {
    let mut indices = match keys.as_primitive_opt::<UInt32Type>() {
        Some(keys) => Cow::Borrowed(&keys.values()[..]),
        None => {
            cast(keys, &DataType::UInt32)?.as_primitive::<UInt32Type>().values().to_vec().into()
        }
    };
    fill_nulls(&mut indices, keys.nulls(), entries as u32);
    Ok(indices)
}
