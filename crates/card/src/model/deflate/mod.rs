//! A Deflate unit: engines that each take a segment at a time, sixteen bytes a cycle, and share a
//! memory channel.
//!
//! ```text
//! feeder -> hash memory and string match -> match selector -> Huffman coder -> bit packer -> writer
//! ```

mod history;
mod huffman;
mod packer;
mod selector;

use self::history::History;
use self::packer::Packer;
use self::selector::{Selector, Tokens};
use super::memory::Memory;
use super::sim::{Activity, Clock, Pipe, ReadPort, Result, Stage, Stream, WritePort};
use crate::boards::DeflateSpec;
use crate::interface::{Deflate, Segment};

/// The bytes processed in one cycle. This is also the length of the longest match.
const LANES: usize = 16;
const SHORTEST_MATCH: usize = 3;
/// The pipeline stages of matching: hashing, the switch to the banks, the banks, the comparison,
/// and the switch back.
const MATCH_STAGES: usize = 5;
/// Choosing the tail takes one pipeline stage, and lazy evaluation takes one for each lane.
const SELECT_STAGES: usize = 1 + LANES;

/// The bytes of one cycle, followed by the bytes that its lanes' strings extend into.
#[derive(Clone, Copy)]
struct Window {
    bytes: [u8; 2 * LANES],
    /// The number of `bytes` that lie within the segment.
    length: usize,
}

impl Window {
    fn lanes(&self) -> usize {
        self.length.min(LANES)
    }
}

/// A length of 0 is no match.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Match {
    length: usize,
    distance: usize,
}

/// The state of one segment in an engine's pipeline.
struct SegmentPipeline {
    number: usize,
    source: ReadPort,
    matched: Pipe<(Window, [Match; LANES])>,
    selector: Selector,
    selected: Pipe<Tokens>,
    packer: Packer,
    target: WritePort,
}

impl SegmentPipeline {
    fn new(
        spec: &DeflateSpec,
        number: usize,
        segment: &Segment,
        memory: &Memory,
        clock: &Clock,
    ) -> Result<Self> {
        Ok(Self {
            number,
            source: ReadPort::new(clock, memory.load(&segment.source)?, spec.buffer_bytes),
            matched: Pipe::new(MATCH_STAGES),
            selector: Selector::default(),
            selected: Pipe::new(SELECT_STAGES),
            packer: Packer::new(),
            target: WritePort::new(clock, segment.target.bytes, spec.buffer_bytes),
        })
    }

    /// Advances one cycle. Returns whether the whole segment has been written.
    fn step(&mut self, history: &mut History, clock: &mut Clock) -> Result<bool> {
        let now = clock.now;
        let written = self.target.step(clock, Stream::ended_if(self.packer.is_closed()))?;
        clock.record(Stage::Writer, written);

        let has_no_more =
            self.source.left() == 0 && self.matched.is_empty() && self.selected.is_empty();
        let packed = self.packer.step(
            now,
            &mut self.selected,
            Stream::ended_if(has_no_more),
            &mut self.target.buffer,
        );
        clock.record(Stage::BitPacker, packed);

        let is_offered = self.matched.ready(now).is_some();
        let taken = (!self.selected.is_full()).then(|| self.matched.pop(now)).flatten();
        if let Some((window, matches)) = &taken {
            self.selected.push(now, self.selector.select(window, matches));
        }
        clock.record(
            Stage::MatchSelector,
            Activity::of(taken.is_some().into(), Activity::stalled(is_offered)),
        );

        let matched = self.look_up(history, now);
        clock.record(Stage::HashMemory, matched);
        let fed = self.source.step(clock);
        clock.record(Stage::Feeder, fed);
        Ok(self.packer.is_closed() && self.target.is_drained(now))
    }

    fn look_up(&mut self, history: &mut History, now: u64) -> Activity {
        let length = self.source.left().min(2 * LANES - 1);
        match self.source.buffer.peek().get(..length) {
            Some([]) => Activity::Idle,
            None => Activity::Starved,
            Some(_) if self.matched.is_full() => Activity::Blocked,
            Some(bytes) => {
                let mut window = Window { bytes: [0; 2 * LANES], length };
                window.bytes[..length].copy_from_slice(bytes);
                self.source.buffer.pop(window.lanes());
                self.matched.push(now, (window, history.exchange(&window)));
                Activity::Busy
            }
        }
    }
}

/// Returns the bytes written for each segment.
pub fn run(
    spec: &DeflateSpec,
    command: &Deflate,
    memory: &Memory,
    clock: &mut Clock,
) -> Result<Vec<usize>> {
    for stage in
        [Stage::Feeder, Stage::HashMemory, Stage::MatchSelector, Stage::BitPacker, Stage::Writer]
    {
        clock.replicate(stage, spec.engines);
    }
    let mut engines: Vec<_> = (0..spec.engines).map(|_| (History::new(spec), None)).collect();
    let (mut waiting, mut unfinished) =
        (command.segments.iter().enumerate(), command.segments.len());
    let mut lengths = vec![0; unfinished];
    while unfinished > 0 {
        // The engines take turns to be first at the memory.
        for turn in 0..spec.engines {
            let (history, slot) = &mut engines[(turn + clock.now as usize) % spec.engines];
            if slot.is_none()
                && let Some((number, segment)) = waiting.next()
            {
                history.forget();
                *slot = Some(SegmentPipeline::new(spec, number, segment, memory, clock)?);
            }
            if let Some(pipeline) = slot
                && pipeline.step(history, clock)?
            {
                memory
                    .store(&command.segments[pipeline.number].target, &pipeline.target.written)?;
                lengths[pipeline.number] = pipeline.target.written.len();
                (*slot, unfinished) = (None, unfinished - 1);
            }
        }
        clock.tick()?;
    }
    Ok(lengths)
}
