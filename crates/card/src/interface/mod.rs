//! The descriptors that the driver writes and a card reads. `docs/card/interface.md` specifies them.

mod aggregate;
mod chain;
mod code;
mod commands;
mod compress;
mod merge;
mod pattern;
mod program;
#[cfg(test)]
mod tests;
mod wire;

pub use self::aggregate::*;
pub use self::chain::*;
pub use self::code::StatusCode;
pub use self::commands::*;
pub use self::compress::*;
pub use self::merge::*;
pub use self::pattern::Position;
pub use self::program::*;
pub use self::wire::{Wire, Words};
use self::wire::{choice, record};

/// The first word of every descriptor.
pub const MAGIC: u64 = u64::from_le_bytes(*b"DF-ACCEL");
pub const VERSION: u64 = 4;

/// The longest string of a page whose strings share prefixes.
pub const MAX_JOINED_BYTES: usize = 2048;

/// The maximum size of a descriptor.
pub const MAX_DESCRIPTOR_BYTES: usize = 1 << 26;

record! {
    /// A range of the card's memory.
    Region {
        address: u64,
        bytes: usize,
    }
}

impl Region {
    /// A stream of `bytes` from one engine of a [`Chain`] to the next.
    pub fn linked(bytes: usize) -> Self {
        Self { address: 0, bytes }
    }

    pub fn part(&self, bytes: std::ops::Range<usize>) -> Self {
        Self { bytes: bytes.len(), ..self.after(bytes.start) }
    }

    /// The part of this region after its first `offset` bytes.
    pub fn after(&self, offset: usize) -> Self {
        Self {
            address: self.address.saturating_add(offset as u64),
            bytes: self.bytes.saturating_sub(offset),
        }
    }
}

choice! {
    Opcode {
        Identify = 0,
        Decompress = 1,
        Read = 2,
        Filter = 3,
        Merge = 4,
        Deflate = 5,
        Transform = 6,
        Chain = 7,
        Aggregate = 8,
    }
}

record! {
    /// The first fields of a descriptor. They are the same in every version, as is [`Identify`].
    DescriptorHeader {
        magic: u64,
        version: u64,
        /// Where the card writes a [`Status`], and the command's answer after it.
        answer: Region,
        opcode: u64,
    }
}

record! {
    Status {
        code: StatusCode,
        cycles: u64,
    }
}

impl Status {
    pub const BYTES: usize = 16;
}

/// A command, whose fields follow the header of a descriptor.
pub trait Command: Wire + Sync {
    const OPCODE: Opcode;
    type Answer: Wire;

    /// The maximum size of the answer, in words.
    fn answer_words(&self) -> usize;

    /// The number of bytes and rows that the command processes, which sets its time-out.
    fn work(&self) -> usize;
}

/// The words of `bytes`.
pub fn words(bytes: &[u8]) -> Words<'_> {
    bytes.as_chunks().0.iter()
}
