//! Bounded queues. A stage checks for room before it writes, which is how back-pressure spreads.
//! Writing to a full queue is a bug in the model, and panics.

use std::collections::VecDeque;

use accel_core::format::bits::low_bits;

/// Whether more items may yet be put into a stage's input.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stream {
    Open,
    Ended,
}

impl Stream {
    #[inline]
    pub fn ended_if(has_ended: bool) -> Self {
        if has_ended { Self::Ended } else { Self::Open }
    }
}

#[derive(Clone, Debug)]
pub struct Fifo<T> {
    items: VecDeque<T>,
    capacity: usize,
}

impl<T> Fifo<T> {
    pub fn new(capacity: usize) -> Self {
        Self { items: VecDeque::new(), capacity }
    }

    pub fn len(&self) -> usize {
        self.items.len()
    }

    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    pub fn room(&self) -> usize {
        self.capacity - self.items.len()
    }

    pub fn push(&mut self, item: T) {
        assert!(self.room() > 0, "a FIFO has room for what is written");
        self.items.push_back(item);
    }

    pub fn front(&self) -> Option<&T> {
        self.items.front()
    }

    pub fn front_mut(&mut self) -> Option<&mut T> {
        self.items.front_mut()
    }

    pub fn pop(&mut self) -> Option<T> {
        self.items.pop_front()
    }
}

/// A pipeline that takes an item each cycle, and offers it some cycles later.
#[derive(Clone, Debug)]
pub struct Pipe<T> {
    items: Fifo<(u64, T)>,
    stages: u64,
}

impl<T> Pipe<T> {
    pub fn new(stages: usize) -> Self {
        Self { items: Fifo::new(stages), stages: stages as u64 }
    }

    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    pub fn is_full(&self) -> bool {
        self.items.room() == 0
    }

    pub fn push(&mut self, now: u64, item: T) {
        self.items.push((now + self.stages, item));
    }

    /// The item that has reached the end of the pipeline, if there is one.
    pub fn ready(&mut self, now: u64) -> Option<&mut T> {
        self.items.front_mut().filter(|(due, _)| *due <= now).map(|(_, item)| item)
    }

    pub fn pop(&mut self, now: u64) -> Option<T> {
        self.ready(now)?;
        self.items.pop().map(|(_, item)| item)
    }
}

/// A queue of bytes whose contents can be inspected without consuming them.
#[derive(Clone, Debug)]
pub struct ByteFifo {
    bytes: Vec<u8>,
    head: usize,
    capacity: usize,
    pushed: usize,
}

impl ByteFifo {
    pub fn new(capacity: usize) -> Self {
        Self { bytes: Vec::new(), head: 0, capacity, pushed: 0 }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.bytes.len() - self.head
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub fn room(&self) -> usize {
        self.capacity - self.len()
    }

    /// The bytes that have ever been written.
    pub fn pushed(&self) -> usize {
        self.pushed
    }

    #[inline]
    pub fn peek(&self) -> &[u8] {
        &self.bytes[self.head..]
    }

    #[inline]
    pub fn push(&mut self, bytes: &[u8]) {
        assert!(bytes.len() <= self.room(), "a FIFO has room for what is written");
        if self.head >= self.capacity.max(4096) {
            self.bytes.drain(..std::mem::take(&mut self.head));
        }
        self.bytes.extend_from_slice(bytes);
        self.pushed += bytes.len();
    }

    #[inline]
    pub fn pop(&mut self, count: usize) -> &[u8] {
        self.head += count;
        &self.bytes[self.head - count..self.head]
    }

    /// Moves up to `most` bytes, as far as they are available and fit. Returns their number.
    #[inline]
    pub fn move_into(&mut self, into: &mut Self, most: usize) -> usize {
        let count = most.min(self.len()).min(into.room());
        into.push(self.pop(count));
        count
    }
}

/// A queue of up to 128 bits.
#[derive(Clone, Copy, Debug, Default)]
pub struct BitFifo {
    bits: u128,
    len: usize,
}

impl BitFifo {
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline]
    pub fn room(&self) -> usize {
        128 - self.len
    }

    /// Appends the lowest `count` bits of `word`, 64 at most.
    #[inline]
    pub fn push(&mut self, word: u64, count: usize) {
        assert!(count <= self.room(), "a FIFO has room for what is written");
        self.bits |= u128::from(word & low_bits(count)).unbounded_shl(self.len as u32);
        self.len += count;
    }

    /// The next 64 bits, with zeros for any that are not there.
    #[inline]
    pub fn peek(&self) -> u64 {
        self.bits as u64
    }

    #[inline]
    pub fn pop(&mut self, count: usize) -> u64 {
        let word = self.peek() & low_bits(count);
        self.bits >>= count;
        self.len -= count;
        word
    }
}
