//! Finds the first match of each probe key. A coded key is looked up once for each entry.

use std::borrow::Cow;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, new_null_array};
use arrow::datatypes::UInt32Type;
use arrow::error::Result;

use super::table::JoinTable;
use crate::kernels::group::{collect, fill_nulls};

/// All entries of a dictionary are looked up once it has served a row for every so many of them.
/// Until then the rows are looked up themselves, since a filter may have left only a few.
const ENTRIES_PER_ROW: usize = 4;

/// One thread's way into a table.
pub struct KeyLookUp<'a> {
    pub(super) table: &'a JoinTable,
    dictionary: Option<Dictionary>,
}

struct Dictionary {
    /// Holding the entries keeps their address from being reused by another dictionary.
    entries: ArrayRef,
    rows_seen: usize,
    /// The first match of each entry and then of the null, once they have been looked up.
    first_rows: Vec<u32>,
}

impl<'a> KeyLookUp<'a> {
    pub fn new(table: &'a JoinTable) -> Self {
        Self { table, dictionary: None }
    }

    pub(super) fn first_rows(&mut self, keys: &[ArrayRef]) -> Result<Vec<u32>> {
        let Some(coded) = keys[0].as_dictionary_opt::<UInt32Type>().filter(|_| keys.len() == 1)
        else {
            return self.table.first_rows(keys);
        };
        let entries = coded.values();
        let dictionary = match &mut self.dictionary {
            Some(known) if Arc::ptr_eq(&known.entries, entries) => known,
            other => other.insert(Dictionary {
                entries: Arc::clone(entries),
                rows_seen: 0,
                first_rows: Vec::new(),
            }),
        };
        dictionary.rows_seen += coded.len();
        if entries.len() > ENTRIES_PER_ROW * dictionary.rows_seen {
            return self.table.first_rows(keys);
        }
        if dictionary.first_rows.is_empty() {
            let null = self.table.first_rows(&[new_null_array(entries.data_type(), 1)])?;
            dictionary.first_rows = self.table.first_rows(std::slice::from_ref(entries))?;
            dictionary.first_rows.extend(null);
        }
        let mut indices = Cow::Borrowed(&coded.keys().values()[..]);
        fill_nulls(&mut indices, coded.nulls(), entries.len() as u32);
        let first_rows = &dictionary.first_rows[..];
        Ok(collect(indices.iter().map(|&index| first_rows[index as usize])))
    }
}
