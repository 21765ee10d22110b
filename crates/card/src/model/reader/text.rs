//! Turns strings into views, and decodes plain text.

use accel_core::format::bits::value_at;

use super::wires::{BUS, Wires};
use crate::interface::StatusCode;
use crate::model::sim::{Activity, Clock, Result, Stage};

/// The longest string that a view holds in itself.
const INLINE: usize = 12;

/// Consumes the page's strings in order. A selected string that is too long for its view is copied
/// to the heap.
#[derive(Default)]
pub struct ViewBuilder {
    /// The bytes left of the current string.
    left: usize,
    to_heap: bool,
    /// The consumed bytes of the current string, if it must be validated as UTF-8. Hardware
    /// validates each word as it passes, so this costs no cycle.
    taken: Vec<u8>,
}

impl ViewBuilder {
    pub fn is_between_strings(&self) -> bool {
        self.left == 0
    }

    /// Starts the string of `length` bytes at the offset `ahead`, and builds its view. It waits
    /// until the string's prefix has arrived, and there is room for the view.
    #[inline]
    pub fn begin(&mut self, wires: &mut Wires, ahead: usize, length: usize) -> Result<Activity> {
        if ahead + length > wires.page.left() {
            return Err(StatusCode::Truncated);
        }
        let front = if length <= INLINE { length } else { 4 };
        let Some(bytes) = wires.page.window().get(ahead..ahead + front) else {
            return Ok(Activity::Starved);
        };
        if wires.values_due() == 0 {
            return Ok(Activity::stalled(!wires.demand.is_empty()));
        }
        let mut view = [0; 16];
        view[..4].copy_from_slice(&(length as u32).to_le_bytes());
        view[4..4 + front].copy_from_slice(bytes);
        if length > INLINE {
            view[12..].copy_from_slice(&(wires.heap.buffer.pushed() as u32).to_le_bytes());
        }
        (self.left, self.to_heap) = (length, length > INLINE && wires.demand.peek() & 1 == 1);
        wires.longest = wires.longest.max(length);
        wires.page.take(ahead);
        wires.give(&view);
        Ok(Activity::Busy)
    }

    /// Starts copying `length` bytes to the heap, without a view.
    pub fn begin_bare(&mut self, wires: &Wires, length: usize) -> Result<()> {
        (self.left, self.to_heap) = (length, true);
        if length > wires.page.left() { Err(StatusCode::Truncated) } else { Ok(()) }
    }

    /// Consumes up to `budget` bytes of the current string, and subtracts them from `budget`.
    #[inline]
    pub fn advance(&mut self, wires: &mut Wires, budget: &mut usize) -> Result<Activity> {
        let available = self.left.min(*budget).min(wires.page.window().len());
        let count = if self.to_heap { available.min(wires.heap.buffer.room()) } else { available };
        let bytes = wires.page.take(count);
        if self.to_heap {
            wires.heap.buffer.push(bytes);
        }
        self.left -= count;
        *budget -= count;
        if wires.checks_utf8 {
            self.taken.extend_from_slice(bytes);
            if self.left == 0 {
                simdutf8::basic::from_utf8(&self.taken).map_err(|_| StatusCode::Utf8)?;
                self.taken.clear();
            }
        }
        Ok(Activity::of(count, Activity::stalled(available > 0)))
    }
}

/// A string's start is known only from the previous string's length, so this decodes at most one
/// string per cycle.
#[derive(Default)]
pub struct PlainTextDecoder {
    views: ViewBuilder,
}

impl PlainTextDecoder {
    /// Advances one cycle. Returns whether no string is partly consumed.
    pub fn step(&mut self, clock: &mut Clock, wires: &mut Wires) -> Result<bool> {
        let (mut activity, mut budget) = (Activity::Starved, BUS);
        if self.views.is_between_strings() && !wires.demand.is_empty() && wires.page.has_bits(32)? {
            let length = value_at(wires.page.window(), 0, 32) as usize;
            (activity, budget) = (self.views.begin(wires, 4, length)?, BUS - 4);
        }
        if !self.views.is_between_strings() {
            let moved = self.views.advance(wires, &mut budget)?;
            activity = if activity == Activity::Busy { activity } else { moved };
        }
        clock.record(Stage::TextDecoder, activity);
        Ok(self.views.is_between_strings())
    }
}
