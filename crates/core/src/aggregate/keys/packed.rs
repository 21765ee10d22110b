//! Numbers keys that are packed into words: by an array while they are dense, and else by hashing.

use super::kind::TableKind;
use super::layout::{Layout, MAX_ARRAY_BITS, Words};
use super::probe::{Probe, probe};
use super::runs::KeyRuns;
use crate::kernels::Simd;
use crate::kernels::group::{KeyHasher, Slots};
use crate::kernels::prefetch::prefetch;
use crate::key_type::Lane;

/// An array is used if it has at most this many places for each key that the table may hold.
const ARRAY_PLACES_PER_KEY: usize = 8;

pub struct PackedTable {
    simd: Simd,
    keys: PackedKeys,
    index: Index,
    hasher: KeyHasher,
    expected_keys: usize,
    /// The packed keys of the rows at hand, and their hashes.
    rows: Words,
    hashes: Vec<u64>,
}

/// The distinct keys, in the order of their numbers.
pub struct PackedKeys {
    layout: Layout,
    words: Words,
}

enum Index {
    /// At each packed key, its number plus one, or zero.
    Array(Vec<u32>),
    Hash(Slots),
}

impl PackedKeys {
    pub fn lane(&self, lane: usize, ids: &[u32]) -> Lane<'static> {
        self.layout.unpack(lane, &self.words, ids)
    }
}

