//! The memory for a bitmap or a Bloom filter. Every lane has a port of it, so a probe never waits.

use accel_core::predicate::BitLayout;

use super::BUS;
use crate::interface::{KeyBits, StatusCode};
use crate::model::column::PORT_BYTES;
use crate::model::memory::Memory;
use crate::model::sim::{Activity, Clock, ReadPort, Result};

pub struct KeySetMemory {
    layout: BitLayout,
    port: ReadPort,
    words: Vec<u64>,
}

impl KeySetMemory {
    pub fn new(set: &KeyBits, memory: &Memory, clock: &Clock) -> Result<Self> {
        let words = Some(set.words.bytes / 8).filter(|&it| it > 0 && 8 * it == set.words.bytes);
        let words = words.ok_or(StatusCode::BadDescriptor)?;
        Ok(Self {
            layout: match set.is_bloom {
                true => BitLayout::Bloom { words },
                false => BitLayout::Bitmap { base: set.base as i64, span: 64 * words as u64 - 1 },
            },
            port: ReadPort::new(clock, memory.load(&set.words)?, PORT_BYTES),
            words: Vec::with_capacity(words),
        })
    }

    pub fn is_loaded(&self) -> bool {
        self.port.left() == 0
    }

    /// Stores a word of the bus.
    pub fn load(&mut self, clock: &mut Clock) -> Activity {
        let bytes = self.port.buffer.pop(self.port.buffer.len().min(BUS) & !7);
        self.words.extend(bytes.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word)));
        let activity = Activity::of(bytes.len(), Activity::Starved);
        self.port.step(clock);
        activity
    }

    /// Only the lowest 64 bits of `key` count.
    pub fn has(&self, key: i128) -> bool {
        let (word, bits) = self.layout.bits_of(key as i64);
        self.words.get(word).is_some_and(|word| word & bits == bits)
    }
}
