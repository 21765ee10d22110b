//! For each symbol, the greatest suffix so far that starts with it.

use super::Controller;
use crate::model::sim::{Result, Stage};

/// The number of symbols in one entry of the memory, which is read in one cycle.
const ENTRY: usize = 4;

pub struct Dictionary([Option<usize>; 256]);

impl Dictionary {
    pub fn new() -> Self {
        Self([None; 256])
    }

    /// A symbol's own entry is read while the suffix before it is inserted, and so takes no cycle.
    pub fn has(&self, symbol: u8) -> bool {
        self.0[usize::from(symbol)].is_some()
    }

    /// Makes `suffix` the greatest that starts with `symbol`. Returns its predecessor, or `None` if
    /// it is the least of all suffixes.
    pub fn make_greatest(
        &mut self,
        symbol: u8,
        suffix: usize,
        controller: &mut Controller<'_>,
    ) -> Result<Option<usize>> {
        let mut below = self.0[usize::from(symbol)].replace(suffix);
        let mut entries = self.0[..usize::from(symbol)].chunks(ENTRY);
        while below.is_none()
            && let Some(entry) = entries.next_back()
        {
            controller.spend(Stage::SymbolDictionary)?;
            below = entry.iter().rev().find_map(|&suffix| suffix);
        }
        Ok(below)
    }
}
