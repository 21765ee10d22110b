//! The commands that compress.

use super::{Command, Opcode, Region, StatusCode, Wire, Words, record};

record! {
    /// Compresses each segment on its own, as Deflate blocks that end on a byte and are not the last.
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
    /// The most that `bytes` can grow to: nine bits each, and the blocks' marks.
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
    /// The Burrows–Wheeler transform: writes the last byte of each rotation of a block, in their order.
    Transform {
        source: Region,
        target: Region,
        /// It gives up after so many cycles.
        cycle_budget: usize,
    }
}

record! {
    TransformResult {
        finished: bool,
        /// The place of the block itself among its rotations.
        origin: usize,
    }
}

impl Command for Transform {
    const OPCODE: Opcode = Opcode::Transform;
    type Answer = TransformResult;

    fn answer_words(&self) -> usize {
        2
    }

    /// Its own budget ends it before the time-out does.
    fn work(&self) -> usize {
        self.cycle_budget
    }
}
