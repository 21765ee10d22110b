//! The commands that compress.

use super::{Command, Opcode, Region, StatusCode, Wire, Words, record};

record! {
    /// Compresses each segment on its own, into Deflate blocks that end on a byte boundary. No
    /// block is marked as the last.
    Deflate {
        segments: Vec<Segment>,
    }
}

record! {
    Segment {
        source: Region,
        target: Region,
    }
}

impl Segment {
    /// The largest possible output for `bytes` of input: nine bits for each byte, plus the block
    /// headers.
    pub fn room(bytes: usize) -> usize {
        bytes + bytes / 8 + 8
    }
}

impl Command for Deflate {
    const OPCODE: Opcode = Opcode::Deflate;
    /// The bytes written for each segment.
    type Answer = Vec<usize>;

    fn answer_words(&self) -> usize {
        1 + self.segments.len()
    }

    fn work(&self) -> usize {
        self.segments.iter().map(|segment| 1 + segment.source.bytes).sum()
    }
}

record! {
    /// The Burrows–Wheeler transform, which sorts the rotations of a block and writes the last byte
    /// of each.
    Transform {
        source: Region,
        target: Region,
        /// The engine gives up after this many cycles.
        cycle_budget: usize,
    }
}

record! {
    TransformResult {
        finished: bool,
        /// The position of the unrotated block among the sorted rotations.
        origin: usize,
    }
}

impl Command for Transform {
    const OPCODE: Opcode = Opcode::Transform;
    type Answer = TransformResult;

    fn answer_words(&self) -> usize {
        2
    }

    /// This makes the cycle budget end the command before the time-out does.
    fn work(&self) -> usize {
        self.cycle_budget
    }
}
