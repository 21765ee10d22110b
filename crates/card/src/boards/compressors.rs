//! The compressors of a board, and their area.

use serde::Deserialize;

use super::Area;
use super::area::BRAM_BYTES;

/// The maximum number of banks in a Deflate engine's hash memory.
pub const MAX_BANKS: usize = 64;
/// A record of the hash memory holds a string of 16 bytes and its position.
const RECORD_BYTES: usize = 20;

#[derive(Clone, Copy, Debug, Deserialize, PartialEq)]
#[serde(deny_unknown_fields)]
pub struct DeflateSpec {
    pub count: usize,
    /// The number of engines in each unit.
    pub engines: usize,
    pub banks: usize,
    pub bank_entries: usize,
    /// The strings that a bank serves in a cycle: 2 if it has a doubled clock.
    pub bank_accesses: usize,
    pub chain_depth: usize,
    pub buffer_bytes: usize,
    pub luts: usize,
    pub luts_per_depth: usize,
}

impl DeflateSpec {
    pub fn area(&self) -> Area {
        let bank = (self.bank_entries * RECORD_BYTES).div_ceil(BRAM_BYTES);
        let one = Area {
            luts: self.luts + self.luts_per_depth * self.chain_depth,
            brams: self.banks * self.chain_depth * bank
                + 2 * self.buffer_bytes.div_ceil(BRAM_BYTES),
            urams: 0,
        };
        one.times(self.count * self.engines)
    }
}

#[derive(Clone, Copy, Debug, Deserialize, PartialEq)]
#[serde(deny_unknown_fields)]
pub struct SuffixSorterSpec {
    pub count: usize,
    pub block_kb: usize,
    /// The minimum number of suffixes under one node of the upper list. It is `None` for the direct
    /// design, which has no upper list.
    pub range: Option<usize>,
    pub luts: usize,
    /// The block RAMs that the lists need for each kB of a block.
    pub brams_per_kb: f64,
}

impl SuffixSorterSpec {
    pub fn block_bytes(&self) -> usize {
        1000 * self.block_kb
    }

    pub fn area(&self) -> Area {
        let lists = (self.brams_per_kb * self.block_kb as f64).ceil() as usize;
        let brams = lists + self.block_bytes().div_ceil(BRAM_BYTES);
        Area { luts: self.luts, brams, urams: 0 }.times(self.count)
    }

    /// The clock rate that the thesis reached with its smallest sorter that is large enough for
    /// this block size.
    pub fn published_mhz(&self) -> f64 {
        let (two_level, direct) = match self.block_kb {
            ..=100 => (222.0, 231.0),
            101..=300 => (187.0, 192.0),
            _ => (156.0, 157.0),
        };
        if self.range.is_some() { two_level } else { direct }
    }
}
