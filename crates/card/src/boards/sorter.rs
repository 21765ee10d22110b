//! The merge trees of a board. Their area follows the formulas of the sorters' paper.

use serde::Deserialize;

use super::Area;

/// The number of records that the widest merge unit outputs in one cycle.
pub const MAX_RATE: usize = 32;

#[derive(Clone, Debug, Deserialize, PartialEq)]
#[serde(deny_unknown_fields)]
pub struct SorterSpec {
    pub count: usize,
    /// The number of trees that are joined into one for the last pass.
    pub joined: usize,
    pub record_bytes: usize,
    pub records_per_cycle: usize,
    pub leaves: usize,
    /// The maximum number of leaves that the chip can route.
    pub max_leaves: usize,
    pub presorter: bool,
    pub burst_bytes: usize,
    pub joined_burst_bytes: usize,
    pub coupler_tuples: usize,
    pub reset_cycles: u64,
    /// The number of memory channels of each tree. If `write_channels` is 0, writes share the
    /// channels for reading.
    pub read_channels: usize,
    pub write_channels: usize,
    pub luts_per_leaf: usize,
    pub brams_per_leaf: f64,
    /// A merge unit to break for a test. It then takes the larger of its two heads.
    #[cfg(test)]
    #[serde(skip)]
    pub broken_unit: Option<usize>,
}

#[derive(Clone, Debug, Deserialize, PartialEq)]
#[serde(deny_unknown_fields)]
pub struct FlashSpec {
    pub gib: usize,
    pub run_mib: usize,
    pub reprogram_s: f64,
    /// The rate of the tree that merges runs from flash. That tree has as many leaves as the
    /// sorter.
    pub records_per_cycle: usize,
}

/// The LUTs of a merge unit of rate 1, 2, 4 and so on, for records of 4 and of 16 bytes (table
/// 3.4).
const UNIT_LUTS: [[f64; 2]; 6] = [
    [60.0, 205.0],
    [419.0, 1622.0],
    [995.0, 4062.0],
    [2409.0, 9572.0],
    [5556.0, 20_854.0],
    [13_622.0, 56_559.0],
];
/// The LUTs of the paper's tree less those of its merge units, divided by the bytes of its couplers
/// (table 3.2).
const COUPLER_LUTS_PER_BYTE: f64 = (102_158.0 - 50_954.0) / (6.0 * 2.0 * 128.0);
/// The LUTs of the paper's presorter, divided by the bytes that it sorts in one cycle.
const PRESORTER_LUTS_PER_BYTE: f64 = 75_412.0 / 128.0;

impl SorterSpec {
    /// The LUTs of the merge units and couplers in the top `levels` of a tree whose root has
    /// `rate`.
    fn tree_luts(&self, rate: usize, levels: u32) -> f64 {
        let level = |depth: u32| {
            let rate = (rate >> depth).max(1);
            let [narrow, wide] = UNIT_LUTS[rate.ilog2() as usize];
            let unit = narrow + (wide - narrow) * (self.record_bytes - 4) as f64 / 12.0;
            f64::from(1 << depth)
                * (unit + 2.0 * COUPLER_LUTS_PER_BYTE * (rate * self.record_bytes) as f64)
        };
        (0..levels).map(level).sum()
    }

    pub fn area(&self) -> Area {
        let presorter = f64::from(self.presorter)
            * PRESORTER_LUTS_PER_BYTE
            * (self.records_per_cycle * self.record_bytes) as f64;
        let one = self.tree_luts(self.records_per_cycle, self.leaves.ilog2()) + presorter;
        let (joining, leaves) = (
            self.tree_luts(self.records_per_cycle * self.joined, self.joined.ilog2()),
            self.count * self.leaves,
        );
        Area {
            luts: (self.count as f64 * one + joining).round() as usize
                + leaves * self.luts_per_leaf,
            brams: (leaves as f64 * self.brams_per_leaf).ceil() as usize,
            urams: 0,
        }
    }
}
