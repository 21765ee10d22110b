//! The delta-length decoder: a delta decoder for the lengths, and a character buffer.
//!
//! A page stores all its lengths before its first character. For offsets, the lengths are passed on
//! at once, and the characters are then copied in bulk. A view needs a length together with its
//! characters, so for views the lengths wait in a memory of their own.

use super::delta::DeltaDecoder;
use super::text::ViewBuilder;
use super::wires::{BUS, Wires};
use crate::boards::ReaderSpec;
use crate::interface::{Output, StatusCode};
use crate::model::sim::{Activity, Clock, Fifo, Result, Stage, Stream};

pub struct DeltaLengthDecoder {
    delta: DeltaDecoder,
    lanes: usize,
    strings_per_cycle: usize,
    makes_views: bool,
    /// The rows of the page that have no length yet. A page with more lengths than rows is corrupt.
    rows: usize,
    lengths: Fifo<u32>,
    /// For offsets, the sum of the lengths so far. It is `None` once the characters are being
    /// copied.
    total: Option<usize>,
    characters: ViewBuilder,
}

impl DeltaLengthDecoder {
    pub fn new(spec: &ReaderSpec, output: Output, rows: usize) -> Self {
        Self {
            delta: DeltaDecoder::new(spec),
            lanes: spec.values_per_cycle,
            strings_per_cycle: spec.strings_per_cycle,
            makes_views: output == Output::Views,
            rows,
            lengths: Fifo::new(spec.page_strings),
            total: Some(0),
            characters: ViewBuilder::default(),
        }
    }

    /// Advances one cycle. Returns whether no string is partly consumed.
    pub fn step(&mut self, clock: &mut Clock, wires: &mut Wires, demand: Stream) -> Result<bool> {
        if !self.delta.is_finished() {
            self.take_lengths(clock, wires, demand)?;
            return self.delta.step(clock, &mut wires.page).map(|()| false);
        }
        let activity = match self.delta.skip_padding(&mut wires.page)? {
            Activity::Idle if self.makes_views => self.make_views(wires)?,
            Activity::Idle => self.copy_characters(wires)?,
            skipping => {
                clock.record(Stage::CharacterBuffer, skipping);
                return Ok(false);
            }
        };
        clock.record(Stage::CharacterBuffer, activity);
        Ok(self.characters.is_between_strings())
    }

    fn take_lengths(&mut self, clock: &mut Clock, wires: &mut Wires, demand: Stream) -> Result<()> {
        let room = if self.makes_views || demand == Stream::Ended {
            self.lanes
        } else {
            wires.values_due()
        };
        let lengths = self.delta.deliver(clock, room);
        self.rows = self.rows.checked_sub(lengths.len()).ok_or(StatusCode::DeltaHeader)?;
        for length in lengths.iter().map(|&length| length as u32) {
            if self.makes_views && self.lengths.room() == 0 {
                return Err(StatusCode::PageTooLarge);
            } else if self.makes_views {
                self.lengths.push(length);
            } else if demand == Stream::Open {
                self.total = self.total.map(|total| total + length as usize);
                wires.give(&length.to_le_bytes());
            }
        }
        Ok(())
    }

    fn copy_characters(&mut self, wires: &mut Wires) -> Result<Activity> {
        if !wires.demand.is_empty() {
            return Err(StatusCode::ValueCount);
        }
        if let Some(total) = self.total.take() {
            self.characters.begin_bare(wires, total)?;
        }
        self.characters.advance(wires, &mut { BUS })
    }

    /// Builds up to one view for each lane, and consumes at most one word of characters.
    fn make_views(&mut self, wires: &mut Wires) -> Result<Activity> {
        let (mut budget, mut begun) = (BUS, usize::from(!self.characters.is_between_strings()));
        let mut activity = self.characters.advance(wires, &mut budget)?;
        while begun < self.strings_per_cycle
            && budget > 0
            && self.characters.is_between_strings()
            && !wires.demand.is_empty()
        {
            let length = *self.lengths.front().ok_or(StatusCode::ValueCount)?;
            match self.characters.begin(wires, 0, length as usize)? {
                Activity::Busy => activity = Activity::Busy,
                _ if activity == Activity::Busy => break,
                waiting => return Ok(waiting),
            }
            self.lengths.pop();
            self.characters.advance(wires, &mut budget)?;
            begun += 1;
        }
        Ok(activity)
    }
}
