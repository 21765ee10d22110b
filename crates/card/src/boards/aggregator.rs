//! The table `aggregator` of a board file.

use serde::Deserialize;

#[derive(Clone, Copy, Debug, Deserialize, PartialEq)]
#[serde(deny_unknown_fields)]
pub struct AggregatorSpec {
    pub count: usize,
    /// Its lanes, each of which has a table of `slots` groups.
    pub rows_per_cycle: usize,
    pub slots: usize,
    /// The most keys, value columns, terms and totals of a command.
    pub keys: usize,
    pub values: usize,
    pub terms: usize,
    pub totals: usize,
    /// The cycles that the pipeline takes to drain after the last row.
    pub drain_cycles: usize,
    pub luts: usize,
    pub brams: usize,
}

impl AggregatorSpec {
    /// Its memory ports. Each serves a key and a value column.
    pub fn ports(&self) -> usize {
        self.keys.max(self.values)
    }
}
