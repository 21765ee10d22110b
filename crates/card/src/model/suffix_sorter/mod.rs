//! The Burrows–Wheeler transform, by antisequential suffix sorting: from the end of the block to its
//! start, each suffix is inserted into a sorted list of those after it.
//!
//! ```text
//! block memory -> rotation finder -> dictionary, suffix list and upper list -> writer
//! ```
//!
//! One controller does one thing at a time, so this is straight-line code that spends a cycle on each
//! access to a memory.

mod dictionary;
mod list;
mod node;
mod rotation;
mod upper;

use self::dictionary::Dictionary;
use self::list::SuffixList;
use super::memory::Memory;
use super::sim::{Activity, Clock, ReadPort, Result, Stage, Stream, WritePort};
use crate::boards::SuffixSorterSpec;
use crate::interface::{StatusCode, Transform, TransformResult};

/// Each port has room for two of the longest bursts.
const BUFFER_BYTES: usize = 8192;

struct Controller<'a> {
    clock: &'a mut Clock,
    cycle_budget: u64,
}

impl Controller<'_> {
    #[inline]
    fn end_cycle(&mut self, stage: Stage, activity: Activity) -> Result<()> {
        self.clock.record(stage, activity);
        self.clock.tick()?;
        if self.clock.now < self.cycle_budget { Ok(()) } else { Err(StatusCode::OverBudget) }
    }

    #[inline]
    fn spend(&mut self, stage: Stage) -> Result<()> {
        self.end_cycle(stage, Activity::Busy)
    }
}

pub fn run(
    spec: &SuffixSorterSpec,
    command: &Transform,
    memory: &Memory,
    clock: &mut Clock,
) -> Result<TransformResult> {
    if !(1..=spec.block_bytes()).contains(&command.source.bytes) {
        return Err(StatusCode::BadDescriptor);
    }
    let controller = &mut Controller { clock, cycle_budget: command.cycle_budget as u64 };
    match transform(spec, command, memory, controller) {
        Err(StatusCode::OverBudget) => Ok(TransformResult::default()),
        origin => Ok(TransformResult { finished: true, origin: origin? }),
    }
}

fn transform(
    spec: &SuffixSorterSpec,
    command: &Transform,
    memory: &Memory,
    controller: &mut Controller<'_>,
) -> Result<usize> {
    let mut block = Vec::with_capacity(command.source.bytes);
    let mut source = ReadPort::new(controller.clock, memory.load(&command.source)?, BUFFER_BYTES);
    while source.left() > 0 {
        block.extend_from_slice(source.buffer.pop(source.buffer.len()));
        let activity = source.step(controller.clock);
        controller.end_cycle(Stage::Feeder, activity)?;
    }
    // Hardware rotates the block by adding an offset to each address.
    let start = rotation::greatest(&block, controller)?;
    block.rotate_left(start);

    let list = sort(spec, &block, controller)?;
    let (own, mut origin) = ((block.len() - start) % block.len(), 0);
    let mut target = WritePort::new(controller.clock, command.target.bytes, BUFFER_BYTES);
    let mut sorted = list.in_order().enumerate().peekable();
    while sorted.peek().is_some() || !target.is_drained(controller.clock.now) {
        let mut activity =
            target.step(controller.clock, Stream::ended_if(sorted.peek().is_none()))?;
        if let Some((place, (suffix, symbol))) = sorted.next_if(|_| target.buffer.room() > 0) {
            origin = if suffix == own { place } else { origin };
            target.buffer.push(&[symbol]);
            activity = Activity::Busy;
        }
        controller.end_cycle(Stage::Writer, activity)?;
    }
    memory.store(&command.target, &target.written).map(|()| origin)
}

fn sort(
    spec: &SuffixSorterSpec,
    block: &[u8],
    controller: &mut Controller<'_>,
) -> Result<SuffixList> {
    let before = |suffix: usize| block[suffix.checked_sub(1).unwrap_or(block.len() - 1)];
    let mut list = SuffixList::new(spec, block.len(), before(block.len()));
    let mut dictionary = Dictionary::new();
    for (suffix, &symbol) in block.iter().enumerate().rev() {
        // Let the rest of a suffix be all but its first symbol. Among the suffixes that start with
        // `symbol`, this one's successor is the one whose rest comes next after its own rest.
        let above = match dictionary.has(symbol) {
            true => list.search(suffix + 1, symbol, controller)?,
            false => None,
        };
        let successor = match above {
            Some(rest) => rest - 1,
            None => list.after(dictionary.make_greatest(symbol, suffix, controller)?),
        };
        list.insert(suffix, before(suffix), successor, controller)?;
    }
    Ok(list)
}
