//! A streaming merge unit: two bitonic networks that give `rate` records a cycle.
//!
//! In each cycle, the unit takes the input tuple with the smaller first record, and merges it with
//! the records that it holds. It outputs the smaller half, and keeps the rest. A separate signal
//! marks the last tuple of a run, which may be short, so no record value is reserved as a sentinel.

use std::hint::select_unpredictable;

use super::coupler::{Coupler, Slot};
use super::input::Input;
use super::record::Record;
use crate::model::sim::Activity;

pub struct MergeUnit<R> {
    rate: usize,
    latency: u64,
    reset_cycles: u64,
    key_mask: R,
    /// Room for the held records, the new tuple, and both merged.
    registers: Box<[R]>,
    held: usize,
    /// Whether each input's run has ended.
    ended: [bool; 2],
    /// The input that was taken last. When the heads are equal, the inputs alternate, which keeps
    /// both subtrees busy.
    last_taken: usize,
    free_at: u64,
    #[cfg(test)]
    pub is_broken: bool,
}

impl<R: Record> MergeUnit<R> {
    pub fn new(rate: usize, reset_cycles: u64, key_mask: R) -> Self {
        // Choosing a head takes one cycle, and then come the stages of both networks.
        let latency = 1 + 2 * u64::from(rate.ilog2() + 1);
        Self {
            rate,
            latency,
            reset_cycles,
            key_mask,
            registers: vec![R::ZERO; 4 * rate].into(),
            held: 0,
            ended: [false; 2],
            last_taken: 0,
            free_at: 0,
            #[cfg(test)]
            is_broken: false,
        }
    }

    #[inline(always)]
    pub fn step(
        &mut self,
        now: u64,
        inputs: &mut [impl Input<R>; 2],
        out: &mut Coupler<R>,
    ) -> Activity {
        if out.is_full() {
            return Activity::Blocked;
        } else if now < self.free_at {
            return Activity::Busy;
        }
        let side = match self.ended {
            [true, true] => {
                self.flush(now, out);
                return Activity::Busy;
            }
            [false, false] if inputs[0].is_ready(now) && inputs[1].is_ready(now) => {
                self.choose(inputs)
            }
            [first, second] if first != second && inputs[usize::from(first)].is_ready(now) => {
                usize::from(first)
            }
            _ => return Activity::Starved,
        };
        let (len, ends_run) = inputs[side].take(&mut self.registers[self.rate..2 * self.rate]);
        (self.ended[side], self.last_taken) = (ends_run, side);
        self.merge(now, len, out);
        Activity::Busy
    }

    #[inline(always)]
    fn choose(&self, inputs: &[impl Input<R>; 2]) -> usize {
        let key = |side: usize| inputs[side].head().map(|head| head.masked(self.key_mask));
        let (first, second) = (key(0), key(1));
        #[cfg(test)]
        let (first, second) = if self.is_broken { (second, first) } else { (first, second) };
        usize::from((second < first) | ((second == first) & (self.last_taken == 0)))
    }

    /// Merges the new tuple of `len` records with the held records. A plain two-way merge gives the
    /// same result as the bitonic networks.
    #[inline(always)]
    fn merge(&mut self, now: u64, len: usize, out: &mut Coupler<R>) {
        let (rate, mask, total) = (self.rate, self.key_mask, self.held + len);
        if let ([held, new, ..], 1, 2) = (&mut self.registers[..], rate, total) {
            let swapped = new.masked(mask) < held.masked(mask);
            (out.next_room()[0], *held) =
                select_unpredictable(swapped, (*new, *held), (*held, *new));
            return out.push(Slot { due: now + self.latency, len: 1, ends_run: false });
        }
        let (inputs, merged) = self.registers.split_at_mut(2 * rate);
        let (mut old, mut new) = (0, 0);
        for record in &mut merged[..total] {
            let (held, fresh) = (inputs[old], inputs[(rate + new).min(2 * rate - 1)]);
            let takes_new =
                (old == self.held) | ((new < len) & (fresh.masked(mask) < held.masked(mask)));
            *record = select_unpredictable(takes_new, fresh, held);
            (old, new) = (old + usize::from(!takes_new), new + usize::from(takes_new));
        }
        let given = if total > rate { rate } else { 0 };
        if given > 0 {
            out.next_room().copy_from_slice(&merged[..rate]);
            out.push(Slot { due: now + self.latency, len: rate as u8, ends_run: false });
        }
        self.held = total - given;
        inputs[..self.held].copy_from_slice(&merged[given..total]);
    }

    /// Outputs the held records as the end of the run, and resets the unit.
    fn flush(&mut self, now: u64, out: &mut Coupler<R>) {
        out.next_room().copy_from_slice(&self.registers[..self.rate]);
        let len = std::mem::take(&mut self.held) as u8;
        out.push(Slot { due: now + self.latency, len, ends_run: true });
        (self.ended, self.free_at) = ([false; 2], now + 1 + self.reset_cycles);
    }
}
