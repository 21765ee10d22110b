//! Translates a window's tokens, and packs their codes into bytes.

use super::LANES;
use super::huffman::{Bits, END_OF_BLOCK, translate};
use super::selector::Tokens;
use crate::model::sim::{Activity, BitFifo, ByteFifo, Pipe, Stream};

/// The header of a block that uses the fixed codes, and is not the last.
const BLOCK_HEADER: Bits = Bits { value: 0b010, count: 3 };
/// An empty stored block aligns the end of a segment to a byte. It consists of this header,
/// padding, and `NO_BYTES`.
const STORED_HEADER: Bits = Bits { value: 0, count: 3 };
const NO_BYTES: Bits = Bits { value: 0xffff_0000, count: 32 };
/// The pipeline stages: the ROMs, each lane's own packer, and two barrel shifters.
const STAGES: usize = 4;
/// An upper bound on the output for one window, or for the end of a segment.
const MOST_BYTES: usize = 2 * LANES;

pub struct Packer {
    coded: Pipe<[Option<Bits>; LANES]>,
    spare: BitFifo,
    is_closed: bool,
}

impl Packer {
    pub fn new() -> Self {
        let mut spare = BitFifo::default();
        spare.push(BLOCK_HEADER.value, BLOCK_HEADER.count);
        Self { coded: Pipe::new(STAGES), spare, is_closed: false }
    }

    pub fn is_closed(&self) -> bool {
        self.is_closed
    }

    pub fn step(
        &mut self,
        now: u64,
        selected: &mut Pipe<Tokens>,
        input: Stream,
        out: &mut ByteFifo,
    ) -> Activity {
        let activity = if self.is_closed {
            Activity::Idle
        } else if out.room() < MOST_BYTES {
            Activity::Blocked
        } else if let Some(codes) = self.coded.pop(now) {
            codes.into_iter().flatten().for_each(|code| self.pack(code, out));
            Activity::Busy
        } else if input == Stream::Ended && self.coded.is_empty() {
            self.close(out);
            Activity::Busy
        } else {
            Activity::Starved
        };
        if !self.coded.is_full()
            && let Some(tokens) = selected.pop(now)
        {
            self.coded.push(now, tokens.map(|token| token.map(translate)));
        }
        activity
    }

    fn pack(&mut self, bits: Bits, out: &mut ByteFifo) {
        self.spare.push(bits.value, bits.count);
        let bytes = self.spare.len() / 8;
        out.push(&self.spare.pop(8 * bytes).to_le_bytes()[..bytes]);
    }

    fn close(&mut self, out: &mut ByteFifo) {
        self.pack(END_OF_BLOCK, out);
        self.pack(STORED_HEADER, out);
        self.pack(Bits { value: 0, count: (8 - self.spare.len()) % 8 }, out);
        self.pack(NO_BYTES, out);
        self.is_closed = true;
    }
}
