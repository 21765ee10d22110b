//! Gives each distinct key a number, counted from zero in the order of arrival.
//!
//! Numbers, dates and the like are packed into words ([`packed`]). Strings have a table of their own
//! ([`text`]), and beside other keys they stand in the word as their numbers from that table. Any
//! other type becomes a string in Arrow's row format. A coded column is looked up once for each
//! entry of its dictionary ([`RecentEntryIds`]). In radix partitions, strings may already have been
//! replaced by numbers ([`shared`]).

mod kind;
mod layout;
mod packed;
mod probe;
mod runs;
mod shared;
mod text;

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, UInt32Array};
use arrow::compute::take;
use arrow::datatypes::UInt32Type;
use arrow::error::Result;

pub use self::kind::TableKind;
use self::packed::{PackedKeys, PackedTable};
pub use self::shared::{Decoder, SharedStrings};
pub(super) use self::shared::{LocalNumbers, is_numbered};
use self::text::TextTable;
use crate::encoded::RecentEntryIds;
use crate::kernels::Simd;
use crate::key_type::{KeyType, Lane};

pub struct KeyTable {
    simd: Simd,
    types: Vec<KeyType>,
    /// For each key, the numbers of its strings, if it has strings that come without numbers.
    texts: Vec<Option<TextTable>>,
    /// For each key, the numbers of its dictionary's entries.
    entries: Vec<RecentEntryIds>,
    /// Unused if there is no key, or only a string.
    packed: PackedTable,
}

impl KeyTable {
    pub fn new(simd: Simd, types: &[KeyType], expected_groups: usize) -> Self {
        let text = |key: &KeyType| key.is_text().then(|| TextTable::new(expected_groups));
        Self {
            simd,
            types: types.to_vec(),
            texts: types.iter().map(text).collect(),
            entries: types.iter().map(|_| RecentEntryIds::default()).collect(),
            packed: PackedTable::new(simd, types.iter().map(KeyType::lanes).sum(), expected_groups),
        }
    }

    pub fn len(&self) -> usize {
        match &self.texts[..] {
            [] => 1,
            [Some(text)] => text.len(),
            _ => self.packed.len(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn kind(&self) -> TableKind {
        match &self.texts[..] {
            [] => TableKind::Ungrouped,
            [Some(_)] => TableKind::Text,
            _ => self.packed.kind(),
        }
    }

    pub fn allocated(&self) -> usize {
        self.packed.allocated()
            + self.texts.iter().flatten().map(TextTable::allocated).sum::<usize>()
            + self.entries.iter().map(RecentEntryIds::allocated).sum::<usize>()
    }

    /// Sets `ids` to the number of each row's key.
    pub fn assign(&mut self, keys: &[ArrayRef], rows: usize, ids: &mut Vec<u32>) -> Result<()> {
        ids.resize(rows, 0);
        match keys {
            [] => Ok(()),
            [only] => self.assign_column(0, only, ids),
            _ => self.assign_together(keys, ids),
        }
    }

    /// Numbers the values of one key by themselves. It is a string, or the only key.
    fn assign_column(&mut self, key: usize, array: &ArrayRef, ids: &mut [u32]) -> Result<()> {
        let Self { simd, types, texts, entries, packed } = self;
        let mut assign = |values: &ArrayRef, ids: &mut [u32]| {
            let values = types[key].canonical(values)?;
            match &mut texts[key] {
                Some(text) => text.assign(&values, ids),
                None => packed.assign(&types[key].to_lanes(*simd, &values), ids),
            }
            Ok(())
        };
        match array.as_any_dictionary_opt() {
            Some(coded) => entries[key].of(coded).assign(coded, ids, assign),
            None => assign(array, ids),
        }
    }

    fn assign_together(&mut self, keys: &[ArrayRef], ids: &mut [u32]) -> Result<()> {
        let flat = |(key, array): (&KeyType, _)| {
            if key.is_text() { Ok(Arc::clone(array)) } else { key.canonical(array) }
        };
        let arrays: Vec<_> = self.types.iter().zip(keys).map(flat).collect::<Result<_>>()?;
        let mut lanes = Vec::new();
        for (key, array) in arrays.iter().enumerate() {
            if is_numbered(&self.types[key], array) {
                let replaced = self.texts[key].take();
                assert!(replaced.is_none_or(|it| it.len() == 0), "a table's keys have one form");
                let numbers = array.as_primitive::<UInt32Type>().values();
                lanes.push(lane_of(numbers));
            } else if self.types[key].is_text() {
                self.assign_column(key, array, ids)?;
                lanes.push(lane_of(ids));
            } else {
                lanes.extend(self.types[key].to_lanes(self.simd, array));
            }
        }
        self.packed.assign(&lanes, ids);
        Ok(())
    }

    pub fn finish(self) -> GroupKeys {
        let (groups, Self { simd, types, texts, packed, .. }) = (self.len(), self);
        let strings = |(text, key): (Option<TextTable>, &KeyType)| {
            text.map(|text| text.into_array(key.canonical_type()))
        };
        let strings = texts.into_iter().zip(&types).map(strings).collect();
        GroupKeys { simd, groups, types, strings, packed: packed.finish() }
    }
}

fn lane_of(numbers: &[u32]) -> Lane<'static> {
    Lane { values: numbers.iter().map(|&number| i64::from(number)).collect(), nulls: None }
}

/// The keys of a finished table, which become arrays only for the groups that are wanted.
pub struct GroupKeys {
    simd: Simd,
    groups: usize,
    types: Vec<KeyType>,
    strings: Vec<Option<ArrayRef>>,
    packed: PackedKeys,
}

impl GroupKeys {
    /// Gives the keys that came as numbers their strings.
    pub(super) fn resolve(&mut self, shared: &SharedStrings) {
        for (key, strings) in self.strings.iter_mut().enumerate() {
            *strings = strings.take().or_else(|| shared.strings(key));
        }
    }

    /// The [canonical](KeyType::canonical) keys of `groups`. Their strings are shared with the table.
    pub fn take(&self, groups: &UInt32Array) -> Result<Vec<ArrayRef>> {
        (0..self.types.len()).map(|key| self.take_one(key, groups)).collect()
    }

    /// The same, of one key.
    pub fn take_one(&self, key: usize, groups: &UInt32Array) -> Result<ArrayRef> {
        if let [Some(strings)] = &self.strings[..] {
            return take(strings, groups, None);
        }
        let first: usize = self.types[..key].iter().map(KeyType::lanes).sum();
        let own = first..first + self.types[key].lanes();
        let lanes: Vec<_> = own.map(|lane| self.packed.lane(lane, groups.values())).collect();
        if !self.types[key].is_text() {
            return Ok(self.types[key].array_of_lanes(self.simd, &lanes));
        }
        let ids = UInt32Array::from_iter_values(lanes[0].values.iter().map(|&id| id as u32));
        match &self.strings[key] {
            Some(strings) => take(strings, &ids, None),
            None => Ok(Arc::new(ids)),
        }
    }

    pub(super) fn all(&self) -> Result<Vec<ArrayRef>> {
        match &self.strings[..] {
            [Some(strings)] => Ok(vec![Arc::clone(strings)]),
            _ => self.take(&UInt32Array::from_iter_values(0..self.groups as u32)),
        }
    }
}
