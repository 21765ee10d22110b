//! Commands for one line of one bank. Lines are numbered through the whole history.

use super::{BANKS, LINE};

#[derive(Clone, Copy, Debug)]
pub struct WriteCommand {
    pub line: u16,
    /// A bit for each byte to write.
    pub bytes: u8,
    pub data: u64,
}

#[derive(Clone, Copy, Debug)]
pub struct CopyCommand {
    pub line: u16,
    /// A bit for each byte to read.
    pub bytes: u8,
    /// The distance from the bytes that are read to where they are written.
    pub offset: u16,
}

pub fn bank_of(line: u16) -> usize {
    usize::from(line) % BANKS
}

/// The lines that `length` bytes from `start` cover, each with a mask of the covered bytes.
#[inline]
pub fn lines(start: usize, length: usize) -> impl Iterator<Item = (u16, u8)> + Clone {
    let bits = ((1_u128 << length) - 1) << (start % LINE);
    let count = (start % LINE + length).div_ceil(LINE);
    (0..count).map(move |index| ((start / LINE + index) as u16, (bits >> (index * LINE)) as u8))
}
