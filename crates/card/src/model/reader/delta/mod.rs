//! The delta decoder: header reader, block aligner, unpacker and accumulator.

mod accumulator;
mod aligner;
mod unpacker;

use accel_core::format::delta::Header;

use self::accumulator::Accumulator;
use self::aligner::BlockAligner;
use self::unpacker::PackedWord;
use super::stream::PageStream;
use crate::boards::{MAX_LANES, ReaderSpec};
use crate::interface::StatusCode;
use crate::model::sim::{Activity, Clock, Pipe, Result, Stage};

/// The stages of a pipelined barrel shifter. The header reader, the block aligner and the unpacker
/// each have one.
const SHIFTER_STAGES: usize = 6;

/// The values of one cycle, at most one for each lane.
#[derive(Clone, Copy, Debug, Default)]
pub struct Beat {
    lanes: [u64; MAX_LANES],
    len: usize,
}

impl std::ops::Deref for Beat {
    type Target = [u64];

    fn deref(&self) -> &[u64] {
        &self.lanes[..self.len]
    }
}

/// Deltas from which the minimum of their block has been subtracted.
#[derive(Clone, Copy, Debug)]
struct Steps {
    beat: Beat,
    min_delta: u64,
}

pub struct DeltaDecoder {
    word_bits: usize,
    lanes: usize,
    /// The cycles that the header reader has yet to spend.
    reading_header: usize,
    /// This is `None` until the header has arrived.
    aligner: Option<BlockAligner>,
    packed: Pipe<PackedWord>,
    unpacked: Pipe<Steps>,
    accumulator: Accumulator,
    /// The values yet to be delivered.
    left: usize,
}

impl DeltaDecoder {
    pub fn new(spec: &ReaderSpec) -> Self {
        Self {
            word_bits: spec.decoder_bits,
            lanes: spec.values_per_cycle,
            reading_header: 0,
            aligner: None,
            packed: Pipe::new(SHIFTER_STAGES),
            unpacked: Pipe::new(SHIFTER_STAGES),
            accumulator: Accumulator::new(),
            left: 0,
        }
    }

    /// Whether every value of the data has been delivered.
    pub fn is_finished(&self) -> bool {
        self.aligner.is_some() && self.left == 0
    }

    /// Takes up to `room` of the values that have left the accumulator.
    #[inline]
    pub fn deliver(&mut self, clock: &Clock, room: usize) -> Beat {
        let beat = self.accumulator.take(clock.now, room);
        self.left -= beat.len;
        beat
    }

    pub fn step(&mut self, clock: &mut Clock, page: &mut PageStream) -> Result<()> {
        let Some(aligner) = self.aligner.as_mut().filter(|_| self.reading_header == 0) else {
            let activity = self.read_header(clock.now, page)?;
            clock.record(Stage::DeltaHeaderReader, activity);
            return Ok(());
        };
        clock.record(Stage::Accumulator, self.accumulator.step(clock.now, &mut self.unpacked));
        clock.record(
            Stage::Unpacker,
            unpacker::step(clock.now, &mut self.packed, &mut self.unpacked),
        );
        aligner.step(clock, page, &mut self.packed)
    }

    /// Reading the header takes one cycle for each byte, and then the shifter aligns the first
    /// block.
    fn read_header(&mut self, now: u64, page: &mut PageStream) -> Result<Activity> {
        if self.aligner.is_none() {
            let Some((header, bytes)) = page.parse(0, StatusCode::DeltaHeader, Header::read)?
            else {
                return Ok(Activity::Starved);
            };
            page.take(bytes);
            self.aligner = Some(BlockAligner::new(header, self.word_bits, self.lanes)?);
            (self.reading_header, self.left) = (bytes + SHIFTER_STAGES, header.count);
            if header.count > 0 {
                self.accumulator.start(now + bytes as u64, header.first as u64);
            }
        }
        self.reading_header -= 1;
        Ok(Activity::Busy)
    }

    /// Drops the rest of the last miniblock, after the last value. Returns `Idle` once it is gone.
    pub fn skip_padding(&mut self, page: &mut PageStream) -> Result<Activity> {
        self.aligner.as_mut().map_or(Ok(Activity::Idle), |aligner| aligner.skip_padding(page))
    }
}
