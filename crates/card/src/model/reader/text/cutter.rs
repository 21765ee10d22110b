//! Takes one string after another from a page, and queues it in pieces.

use accel_core::format::bits::value_at;

use super::{INLINE, Piece, StringHead};
use crate::interface::StatusCode;
use crate::model::reader::wires::{BUS, Wires};
use crate::model::sim::{Activity, Clock, Result, Stage};

#[derive(Default)]
pub struct Cutter {
    string: StringHead,
    /// The bytes left of the current string.
    left: usize,
}

impl Cutter {
    pub fn is_between_strings(&self) -> bool {
        self.left == 0
    }

    /// Cuts the first piece of `string`, which starts at the offset `ahead`, and subtracts it from
    /// `budget`. If it returns anything but `Busy`, the string has not begun.
    #[inline]
    pub fn begin(
        &mut self,
        wires: &mut Wires,
        ahead: usize,
        string: StringHead,
        budget: &mut usize,
    ) -> Result<Activity> {
        if ahead + string.length > wires.page.left() {
            return Err(StatusCode::Truncated);
        } else if *budget < string.length.min(INLINE) {
            return Ok(Activity::Blocked);
        }
        Ok(self.cut(wires, ahead, string, string.length, budget))
    }

    /// Cuts the next piece of the current string.
    #[inline]
    pub fn advance(&mut self, wires: &mut Wires, budget: &mut usize) -> Activity {
        self.cut(wires, 0, self.string, self.left, budget)
    }

    fn cut(
        &mut self,
        wires: &mut Wires,
        ahead: usize,
        string: StringHead,
        left: usize,
        budget: &mut usize,
    ) -> Activity {
        let count = left.min(*budget);
        if wires.page.window().len() < ahead + count {
            return Activity::Starved;
        } else if wires.pieces.room() == 0 {
            return Activity::Blocked;
        }
        wires.pieces.push(Piece::new(
            &wires.page.take(ahead + count)[ahead..],
            count == left,
            string,
        ));
        (self.string, self.left) = (string, left - count);
        *budget -= count;
        Activity::Busy
    }
}

/// A string's start is known only from the previous string's length, so this decodes at most one
/// string per cycle.
#[derive(Default)]
pub struct PlainTextDecoder {
    cutter: Cutter,
}

impl PlainTextDecoder {
    /// Advances one cycle. Returns whether no string is partly consumed.
    pub fn step(&mut self, clock: &mut Clock, wires: &mut Wires) -> Result<bool> {
        let mut activity = Activity::Starved;
        if !self.cutter.is_between_strings() {
            activity = self.cutter.advance(wires, &mut { BUS });
        } else if !wires.demand.is_empty() && wires.page.has_bits(32)? {
            let length = value_at(wires.page.window(), 0, 32) as usize;
            let string =
                StringHead { length, prefix: None, is_wanted: wires.demand.peek() & 1 == 1 };
            // The matcher takes 8 bytes at a time, so only a string's last piece may be ragged.
            let mut budget = if length < BUS - 4 { length } else { BUS - 8 };
            activity = self.cutter.begin(wires, 4, string, &mut budget)?;
            wires.demand.pop(usize::from(activity == Activity::Busy));
        }
        clock.record(Stage::TextDecoder, activity);
        Ok(self.cutter.is_between_strings())
    }
}
