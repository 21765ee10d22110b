//! Decodes up to 64 bits of definition levels per cycle, and combines them with the mask of selected rows.
//! The result tells the value decoder how many values to decode and which to keep, and tells the
//! assembler where the nulls go.

use accel_core::format::bits::{low_bits, value_at};
use accel_core::mask::set_bits;

use super::runs::{Offer, RunReader};
use super::wires::{Page, Wires};
use crate::interface::Read;
use crate::model::sim::{Activity, BitFifo, ReadPort, Result};

pub struct LevelDecoder {
    max_level: u64,
    /// The bits of a level, or 0 if the pages have none.
    width: usize,
    masked: bool,
    pub mask: ReadPort,
    wanted: BitFifo,
    /// The rows that remain to be skipped. `rows` remain to be read after them.
    skip: usize,
    rows: usize,
    runs: RunReader,
    in_dictionary: bool,
    left_in_page: usize,
}

impl LevelDecoder {
    pub fn new(command: &Read, mask: ReadPort) -> Self {
        let width = (usize::BITS - command.max_level.leading_zeros()) as usize;
        Self {
            max_level: command.max_level as u64,
            width,
            masked: command.mask.bytes > 0,
            mask,
            wanted: BitFifo::default(),
            skip: command.skip,
            rows: command.rows,
            runs: RunReader::new(width),
            in_dictionary: false,
            left_in_page: 0,
        }
    }

    pub fn open(&mut self, page: &Page) {
        (self.runs, self.in_dictionary) = (RunReader::new(self.width), page.is_dictionary);
        self.left_in_page =
            if page.is_dictionary { page.count } else { page.count.min(self.skip + self.rows) };
    }

    pub fn is_through_page(&self) -> bool {
        self.left_in_page == 0
    }

    pub fn is_finished(&self) -> bool {
        self.skip + self.rows == 0
    }

    pub fn step(&mut self, wires: &mut Wires) -> Result<Activity> {
        if self.wanted.room() >= 64 && !self.mask.buffer.is_empty() {
            let bytes = self.mask.buffer.pop(self.mask.buffer.len().min(8));
            self.wanted.push(value_at(bytes, 0, 64), 8 * bytes.len());
        }
        let mut count = self.left_in_page.min(wires.row_lanes);
        if count == 0 {
            return Ok(Activity::Idle);
        } else if wires.demand.room().min(wires.valid.room()) < count {
            return Ok(Activity::Blocked);
        } else if self.in_dictionary {
            wires.demand.push(u64::MAX, count);
            self.left_in_page -= count;
            return Ok(Activity::Busy);
        }

        let skipping = self.skip > 0;
        if skipping {
            count = count.min(self.skip);
        } else if self.masked && self.wanted.len() < count {
            return Ok(Activity::Starved);
        }
        let mut valid = low_bits(count);
        if let Some(per_cycle) = 64_usize.checked_div(self.width) {
            count = match self.runs.offer(&mut wires.levels, count.min(per_cycle))? {
                Offer::Starved => return Ok(Activity::Starved),
                Offer::Header => return Ok(Activity::Busy),
                Offer::Values(count) => count,
            };
            valid = self.runs.take_highest(&mut wires.levels, count, self.max_level)?;
        }
        let wanted = match (skipping, self.masked) {
            (true, _) => 0,
            (false, true) => self.wanted.pop(count),
            (false, false) => low_bits(count),
        };
        wires.demand.push(extract(wanted, valid), valid.count_ones() as usize);
        wires.valid.push(extract(valid, wanted), wanted.count_ones() as usize);
        *(if skipping { &mut self.skip } else { &mut self.rows }) -= count;
        self.left_in_page -= count;
        Ok(Activity::Busy)
    }
}

/// Packs the bits of `word` at the `selected` positions into the low bits, like `pext`. The higher
/// bits of the result are unspecified.
fn extract(word: u64, selected: u64) -> u64 {
    if word & selected == selected {
        u64::MAX
    } else if selected & selected.wrapping_add(1) == 0 {
        word
    } else {
        set_bits(selected).enumerate().fold(0, |bits, (to, from)| bits | (word >> from & 1) << to)
    }
}
