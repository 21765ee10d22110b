//! Predicts the time of a sort with formulas 3.1, 4.5 and 5.7 of the sorters' paper.

use crate::boards::{Board, SorterSpec};

#[derive(Clone, Copy, Debug)]
pub struct Prediction {
    pub seconds: f64,
    /// The number of passes over all records, both in memory and through flash.
    pub passes: u32,
    /// The resource that limits the speed of a pass.
    pub limit: &'static str,
}

/// How many times `runs` must be merged, `leaves` at a time, to become one.
fn passes(runs: u64, leaves: usize) -> u32 {
    runs.next_power_of_two().ilog2().div_ceil(leaves.ilog2())
}

/// Predicts the time to sort `records` with `sorter` on `board`. Returns `None` if they do not fit.
pub fn predict(board: &Board, sorter: &SorterSpec, records: u64) -> Option<Prediction> {
    let (width, memory_bytes) = (sorter.record_bytes as u64, (board.memory.mib as u64) << 20);
    let bytes = records.checked_mul(width)?;
    if bytes <= memory_bytes / 2 {
        return Some(in_memory(board, sorter, records));
    }
    let (flash, storage) = (
        board.flash.as_ref().filter(|flash| bytes <= (flash.gib as u64) << 29)?,
        board.storage.as_ref()?,
    );
    let run_bytes = ((flash.run_mib as u64) << 20).min(memory_bytes / 4);
    let (run, flash_seconds) =
        (in_memory(board, sorter, run_bytes / width), bytes as f64 / (storage.gb_per_s * 1e9));
    let sorting = run.seconds * bytes as f64 / run_bytes as f64;
    let merges = passes(bytes.div_ceil(run_bytes), sorter.leaves);
    let merging = flash_seconds.max(board.seconds(records as f64 / flash.records_per_cycle as f64));
    Some(Prediction {
        seconds: sorting.max(flash_seconds) + flash.reprogram_s + f64::from(merges) * merging,
        passes: run.passes + merges,
        limit: if sorting > flash_seconds { run.limit } else { "flash" },
    })
}

fn in_memory(board: &Board, sorter: &SorterSpec, records: u64) -> Prediction {
    let tree_cycles = records as f64 / sorter.records_per_cycle as f64;
    let transfers = if board.memory.duplex || sorter.write_channels > 0 { 1.0 } else { 2.0 };
    let memory_cycles = transfers
        * records as f64
        * sorter.record_bytes as f64
        * board.sorter_channel(sorter, 1).cycles_per_byte;
    let presorted = if sorter.presorter { 64 / sorter.record_bytes } else { 1 };
    let first = passes(records.div_ceil((presorted * sorter.count) as u64), sorter.leaves).max(1);
    let second = u32::from(sorter.count > 1);
    let shares = f64::from(first) / sorter.count as f64 + f64::from(second) / sorter.joined as f64;
    Prediction {
        seconds: board.seconds(shares * tree_cycles.max(memory_cycles)),
        passes: first + second,
        limit: if memory_cycles >= tree_cycles { "memory" } else { "tree" },
    }
}
