//! The keys of a join, in the form in which both sides are compared.

use arrow::array::{Array, ArrayRef, UInt32Array};
use arrow::buffer::NullBuffer;
use arrow::compute::take;
use arrow::datatypes::DataType;
use arrow::error::Result;

use super::rows::NO_ROW;
use crate::encoded::flatten;
use crate::kernels::Simd;
use crate::kernels::group::{KeyHasher, for_each_null};
use crate::kernels::text::Strings;
use crate::key_type::{KeyType, Lane, Zeros};

/// What a null key matches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NullKeys {
    /// As in `=`.
    MatchNothing,
    /// As in `IS NOT DISTINCT FROM`.
    MatchNulls,
    /// As in `NOT IN`, where a null might be any value. It costs a look at every row of the other
    /// side, so it is only for a join with a residual filter.
    MatchAll,
}

#[derive(Debug)]
pub struct JoinKeys {
    pub(super) simd: Simd,
    types: Vec<KeyType>,
    pub(super) nulls: NullKeys,
}

/// The keys of some rows.
#[derive(Clone, Debug)]
pub(super) struct KeyColumns {
    /// In their [canonical](KeyType::canonical) form.
    columns: Vec<ArrayRef>,
    /// Null for the rows whose key equals no other.
    pub unequal: Option<NullBuffer>,
}

impl KeyColumns {
    pub fn rows(&self) -> usize {
        self.columns[0].len()
    }

    pub fn slice(&self, start: usize, rows: usize) -> Self {
        Self {
            columns: self.columns.iter().map(|column| column.slice(start, rows)).collect(),
            unequal: self.unequal.as_ref().map(|nulls| nulls.slice(start, rows)),
        }
    }
}

impl JoinKeys {
    /// Fails for a type whose values cannot be compared.
    pub fn new(simd: Simd, types: &[DataType], nulls: NullKeys) -> Result<Self> {
        let types = types.iter().map(|it| KeyType::new(it, Zeros::Equal)).collect::<Result<_>>()?;
        Ok(Self { simd, types, nulls })
    }

    /// Reads a column for each key. They may be encoded.
    pub(super) fn read(&self, arrays: &[ArrayRef]) -> Result<KeyColumns> {
        let mut keys = KeyColumns { columns: Vec::new(), unequal: None };
        for (key, array) in self.types.iter().zip(arrays) {
            let flat = flatten(array)?;
            if self.nulls != NullKeys::MatchNulls {
                let nulls = flat.logical_nulls().filter(|nulls| nulls.null_count() > 0);
                keys.unequal = NullBuffer::union(keys.unequal.as_ref(), nulls.as_ref());
            }
            keys.columns.push(key.canonical(&flat)?);
        }
        Ok(keys)
    }

    pub(super) fn has_text(&self) -> bool {
        self.types.iter().any(KeyType::is_text)
    }

    /// The integers of keys that have no text.
    pub(super) fn lanes<'a>(&self, keys: &'a KeyColumns) -> Vec<Lane<'a>> {
        let columns = self.types.iter().zip(&keys.columns);
        columns.flat_map(|(key, column)| key.to_lanes(self.simd, column)).collect()
    }

    pub(super) fn hash(&self, hasher: &KeyHasher, keys: &KeyColumns) -> Vec<u64> {
        let mut hashes = vec![0; keys.rows()];
        for (key, column) in self.types.iter().zip(&keys.columns) {
            key.mix_into(self.simd, hasher, column, &mut hashes);
        }
        hashes
    }

    /// The rows of each of so many `partitions`, given a column for each key. Equal keys share a
    /// partition. Keys that equal nothing are dealt out evenly, since there may be many.
    pub fn partition(
        &self,
        hasher: &KeyHasher,
        arrays: &[ArrayRef],
        partitions: usize,
    ) -> Result<Vec<UInt32Array>> {
        let keys = self.read(arrays)?;
        let mut hashes = self.hash(hasher, &keys);
        if let Some(nulls) = &keys.unequal {
            for_each_null(nulls, |row| hashes[row] = hasher.word(row as u64));
        }
        let mut rows = vec![Vec::with_capacity(hashes.len() * 5 / 4 / partitions); partitions];
        for (row, hash) in hashes.into_iter().enumerate() {
            rows[((hash >> 32) as usize * partitions) >> 32].push(row as u32);
        }
        Ok(rows.into_iter().map(UInt32Array::from).collect())
    }

    /// `candidates` has a row of `stored` for each row of `keys`. Removes those with another key.
    pub(super) fn retain_equal(
        &self,
        keys: &KeyColumns,
        stored: &KeyColumns,
        candidates: &mut [u32],
    ) -> Result<()> {
        if stored.rows() == 0 {
            return Ok(());
        }
        let rows: UInt32Array =
            Vec::from_iter(candidates.iter().map(|&row| if row == NO_ROW { 0 } else { row }))
                .into();
        for ((key, own), stored) in self.types.iter().zip(&keys.columns).zip(&stored.columns) {
            let other = take(stored, &rows, None)?;
            let mut equal = vec![true; candidates.len()];
            if key.is_text() {
                compare_strings(Strings::of(own), Strings::of(&other), &mut equal);
            } else {
                let lanes = [own, &other].map(|column| key.to_lanes(self.simd, column));
                for (own, other) in lanes[0].iter().zip(&lanes[1]) {
                    let pairs = own.values.iter().zip(other.values.iter());
                    equal.iter_mut().zip(pairs).for_each(|(equal, (a, b))| *equal &= a == b);
                }
            }
            for nulls in [own.nulls(), other.nulls()].into_iter().flatten() {
                for_each_null(nulls, |row| equal[row] = own.is_null(row) && other.is_null(row));
            }
            for (candidate, equal) in candidates.iter_mut().zip(equal) {
                *candidate = if equal { *candidate } else { NO_ROW };
            }
        }
        Ok(())
    }
}

fn compare_strings(left: Strings<'_>, right: Strings<'_>, equal: &mut [bool]) {
    for (equal, (&a, &b)) in equal.iter_mut().zip(left.views().iter().zip(right.views())) {
        *equal = match left.long_bytes(a) {
            None => a == b,
            bytes => a as u64 == b as u64 && bytes == right.long_bytes(b),
        };
    }
}
