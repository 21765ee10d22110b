//! The decoder of delta-length pages, and of those whose strings also share prefixes: a delta decoder
//! for the lengths, and a character buffer.
//!
//! A page stores the lengths of all prefixes, then all other lengths, and then the characters. For
//! offsets, the lengths are passed on at once, and the characters are then copied in bulk. Otherwise
//! the lengths wait in a memory of their own. If they are all alike and short, the strings are codes,
//! which are cut like values of a fixed width.

use accel_core::format::Encoding;
use arrow::array::make_view;

use super::delta::DeltaDecoder;
use super::text::{Cutter, StringHead};
use super::wires::{BUS, Page, Wires};
use crate::boards::ReaderSpec;
use crate::interface::{Output, Read, StatusCode, StoredType};
use crate::model::sim::{Activity, Clock, Fifo, Result, Stage, Stream};

const MAX_CODE_BYTES: u32 = 8;

pub struct DeltaLengthDecoder {
    delta: DeltaDecoder,
    /// The decoder of the suffixes' lengths, while `delta` is at the prefixes'.
    next_delta: Option<DeltaDecoder>,
    lanes: usize,
    strings_per_cycle: usize,
    /// It is 0 once the strings are known not to be codes.
    codes_per_cycle: usize,
    checks_utf8: bool,
    makes_offsets: bool,
    /// A page with more lengths than rows is corrupt.
    rows: usize,
    decoded: usize,
    lengths: Fifo<u32>,
    prefixes: Option<Fifo<u32>>,
    last_length: usize,
    /// For offsets, the sum of the lengths so far. It is `None` once the characters are being
    /// copied.
    total: Option<usize>,
    characters: Cutter,
}

impl DeltaLengthDecoder {
    pub fn new(spec: &ReaderSpec, command: &Read, page: &Page) -> Self {
        let has_prefixes = page.encoding == Encoding::DeltaByteArray;
        Self {
            delta: DeltaDecoder::new(spec),
            next_delta: has_prefixes.then(|| DeltaDecoder::new(spec)),
            lanes: spec.values_per_cycle,
            strings_per_cycle: spec.strings_per_cycle,
            codes_per_cycle: if command.output == Output::Views && !has_prefixes {
                spec.codes_per_cycle
            } else {
                0
            },
            checks_utf8: command.stored == StoredType::Utf8,
            makes_offsets: command.output == Output::Offsets,
            rows: page.count,
            decoded: 0,
            lengths: Fifo::new(spec.page_strings),
            prefixes: None,
            last_length: 0,
            total: Some(0),
            characters: Cutter::default(),
        }
    }

    /// Advances one cycle. Returns whether no string is partly consumed.
    pub fn step(&mut self, clock: &mut Clock, wires: &mut Wires, demand: Stream) -> Result<bool> {
        if !self.delta.is_finished() {
            self.take_lengths(clock, wires, demand)?;
            return self.delta.step(clock, &mut wires.page).map(|()| false);
        }
        let skipping = self.delta.skip_padding(&mut wires.page)?;
        if skipping != Activity::Idle {
            clock.record(Stage::CharacterBuffer, skipping);
            return Ok(false);
        } else if let Some(next) = self.next_delta.take() {
            let lengths = Fifo::new(self.lengths.len() + self.lengths.room());
            self.prefixes = Some(std::mem::replace(&mut self.lengths, lengths));
            (self.delta, self.decoded) = (next, 0);
            return Ok(false);
        }
        let activity = match self.codes_per_cycle {
            _ if self.makes_offsets => self.copy_characters(wires),
            0 => self.cut_strings(wires),
            _ => self.cut_codes(wires),
        };
        clock.record(Stage::CharacterBuffer, activity?);
        Ok(self.characters.is_between_strings() && (!self.makes_offsets || self.total.is_none()))
    }

