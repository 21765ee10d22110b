//! Numbers strings. One of up to 12 bytes is kept inline, and compared as a single integer.

use arrow::array::{Array, ArrayRef};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::datatypes::DataType;

use super::probe::{Probe, probe};
use crate::kernels::group::{KeyHasher, Slots, for_each_null};
use crate::kernels::text::{StringArena, Strings};

/// Any hash will do for the null, since only one key has it.
const NULL_HASH: u64 = 0;
/// Up to this many strings stay in cache, and need no prefetching.
const CACHED_STRINGS: usize = 2048;

#[derive(Default)]
struct TextKeys {
    strings: StringArena,
    /// The hash of each string, so that growing reads no string again.
    hashes: Vec<u64>,
    /// The number of the null, which is stored as an empty string.
    null: Option<usize>,
}

#[derive(Default)]
pub struct TextTable {
    keys: TextKeys,
    slots: Slots,
    hasher: KeyHasher,
    expected_keys: usize,
    row_hashes: Vec<u64>,
}

impl TextTable {
    pub fn new(expected_keys: usize) -> Self {
        Self { expected_keys, ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.keys.hashes.len()
    }

    pub fn allocated(&self) -> usize {
        self.keys.strings.allocated()
            + size_of::<u64>() * self.keys.hashes.capacity()
            + self.slots.allocated()
    }

    /// Sets `ids` to the number of each string of `array`, which has views.
    pub fn assign(&mut self, array: &dyn Array, ids: &mut [u32]) {
        let most = self.len() + ids.len();
        if self.slots.capacity() < most {
            self.slots = Slots::new(
                Slots::next_capacity(most.max(self.expected_keys), self.len()),
                &self.keys.hashes,
            );
            self.keys.hashes.reserve(most.max(self.expected_keys) - self.len());
            self.keys.strings.reserve(most.max(self.expected_keys) - self.len());
        }
        let (strings, nulls) = (Strings::of(array), array.nulls().filter(|it| it.null_count() > 0));
        let Self { keys, slots, hasher, row_hashes, .. } = self;
        row_hashes.clear();
        row_hashes.extend(strings.views().iter().map(|&view| hasher.string(&strings, view)));
        if let Some(nulls) = nulls {
            for_each_null(nulls, |row| row_hashes[row] = NULL_HASH);
        }
        probe(&mut Rows { keys, strings, nulls, hashes: row_hashes }, slots, row_hashes, ids);
    }

    pub fn into_array(self, data_type: &DataType) -> ArrayRef {
        let nulls = self.nulls();
        self.keys.strings.into_array(data_type, nulls)
    }

    pub fn to_array(&self, data_type: &DataType) -> ArrayRef {
        self.keys.strings.clone().into_array(data_type, self.nulls())
    }

    fn nulls(&self) -> Option<NullBuffer> {
        let valid = |null| BooleanBuffer::collect_bool(self.len(), |id| id != null);
        self.keys.null.map(|null| NullBuffer::new(valid(null)))
    }
}

struct Rows<'a> {
    keys: &'a mut TextKeys,
    strings: Strings<'a>,
    nulls: Option<&'a NullBuffer>,
    hashes: &'a [u64],
}

impl Rows<'_> {
    #[inline(always)]
    fn is_null(&self, row: usize) -> bool {
        self.nulls.is_some_and(|nulls| nulls.is_null(row))
    }
}

impl Probe for Rows<'_> {
    #[inline(always)]
    fn stored(&self) -> usize {
        self.keys.hashes.len()
    }

    #[inline(always)]
    fn prefetch(&self, keys: &[u32]) {
        if self.stored() > CACHED_STRINGS {
            keys.iter().for_each(|&key| self.keys.strings.prefetch_view(key as usize));
            keys.iter().for_each(|&key| self.keys.strings.prefetch_string(key as usize));
        }
    }

    #[inline(always)]
    fn matches(&self, row: usize, key: usize) -> bool {
        match (self.is_null(row), self.keys.null == Some(key)) {
            (false, false) => {
                self.keys.strings.equals(key, &self.strings, self.strings.views()[row])
            }
            (row_is_null, key_is_null) => row_is_null && key_is_null,
        }
    }

    #[inline(always)]
    fn insert(&mut self, row: usize) {
        if self.is_null(row) {
            self.keys.null = Some(self.stored());
            self.keys.strings.pad_to(self.stored() + 1);
        } else {
            self.keys.strings.push(&self.strings, row);
        }
        self.keys.hashes.push(self.hashes[row]);
    }
}
