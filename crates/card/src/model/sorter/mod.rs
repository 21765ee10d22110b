//! The sorter: one pass of a merge tree, from memory to memory.
//!
//! ```text
//! loader -> presorter -> leaf buffers -> merge units and couplers -> root -> writer
//! ```

mod coupler;
mod input;
mod leaf;
mod loader;
mod record;
mod tree;
mod unit;

use self::record::Record;
use self::tree::MergeTree;
use super::memory::Memory;
use super::sim::{Clock, Result, Stage, Stream};
use crate::boards::{Board, SorterSpec};
use crate::interface::{Merge, MergeResult, StatusCode, Tree};

/// The bytes of a word of the memory's bus.
const WORD: usize = 64;

/// A tree as it is built for one width of record.
struct TreeShape {
    rate: usize,
    leaves: usize,
    ports: usize,
    burst_bytes: usize,
    leaves_per_channel: usize,
}

impl TreeShape {
    fn new(board: &Board, spec: &SorterSpec, command: &Merge) -> Result<Self> {
        let (rate, ports, burst_bytes, channels) = match command.tree {
            Tree::Sorting => (spec.records_per_cycle, 1, spec.burst_bytes, 1),
            Tree::Joined => {
                (spec.records_per_cycle, spec.joined, spec.joined_burst_bytes, spec.count)
            }
            Tree::Merging => (
                board.flash.as_ref().ok_or(StatusCode::NoEngine)?.records_per_cycle,
                1,
                spec.burst_bytes,
                1,
            ),
        };
        // With wider records, a tree handles the same bytes per cycle, for about the same area.
        let (rate, leaves) =
            ((rate * spec.record_bytes / command.record_bytes).max(1), spec.leaves * ports);
        Ok(Self {
            rate: rate * ports,
            leaves,
            ports,
            burst_bytes,
            leaves_per_channel: leaves / channels,
        })
    }

    /// The rate of the merge units that the leaves feed.
    fn leaf_rate(&self) -> usize {
        (2 * self.rate / self.leaves).max(1)
    }
}

pub fn run(
    board: &Board,
    command: &Merge,
    memory: &Memory,
    clock: &mut Clock,
) -> Result<MergeResult> {
    let spec = board.sorter.as_ref().ok_or(StatusCode::NoEngine)?;
    let run = match command.record_bytes {
        bytes if bytes < spec.record_bytes => return Err(StatusCode::BadDescriptor),
        4 => run_with::<u32>,
        8 => run_with::<u64>,
        16 => run_with::<u128>,
        32 => run_with::<[u128; 2]>,
        64 => run_with::<[[u128; 2]; 2]>,
        _ => return Err(StatusCode::BadDescriptor),
    };
    let shape = TreeShape::new(board, spec, command)?;
    let mut parts = command.leaves.iter().flat_map(|leaf| &leaf.parts);
    let presorts =
        !command.presort || (spec.presorter && command.run_records * command.record_bytes <= WORD);
    if !(command.leaves.len() == shape.leaves
        && command.run_records > 0
        && presorts
        && parts.all(|part| part.bytes > 0 && part.bytes.is_multiple_of(command.record_bytes)))
    {
        return Err(StatusCode::BadDescriptor);
    }
    clock.memory = board.sorter_channel(spec, shape.ports);
    clock.replicate(Stage::Loader, shape.ports);
    clock.replicate(Stage::LeafUnits, shape.leaves / 2);
    run(spec, &shape, command, memory, clock)
}

fn run_with<R: Record>(
    spec: &SorterSpec,
    shape: &TreeShape,
    command: &Merge,
    memory: &Memory,
    clock: &mut Clock,
) -> Result<MergeResult> {
    let (key_mask, may_wait) = (R::key_mask(command.payload_bits), command.context.bytes > 0);
    let waiting = if may_wait { memory.swap_state(&command.context, None)? } else { None };
    let mut tree = match waiting {
        Some(state) => state.downcast().map_err(|_| StatusCode::BadDescriptor)?,
        None => Box::new(MergeTree::new(spec, shape, key_mask)),
    };
    for (leaf, given) in tree.leaves.iter_mut().zip(&command.leaves) {
        let parts: Vec<_> =
            given.parts.iter().map(|part| memory.load(part)).collect::<Result<_>>()?;
        if may_wait {
            leaf.extend_run(parts.iter().map(|part| &part[..]), given.more);
        } else {
            parts.iter().for_each(|part| {
                leaf.add_runs(part, command.run_records, command.presort.then_some(key_mask))
            });
        }
    }
    let runs = tree.leaves.iter().map(|leaf| leaf.runs()).max().unwrap_or(0);
    let (written, finished) =
        tree.run(clock, runs, command.target.bytes, Stream::ended_if(!may_wait))?;
    memory.store(&command.target, &written)?;
    let parts_read =
        tree.leaves.iter_mut().map(|leaf| std::mem::take(&mut leaf.parts_read)).collect();
    if !finished {
        memory.swap_state(&command.context, Some(tree))?;
    }
    Ok(MergeResult { records: written.len() / R::BYTES, finished, parts_read })
}
