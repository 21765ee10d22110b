//! Plans the passes of a merge tree, and distributes each pass's runs among its leaves.

use crate::interface::{Identity, Leaf, Region};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pass {
    pub run_records: usize,
    /// The number of runs that are merged into one.
    pub ways: usize,
    pub presort: bool,
}

/// The fewest passes that sort `records` of `record_bytes`.
///
/// A tree reaches its full rate only while enough leaves have a run. The passes therefore share the
/// merging evenly, so that the last pass is not left with a few long runs.
pub fn passes(identity: &Identity, records: usize, record_bytes: usize) -> Vec<Pass> {
    let (levels, all_bits) =
        (identity.sorter_leaves.ilog2(), records.next_power_of_two().ilog2().max(1));
    let presorted =
        if identity.has_presorter { (64 / record_bytes).ilog2().min(all_bits - 1) } else { 0 };
    let count = (all_bits - presorted).div_ceil(levels);
    let busy_levels = (identity.sorter_bytes_per_cycle / record_bytes)
        .clamp(1, identity.sorter_leaves / 2)
        .ilog2();
    let mut done = all_bits.saturating_sub(count * busy_levels).clamp(presorted.min(2), presorted);
    let pass = |index: u32| {
        let (before, bits) = (done, (all_bits - done).div_ceil(count - index));
        done += bits;
        Pass {
            run_records: 1_usize << before,
            ways: 1_usize << bits,
            presort: index == 0 && before > 0,
        }
    };
    (0..count).map(pass).collect()
}

impl Pass {
    /// Distributes the runs of `source` among the leaves. The runs are merged in groups of `ways`.
    /// Each leaf in use gets one contiguous part with a run for every complete group, so that even
    /// short runs are read in bursts. The runs of the last, incomplete group follow as separate
    /// parts.
    pub fn distribute(&self, source: &Region, record_bytes: usize, leaves: usize) -> Vec<Leaf> {
        let run_bytes = self.run_records * record_bytes;
        let part_bytes = source.bytes / (self.ways * run_bytes) * run_bytes;
        let mut inputs = vec![Leaf::default(); leaves];
        if part_bytes > 0 {
            spread(
                (0..self.ways).map(|way| source.part(way * part_bytes..(way + 1) * part_bytes)),
                self.ways,
                &mut inputs,
            );
        }
        let rest = (self.ways * part_bytes..source.bytes).step_by(run_bytes);
        // If there are complete groups, the remaining runs must go to the same leaves.
        let ways = if part_bytes > 0 { self.ways } else { rest.len() };
        spread(
            rest.map(|start| source.part(start..source.bytes.min(start + run_bytes))),
            ways,
            &mut inputs,
        );
        inputs
    }
}

/// Gives one of `parts` to each of up to `ways` leaves. Those leaves are evenly spaced, so that all
/// subtrees have work.
pub fn spread(parts: impl Iterator<Item = Region>, ways: usize, leaves: &mut [Leaf]) {
    parts.enumerate().for_each(|(way, part)| leaves[way * leaves.len() / ways].parts.push(part));
}
