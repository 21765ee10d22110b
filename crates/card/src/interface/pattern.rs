//! The patterns of the string matcher.

use super::{StatusCode, Wire, Words};

/// A state of an automaton that reads a string a byte at a time. A byte leads from each active
/// position to the next one, if that has this letter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Position {
    pub letter: u8,
    /// It is active before the first byte, and no byte leads to it.
    pub is_start: bool,
    /// Once active, it stays so.
    pub loops: bool,
    /// The string matches if this position is active after its last byte.
    pub accepts: bool,
}

impl Position {
    pub fn of(letter: u8) -> Self {
        Self { letter, ..Self::default() }
    }

    /// The positions that match `pieces` in order, with anything between them and nothing around.
    pub fn matching<'a>(pieces: impl IntoIterator<Item = &'a [u8]>) -> Vec<Self> {
        let mut positions = vec![Self { is_start: true, ..Self::default() }];
        for (index, piece) in pieces.into_iter().enumerate() {
            positions.last_mut().expect("there is a start").loops |= index > 0;
            positions.extend(piece.iter().copied().map(Self::of));
        }
        positions.last_mut().expect("there is a start").accepts = true;
        positions
    }
}

impl Wire for Position {
    fn put(&self, out: &mut Vec<u8>) {
        let flags =
            u8::from(self.is_start) | u8::from(self.loops) << 1 | u8::from(self.accepts) << 2;
        u64::from(u16::from_le_bytes([self.letter, flags])).put(out);
    }

    fn get(words: &mut Words<'_>) -> Result<Self, StatusCode> {
        let [letter, flags, ..] = u64::get(words)?.to_le_bytes();
        Ok(Self {
            letter,
            is_start: flags & 1 != 0,
            loops: flags & 2 != 0,
            accepts: flags & 4 != 0,
        })
    }
}
