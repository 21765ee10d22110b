//! Fetches and matches the strings whose views alone do not decide a test.

use bytes::Bytes;

use super::BUS;
use crate::interface::StatusCode;
use crate::model::sim::{Activity, Clock, Direction, Fifo, Result};

/// The size of a direct-mapped cache of heap words. Neighbouring strings share words, and a small
/// dictionary fits in it entirely.
const CACHE_WORDS: usize = 512;
/// The number of strings that may be requested ahead, to hide the memory's latency.
const STRINGS_AHEAD: usize = 64;

struct PendingString {
    row: usize,
    start: usize,
    length: usize,
    arrives_at: f64,
    matched: usize,
}

pub struct Matcher {
    heap: Bytes,
    bytes_per_cycle: usize,
    /// For each cache entry, the index of its word and the cycle in which that arrives.
    cache: Vec<Option<(usize, f64)>>,
    waiting: Fifo<PendingString>,
}

impl Matcher {
    pub fn new(heap: Bytes, bytes_per_cycle: usize) -> Self {
        Self {
            heap,
            bytes_per_cycle,
            cache: vec![None; CACHE_WORDS],
            waiting: Fifo::new(STRINGS_AHEAD),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    pub fn room(&self) -> usize {
        self.waiting.room()
    }

    /// Requests the string of `row`, which must not be empty.
    pub fn fetch(
        &mut self,
        clock: &mut Clock,
        row: usize,
        start: usize,
        length: usize,
    ) -> Result<()> {
        if start + length > self.heap.len() {
            return Err(StatusCode::BadAddress);
        }
        let mut arrives_at = 0.0_f64;
        for word in start / BUS..(start + length).div_ceil(BUS) {
            let place = &mut self.cache[word % CACHE_WORDS];
            let (_, due) = place.filter(|&(held, _)| held == word).unwrap_or_else(|| {
                (
                    word,
                    clock.memory.transfer(clock.now as f64, Direction::In, BUS).end
                        + clock.memory.latency,
                )
            });
            (*place, arrives_at) = (Some((word, due)), arrives_at.max(due));
        }
        self.waiting.push(PendingString { row, start, length, arrives_at, matched: 0 });
        Ok(())
    }

    /// Matches the next bytes. `finish` gets each string once its last byte has passed.
    pub fn step(&mut self, now: u64, finish: impl FnOnce(usize, &[u8])) -> Activity {
        let Some(string) = self.waiting.front_mut().filter(|it| it.arrives_at <= now as f64) else {
            return Activity::Starved;
        };
        string.matched += self.bytes_per_cycle;
        if string.matched >= string.length {
            finish(string.row, &self.heap[string.start..][..string.length]);
            self.waiting.pop();
        }
        Activity::Busy
    }
}
