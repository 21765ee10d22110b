//! Adds the block's minimum to each delta, and computes the running sum. That sum is the design's
//! critical path, and limits the number of lanes.

use super::{Beat, Steps};
use crate::model::sim::{Activity, Pipe};

/// The pipeline stages: two additions, with a register before, between and after them.
const STAGES: usize = 5;

pub struct Accumulator {
    last: u64,
    values: Pipe<Beat>,
}

impl Accumulator {
    pub fn new() -> Self {
        Self { last: 0, values: Pipe::new(STAGES) }
    }

    pub fn start(&mut self, now: u64, first: u64) {
        self.last = first;
        self.values.push(now, Beat { lanes: [first; _], len: 1 });
    }

    #[inline]
    pub fn step(&mut self, now: u64, input: &mut Pipe<Steps>) -> Activity {
        let Some(&mut Steps { mut beat, min_delta }) = input.ready(now) else {
            return Activity::Starved;
        };
        if self.values.is_full() {
            return Activity::Blocked;
        }
        for lane in &mut beat.lanes[..beat.len] {
            self.last = self.last.wrapping_add(*lane).wrapping_add(min_delta);
            *lane = self.last;
        }
        self.values.push(now, beat);
        input.pop(now);
        Activity::Busy
    }

    /// Takes up to `most` values of the beat that has left the pipeline.
    #[inline]
    pub fn take(&mut self, now: u64, most: usize) -> Beat {
        match self.values.ready(now) {
            Some(beat) if beat.len > most => {
                let front = Beat { len: most, ..*beat };
                beat.lanes.copy_within(most.., 0);
                beat.len -= most;
                front
            }
            _ => self.values.pop(now).unwrap_or_default(),
        }
    }
}
