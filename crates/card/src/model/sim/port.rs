//! Streams between the card's memory and a FIFO, in bursts.

use std::collections::VecDeque;

use bytes::Bytes;

use super::{Activity, ByteFifo, Clock, Direction, Result, Stream};
use crate::interface::StatusCode;

/// A burst takes at most half of its buffer, so that the next can arrive while it is consumed.
fn burst_bytes(clock: &Clock, buffer_bytes: usize) -> usize {
    clock.memory.burst_bytes.min(buffer_bytes / 2)
}

/// The words that an engine holds for the next engine of a chain.
const LINK_WORDS: usize = 20;
const WORD_BYTES: usize = 64;

/// Where a stream's bytes come from, or go to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Route {
    Memory,
    /// The neighbouring engine of a chain.
    Link,
}

impl Route {
    pub fn linked_if(is_linked: bool) -> Self {
        if is_linked { Self::Link } else { Self::Memory }
    }
}

/// Reads a region from end to end. It asks for a burst only when it has room for all of it.
pub struct ReadPort {
    pub buffer: ByteFifo,
    /// It is empty if the port is linked.
    region: Bytes,
    bytes: usize,
    burst_bytes: usize,
    asked: usize,
    /// For each pending burst, the cycle in which its next word arrives, and its end offset.
    bursts: VecDeque<(f64, usize)>,
}

impl ReadPort {
    pub fn new(clock: &Clock, region: Bytes, buffer_bytes: usize) -> Self {
        let burst_bytes = burst_bytes(clock, buffer_bytes);
        Self {
            buffer: ByteFifo::new(buffer_bytes),
            bytes: region.len(),
            region,
            burst_bytes,
            asked: 0,
            bursts: VecDeque::new(),
        }
    }

    /// One that gets its `bytes` from [`WritePort::feed`].
    pub fn linked(clock: &Clock, bytes: usize, buffer_bytes: usize) -> Self {
        Self { bytes, ..Self::new(clock, Bytes::new(), buffer_bytes) }
    }

    /// The bytes that have not been taken from the buffer, whether or not they have reached it.
    pub fn left(&self) -> usize {
        self.bytes - self.buffer.pushed() + self.buffer.len()
    }

    #[inline]
    pub fn step(&mut self, clock: &mut Clock) -> Activity {
        let (now, memory, arrived) = (clock.now as f64, &mut clock.memory, self.buffer.pushed());
        if arrived >= self.region.len() {
            return Activity::Idle;
        }
        let word_cycles = memory.word_bytes as f64 * memory.cycles_per_byte;
        let burst = self.burst_bytes.min(self.region.len() - self.asked);
        if burst > 0 && self.asked - arrived + burst <= self.buffer.room() {
            let start = memory.transfer(now, Direction::In, burst).start;
            self.asked += burst;
            self.bursts.push_back((start + word_cycles + memory.latency, self.asked));
        }
        match self.bursts.front_mut() {
            None => Activity::Blocked,
            Some((due, _)) if *due > now => Activity::Starved,
            Some((due, end)) => {
                self.buffer.push(&self.region[arrived..(arrived + memory.word_bytes).min(*end)]);
                *due += word_cycles;
                if self.buffer.pushed() == *end {
                    self.bursts.pop_front();
                }
                Activity::Busy
            }
        }
    }
}

/// Fills a region from its start. Bytes occupy the buffer until their burst has been sent.
pub struct WritePort {
    pub buffer: ByteFifo,
    /// What has reached the memory.
    pub written: Vec<u8>,
    route: Route,
    region_bytes: usize,
    burst_bytes: usize,
    sent: usize,
    /// For each pending burst, the cycle in which it will have been sent, and its length.
    bursts: VecDeque<(f64, usize)>,
    acknowledged_at: f64,
}

impl WritePort {
    pub fn new(clock: &Clock, region_bytes: usize, buffer_bytes: usize) -> Self {
        Self {
            buffer: ByteFifo::new(buffer_bytes),
            written: Vec::new(),
            route: Route::Memory,
            region_bytes,
            burst_bytes: burst_bytes(clock, buffer_bytes),
            sent: 0,
            bursts: VecDeque::new(),
            acknowledged_at: 0.0,
        }
    }

    pub fn routed(self, route: Route) -> Self {
        match route {
            Route::Memory => self,
            Route::Link => Self { route, buffer: ByteFifo::new(LINK_WORDS * WORD_BYTES), ..self },
        }
    }

    /// Passes a word on to the next engine, or drops it if there is `None`. Only the region's last
    /// word may be short.
    pub fn feed(&mut self, next: Option<&mut ReadPort>) -> Result<()> {
        let pushed = self.buffer.pushed();
        let bytes = self.buffer.len().min(WORD_BYTES);
        match next {
            _ if pushed > self.region_bytes => return Err(StatusCode::OutputFull),
            _ if bytes < WORD_BYTES && pushed < self.region_bytes => {}
            Some(next) if next.buffer.pushed() + bytes > next.bytes => {
                return Err(StatusCode::OutputFull);
            }
            Some(next) if next.buffer.room() < bytes => {}
            Some(next) => next.buffer.push(self.buffer.pop(bytes)),
            None => drop(self.buffer.pop(bytes)),
        }
        Ok(())
    }

    /// Whether the memory has acknowledged all that was put in the buffer.
    pub fn is_drained(&self, now: u64) -> bool {
        self.buffer.is_empty() && self.acknowledged_at <= now as f64
    }

    /// Sends whole bursts. Once the `stream` has ended, it also sends a last, shorter one.
    #[inline]
    pub fn step(&mut self, clock: &mut Clock, stream: Stream) -> Result<Activity> {
        let last = stream == Stream::Ended;
        if self.route == Route::Link {
            return Ok(Activity::Idle);
        } else if self.buffer.is_empty() {
            return Ok(if last { Activity::Idle } else { Activity::Starved });
        }
        let now = clock.now as f64;
        if let Some((_, bytes)) = self.bursts.pop_front_if(|(gone, _)| *gone <= now) {
            self.written.extend_from_slice(self.buffer.pop(bytes));
        }
        let burst = self.burst_bytes.min(self.buffer.pushed() - self.sent);
        if burst < self.burst_bytes && !(last && burst > 0) {
            return Ok(if self.bursts.is_empty() { Activity::Starved } else { Activity::Blocked });
        }
        self.sent += burst;
        if self.sent > self.region_bytes {
            return Err(StatusCode::OutputFull);
        }
        let gone = clock.memory.transfer(now, Direction::Out, burst).end;
        self.bursts.push_back((gone, burst));
        self.acknowledged_at = gone + clock.memory.latency;
        Ok(Activity::Busy)
    }
}
