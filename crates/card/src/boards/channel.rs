//! The timing of a memory channel or a link.

use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// Towards the engines.
    In,
    Out,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Duplex {
    /// The two directions share the bandwidth.
    Half,
    /// Each direction has the whole bandwidth.
    Full,
}

/// Serves transfers in the order in which they are asked for. Times are in cycles.
#[derive(Clone, Debug)]
pub struct Channel {
    pub cycles_per_byte: f64,
    pub latency: f64,
    pub burst_bytes: usize,
    /// Every transfer is rounded up to a multiple of this size.
    pub word_bytes: usize,
    duplex: Duplex,
    free_at: [f64; 2],
    busy: [f64; 2],
}

impl Channel {
    pub fn new(
        bytes_per_cycle: f64,
        latency: f64,
        burst_bytes: usize,
        word_bytes: usize,
        duplex: Duplex,
    ) -> Self {
        let cycles_per_byte = bytes_per_cycle.recip();
        Self {
            cycles_per_byte,
            latency,
            burst_bytes,
            word_bytes,
            duplex,
            free_at: [0.0; 2],
            busy: [0.0; 2],
        }
    }

    /// Queues a transfer, and returns the cycles during which it occupies the channel. Each byte
    /// arrives `latency` cycles after it is sent.
    pub fn transfer(&mut self, now: f64, direction: Direction, bytes: usize) -> Range<f64> {
        let lane = usize::from(self.duplex == Duplex::Full && direction == Direction::Out);
        let length = bytes.next_multiple_of(self.word_bytes) as f64 * self.cycles_per_byte;
        let start = self.free_at[lane].max(now);
        self.free_at[lane] = start + length;
        self.busy[lane] += length;
        start..start + length
    }

    /// The cycle in which the last requested byte arrives.
    pub fn quiet_at(&self) -> f64 {
        self.free_at[0].max(self.free_at[1]) + self.latency
    }

    /// The number of cycles for which the busier direction has been in use.
    pub fn busy(&self) -> f64 {
        self.busy[0].max(self.busy[1])
    }
}
