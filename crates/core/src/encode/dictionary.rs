//! The dictionary of a column chunk that is being written, and whether it is worth keeping.

use arrow::array::{ArrayRef, UInt32Array};
use arrow::compute::take;
use arrow::error::Result;

use super::column::ColumnSpec;
use super::values::{PlainValues, prepared};
use crate::aggregate::keys::KeyTable;
use crate::kernels::Simd;
use crate::kernels::encode::width_of;
use crate::key_type::{KeyType, Zeros};

/// The values to see before the dictionary is judged.
const TRIAL_VALUES: usize = 4096;

pub struct Dictionary {
    simd: Simd,
    /// It looks a coded column up once for each entry, so such values are not hashed again.
    table: KeyTable,
    pub entries: PlainValues,
    limit: usize,
    values_seen: usize,
    /// The indices of the current page.
    pub keys: Vec<u32>,
    ids: Vec<u32>,
}

impl Dictionary {
    /// One that may grow to `limit` bytes.
    pub fn new(simd: Simd, spec: &ColumnSpec, limit: usize) -> Result<Self> {
        let table = KeyTable::new(simd, &[KeyType::new(&spec.data_type, Zeros::Distinct)?], 0);
        let (entries, keys, ids) = (PlainValues::new(spec.physical), Vec::new(), Vec::new());
        Ok(Self { simd, table, entries, limit, values_seen: 0, keys, ids })
    }

    pub fn key_bits(&self) -> usize {
        width_of(self.entries.len().saturating_sub(1) as u64).max(1)
    }

    pub fn allocated(&self) -> usize {
        self.table.allocated() + self.entries.allocated() + size_of::<u32>() * self.keys.capacity()
    }

    /// Appends the keys of `values`, unless their entries would not fit. It then takes no more.
    pub fn try_push(&mut self, values: &ArrayRef) -> Result<bool> {
        let known = self.entries.len();
        self.table.assign(std::slice::from_ref(values), values.len(), &mut self.ids)?;
        if self.table.len() > known {
            let new = UInt32Array::from(self.rows_of_new_ids(known));
            self.entries.extend(self.simd, &prepared(&take(values, &new, None)?)?)?;
            if self.entries.bytes().len() > self.limit {
                self.entries.truncate(known);
                return Ok(false);
            }
        }
        self.keys.extend(&self.ids);
        self.values_seen += values.len();
        Ok(true)
    }

    /// For each id from `known` on, a row that has it.
    fn rows_of_new_ids(&self, known: usize) -> Vec<u32> {
        // The rows of all other ids go to a last place, so that there is no branch.
        let count = self.table.len() - known;
        let mut rows = vec![0; count + 1];
        for (row, &id) in (0..).zip(&self.ids) {
            rows[(id as usize).wrapping_sub(known).min(count)] = row;
        }
        rows.truncate(count);
        rows
    }

    /// Whether its keys so far take more than the values that they repeat.
    fn saves_nothing(&self) -> bool {
        let (seen, entries) = (self.values_seen, self.entries.len());
        8 * (seen - entries) * self.entries.bytes().len() < seen * self.key_bits() * entries
    }

    /// Whether it saves nothing, and would be full long before a chunk of so many `rows` is, if its
    /// values are drawn at random.
    pub fn looks_too_large(&self, rows: usize) -> bool {
        let (seen, entries) = (self.values_seen as f64, self.entries.len() as f64);
        let entry_bytes = self.entries.bytes().len() as f64 / entries;
        // Among n random draws from a large population, about n² / 2 pairs could each be a repeat.
        let population = (seen * seen / 2.0 / (seen - entries)).min(rows as f64);
        self.values_seen >= TRIAL_VALUES
            && self.saves_nothing()
            && population * entry_bytes > 2.0 * self.limit as f64
    }

    /// Appends the entries that the keys refer to. A small dictionary gives each only once.
    pub fn used_entries(&self, out: &mut PlainValues) {
        if self.entries.len() > self.keys.len() {
            return out.gather(self.simd, &self.entries, &self.keys);
        }
        let mut is_used = vec![false; self.entries.len()];
        self.keys.iter().for_each(|&key| is_used[key as usize] = true);
        let used = (0..).zip(is_used).filter_map(|(key, is_used)| is_used.then_some(key));
        out.gather(self.simd, &self.entries, &Vec::from_iter(used));
    }

    /// The bytes of the strings that the keys stand for, if the entries are strings.
    pub fn text_bytes(&self) -> Option<usize> {
        self.entries.text_bytes_at(&self.keys)
    }
}