impl PackedTable {
    pub fn new(simd: Simd, lanes: usize, expected_keys: usize) -> Self {
        Self {
            simd,
            keys: PackedKeys { layout: Layout::new(lanes), words: vec![Vec::new()] },
            index: Index::Hash(Slots::default()),
            hasher: KeyHasher::default(),
            expected_keys,
            rows: Words::new(),
            hashes: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.keys.words[0].len()
    }

    pub fn kind(&self) -> TableKind {
        match self.index {
            Index::Array(_) => TableKind::Array,
            Index::Hash(_) => TableKind::Packed,
        }
    }

    pub fn allocated(&self) -> usize {
        let index = match &self.index {
            Index::Array(array) => size_of_val(&array[..]),
            Index::Hash(slots) => slots.allocated(),
        };
        index + size_of::<u64>() * self.keys.words.iter().map(Vec::capacity).sum::<usize>()
    }

    pub fn finish(self) -> PackedKeys {
        self.keys
    }

    /// Sets `ids` to the number of each row's key.
    pub fn assign(&mut self, lanes: &[Lane<'_>], ids: &mut [u32]) {
        if !self.keys.layout.pack(self.simd, lanes, &mut self.rows) {
            self.widen(lanes);
        }
        self.make_room(self.len() + ids.len());
        let (stored, rows) = (&mut self.keys.words, &mut self.rows);
        let slots = match &mut self.index {
            Index::Array(array) => return look_up(array, &mut stored[0], &rows[0], ids),
            Index::Hash(slots) => slots,
        };
        let runs = KeyRuns::collapse(rows);
        let heads = &mut ids[..rows[0].len()];
        hash(&self.hasher, rows, &mut self.hashes);
        match (&mut stored[..], &rows[..]) {
            ([stored], [rows]) => probe_words([stored], [rows], slots, &self.hashes, heads),
            ([a, b], [c, d]) => probe_words([a, b], [c, d], slots, &self.hashes, heads),
            _ => probe(&mut WideKeys { stored, rows }, slots, &self.hashes, heads),
        }
        runs.inspect(|runs| runs.expand(ids));
    }

    /// Repacks the stored keys in a layout that also holds `arriving`, and packs those.
    #[cold]
    fn widen(&mut self, arriving: &[Lane<'_>]) {
        let all: Vec<_> = (0..self.len() as u32).collect();
        let stored: Vec<_> = (0..arriving.len()).map(|lane| self.keys.lane(lane, &all)).collect();
        let layout = self.keys.layout.widened(&stored, arriving);
        let fits = layout.pack(self.simd, &stored, &mut self.keys.words)
            && layout.pack(self.simd, arriving, &mut self.rows);
        assert!(fits, "a widened layout holds its keys");
        self.keys.layout = layout;
        self.index = Index::Hash(Slots::default());
    }

    /// Rebuilds the index if it cannot take `keys` in all, as whichever kind then suits them.
    fn make_room(&mut self, keys: usize) {
        if !matches!(&self.index, Index::Hash(slots) if slots.capacity() < keys) {
            return;
        }
        let (keys, stored) = (keys.max(self.expected_keys), self.len());
        self.keys.words.iter_mut().for_each(|words| words.reserve(keys - stored));
        let places = Some(self.keys.layout.bits())
            .filter(|&bits| bits <= MAX_ARRAY_BITS)
            .map(|bits| 1_usize << bits);
        self.index = match places.filter(|&places| places <= ARRAY_PLACES_PER_KEY * keys) {
            Some(places) => {
                let mut array = vec![0; places];
                (1..).zip(&self.keys.words[0]).for_each(|(id, &key)| array[key as usize] = id);
                Index::Array(array)
            }
            None => {
                let mut hashes = Vec::new();
                hash(&self.hasher, &self.keys.words, &mut hashes);
                Index::Hash(Slots::new(Slots::next_capacity(keys, hashes.len()), &hashes))
            }
        };
    }
}

fn hash(hasher: &KeyHasher, words: &Words, hashes: &mut Vec<u64>) {
    hashes.clear();
    let [first, second, others @ ..] = &words[..] else {
        return hashes.extend(words[0].iter().map(|&word| hasher.word(word)));
    };
    hashes.extend(first.iter().zip(second).map(|(&first, &second)| hasher.pair(first, second)));
    for words in others {
        hashes.iter_mut().zip(words).for_each(|(hash, &word)| *hash = hasher.pair(*hash, word));
    }
}

fn look_up(array: &mut [u32], stored: &mut Vec<u64>, rows: &[u64], ids: &mut [u32]) {
    for (id, &key) in ids.iter_mut().zip(rows) {
        let place = &mut array[key as usize];
        if *place == 0 {
            stored.push(key);
            *place = stored.len() as u32;
        }
        *id = *place - 1;
    }
}

#[inline(never)]
fn probe_words<const N: usize>(
    mut stored: [&mut Vec<u64>; N],
    rows: [&[u64]; N],
    slots: &mut Slots,
    hashes: &[u64],
    ids: &mut [u32],
) {
    let count = stored[0].len();
    let room = stored.each_mut().map(|words| {
        words.resize(count + ids.len(), 0);
        &mut words[..]
    });
    let mut keys = NarrowKeys { stored: room, count, rows };
    probe(&mut keys, slots, hashes, ids);
    let count = keys.count;
    stored.iter_mut().for_each(|words| words.truncate(count));
}

/// Keys of `N` words. The first `count` are stored, and there is room for more.
struct NarrowKeys<'a, const N: usize> {
    stored: [&'a mut [u64]; N],
    count: usize,
    rows: [&'a [u64]; N],
}

impl<const N: usize> Probe for NarrowKeys<'_, N> {
    #[inline(always)]
    fn stored(&self) -> usize {
        self.count
    }

    /// The comparisons have no branches, so their loads overlap without help.
    #[inline(always)]
    fn prefetch(&self, _: &[u32]) {}

    #[inline(always)]
    fn matches(&self, row: usize, key: usize) -> bool {
        (0..N).fold(true, |all, word| all & (self.stored[word][key] == self.rows[word][row]))
    }

    #[inline(always)]
    fn insert(&mut self, row: usize) {
        (0..N).for_each(|word| self.stored[word][self.count] = self.rows[word][row]);
        self.count += 1;
    }
}

struct WideKeys<'a> {
    stored: &'a mut Words,
    rows: &'a Words,
}

impl Probe for WideKeys<'_> {
    fn stored(&self) -> usize {
        self.stored[0].len()
    }

    fn prefetch(&self, keys: &[u32]) {
        self.stored
            .iter()
            .for_each(|words| keys.iter().for_each(|&key| prefetch(words, key as usize)));
    }

    fn matches(&self, row: usize, key: usize) -> bool {
        self.stored.iter().zip(self.rows).all(|(stored, rows)| stored[key] == rows[row])
    }

    fn insert(&mut self, row: usize) {
        self.stored.iter_mut().zip(self.rows).for_each(|(stored, rows)| stored.push(rows[row]));
    }
}