    fn take_lengths(&mut self, clock: &mut Clock, wires: &mut Wires, demand: Stream) -> Result<()> {
        let gives = self.makes_offsets && demand == Stream::Open;
        let lengths =
            self.delta.deliver(clock, if gives { wires.values_due() } else { self.lanes });
        self.decoded += lengths.len();
        if self.decoded > self.rows {
            return Err(StatusCode::DeltaHeader);
        }
        for length in lengths.iter().map(|&length| length as u32) {
            if gives {
                self.total = self.total.map(|total| total + length as usize);
                wires.give(&length.to_le_bytes());
            } else if !self.makes_offsets && self.lengths.room() == 0 {
                return Err(StatusCode::PageTooLarge);
            } else if !self.makes_offsets {
                self.lengths.push(length);
                if !(1..=MAX_CODE_BYTES).contains(&length) || self.lengths.front() != Some(&length)
                {
                    self.codes_per_cycle = 0;
                }
            }
        }
        Ok(())
    }

    fn copy_characters(&mut self, wires: &mut Wires) -> Result<Activity> {
        if !wires.demand.is_empty() {
            return Err(StatusCode::ValueCount);
        }
        let Some(length) = self.total else {
            let is_through = self.characters.is_between_strings();
            return Ok(if is_through {
                Activity::Idle
            } else {
                self.characters.advance(wires, &mut { BUS })
            });
        };
        let activity = self.characters.begin(
            wires,
            0,
            StringHead { length, ..StringHead::default() },
            &mut { BUS },
        )?;
        self.total = self.total.filter(|_| activity != Activity::Busy);
        Ok(activity)
    }

    fn cut_codes(&mut self, wires: &mut Wires) -> Result<Activity> {
        // Codes would overtake the strings of the page before.
        if wires.values_due() == 0 || !wires.pieces.is_empty() {
            return Ok(Activity::stalled(!wires.demand.is_empty()));
        }
        let length = *self.lengths.front().ok_or(StatusCode::ValueCount)?;
        let count = wires.values_due().min(self.codes_per_cycle).min(self.lengths.len());
        if !wires.page.has_bits(8 * count * length as usize)? {
            return Ok(Activity::Starved);
        }
        for _ in 0..count {
            let code = wires.page.take(length as usize);
            if self.checks_utf8 {
                std::str::from_utf8(code).map_err(|_| StatusCode::Utf8)?;
            }
            let view = make_view(code, 0, 0);
            wires.give(&view.to_le_bytes());
            self.lengths.pop();
        }
        Ok(Activity::Busy)
    }

    /// Cuts up to one piece for each lane, and at most one word of characters.
    fn cut_strings(&mut self, wires: &mut Wires) -> Result<Activity> {
        if self.prefixes.as_ref().is_some_and(|prefixes| prefixes.len() != self.lengths.len()) {
            return Err(StatusCode::DeltaHeader);
        }
        let (mut budget, mut activity) = (BUS, Activity::Idle);
        for _ in 0..self.strings_per_cycle {
            let cut = match self.characters.is_between_strings() {
                _ if budget == 0 => break,
                true if wires.demand.is_empty() => Activity::Starved,
                true => self.begin_string(wires, &mut budget)?,
                false => self.characters.advance(wires, &mut budget),
            };
            activity = activity.or(cut);
            if cut != Activity::Busy {
                break;
            }
        }
        Ok(activity)
    }

    fn begin_string(&mut self, wires: &mut Wires, budget: &mut usize) -> Result<Activity> {
        let length = *self.lengths.front().ok_or(StatusCode::ValueCount)? as usize;
        let prefix = self.prefixes.as_ref().and_then(Fifo::front).map(|&prefix| prefix as usize);
        if prefix > Some(self.last_length) {
            return Err(StatusCode::DeltaHeader);
        }
        let string = StringHead { length, prefix, is_wanted: wires.demand.peek() & 1 == 1 };
        let activity = self.characters.begin(wires, 0, string, budget)?;
        if activity == Activity::Busy {
            self.last_length = prefix.unwrap_or(0) + length;
            self.lengths.pop();
            self.prefixes.as_mut().map(Fifo::pop);
            wires.demand.pop(1);
        }
        Ok(activity)
    }
}
