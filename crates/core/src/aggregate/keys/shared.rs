//! Numbers for the strings of a key, on which all threads agree.
//!
//! Beside other keys, a string is usually part of many groups. The radix partitions then hold its
//! number in its place, as a `UInt32Array`, and their tables never hash or copy it. A key with too
//! many strings is *closed*: its later rows keep their strings, and its numbers are decoded again.

use std::sync::{Arc, Mutex};

use arrow::array::{Array, ArrayRef, UInt32Array};
use arrow::compute::take;
use arrow::datatypes::DataType;
use arrow::error::Result;

use super::KeyTable;
use super::text::TextTable;
use crate::kernels::Simd;
use crate::kernels::group::KeyHasher;
use crate::key_type::{KeyType, text_words};
use crate::lock::locked;

/// A larger table of strings leaves the cache, and a look-up in it costs more than a copy.
const MAX_TABLE_BYTES: usize = 16 << 20;

/// Whether `array`, a column of `key`, has numbers in the place of strings.
pub fn is_numbered(key: &KeyType, array: &dyn Array) -> bool {
    key.is_text() && *array.data_type() == DataType::UInt32
}

pub struct SharedStrings {
    types: Vec<KeyType>,
    dictionaries: Vec<Mutex<Dictionary>>,
    table_bytes: usize,
}

#[derive(Default)]
struct Dictionary {
    table: TextTable,
    /// A copy of the strings, as they were when they were last asked for.
    snapshot: Option<ArrayRef>,
    is_closed: bool,
}

/// Turns the numbers of some keys back into strings.
pub struct Decoder(Vec<Option<ArrayRef>>);

impl SharedStrings {
    /// The tables of all keys together take about `most_bytes` at most.
    pub fn new(types: &[KeyType], most_bytes: usize) -> Arc<Self> {
        let dictionary = |key: &KeyType| {
            // The strings of a lone key are the groups, so numbering them is all of the work.
            let is_closed = !key.is_text() || types.len() == 1;
            Mutex::new(Dictionary { is_closed, ..Dictionary::default() })
        };
        Arc::new(Self {
            types: types.to_vec(),
            dictionaries: types.iter().map(dictionary).collect(),
            table_bytes: MAX_TABLE_BYTES.min(most_bytes / types.len().max(1)),
        })
    }

    pub fn allocated(&self) -> usize {
        let bytes = |dictionary: &Mutex<Dictionary>| {
            let Dictionary { table, snapshot, .. } = &*locked(dictionary);
            table.allocated() + snapshot.as_ref().map_or(0, Array::get_buffer_memory_size)
        };
        self.dictionaries.iter().map(bytes).sum()
    }

    /// A decoder after which each key has numbers in all of the blocks that exist now, or in none.
    pub fn decoder_of_closed_keys(&self) -> Decoder {
        let is_closed = |key: usize| locked(&self.dictionaries[key]).is_closed;
        let strings = |key| is_closed(key).then(|| self.strings(key))?;
        Decoder((0..self.types.len()).map(strings).collect())
    }

    /// A decoder after which none of the blocks that exist now has numbers.
    pub fn decoder(&self) -> Decoder {
        Decoder((0..self.types.len()).map(|key| self.strings(key)).collect())
    }

    /// The strings of `key` in the order of their numbers, if it has any.
    pub(super) fn strings(&self, key: usize) -> Option<ArrayRef> {
        let Dictionary { table, snapshot, .. } = &mut *locked(&self.dictionaries[key]);
        if snapshot.as_ref().map_or(0, Array::len) < table.len() {
            *snapshot = Some(table.to_array(self.types[key].canonical_type()));
        }
        snapshot.clone()
    }

    /// The numbers of some canonical `strings`, unless `key` is closed. This closes it if it is
    /// full, or if the caller's own table is, at `own_bytes`.
    fn number(&self, key: usize, strings: &dyn Array, own_bytes: usize) -> Option<Vec<u32>> {
        let Dictionary { table, is_closed, .. } = &mut *locked(&self.dictionaries[key]);
        *is_closed |= own_bytes.max(table.allocated()) > self.table_bytes;
        (!*is_closed).then(|| {
            let mut numbers = vec![0; strings.len()];
            table.assign(strings, &mut numbers);
            numbers
        })
    }
}

impl Decoder {
    /// The decoded strings share their bytes with the decoder.
    pub fn decode(&self, types: &[KeyType], keys: &mut [ArrayRef]) -> Result<()> {
        for ((array, key), strings) in keys.iter_mut().zip(types).zip(&self.0) {
            if let Some(strings) = strings.as_ref().filter(|_| is_numbered(key, array)) {
                *array = take(strings, array, None)?;
            }
        }
        Ok(())
    }
}

/// The shared numbers that one thread has met for one key. Only new strings take the lock.
pub struct LocalNumbers {
    shared: Arc<SharedStrings>,
    key: usize,
    table: KeyTable,
    /// For each string of `table`, its shared number and its [word](text_words).
    known: Vec<(u32, u32)>,
}

impl LocalNumbers {
    /// Returns `None` if `key` is closed.
    pub fn new(simd: Simd, shared: &Arc<SharedStrings>, key: usize) -> Option<Self> {
        let is_open = !locked(&shared.dictionaries[key]).is_closed;
        is_open.then(|| Self {
            shared: Arc::clone(shared),
            key,
            table: KeyTable::new(simd, &shared.types[key..=key], 0),
            known: Vec::new(),
        })
    }

    pub fn allocated(&self) -> usize {
        self.table.allocated() + size_of::<(u32, u32)>() * self.known.capacity()
    }

    /// The numbers of `array`, which may be coded, unless the key is now closed. With them it
    /// mixes the strings' [words](text_words) into `hashes`, so a row has one partition in both forms.
    pub fn number(
        &mut self,
        hasher: &KeyHasher,
        array: &ArrayRef,
        hashes: &mut [u64],
    ) -> Result<Option<ArrayRef>> {
        let mut ids = Vec::new();
        self.table.assign(std::slice::from_ref(array), array.len(), &mut ids)?;
        if self.table.len() > self.known.len() {
            let mut first_rows = vec![0; self.table.len() - self.known.len()];
            for (row, &id) in ids.iter().enumerate().rev() {
                if let Some(new) = (id as usize).checked_sub(self.known.len()) {
                    first_rows[new] = row as u32;
                }
            }
            let key = &self.shared.types[self.key];
            let new = key.canonical(&take(array, &UInt32Array::from(first_rows), None)?)?;
            let Some(numbers) = self.shared.number(self.key, &new, self.table.allocated()) else {
                return Ok(None);
            };
            self.known.extend(numbers.into_iter().zip(text_words(hasher, &new)));
        }
        // A loop of loads alone lets many cache misses overlap.
        let known: Vec<_> = ids.iter().map(|&id| self.known[id as usize]).collect();
        for ((id, hash), (number, word)) in ids.iter_mut().zip(hashes).zip(known) {
            (*id, *hash) = (number, hasher.pair(*hash, word.into()));
        }
        Ok(Some(Arc::new(UInt32Array::from(ids))))
    }
}
