//! The headers of `DELTA_BINARY_PACKED` data.

use super::cursor::Cursor;
use super::{FormatError, Result};

/// Names delta data in errors.
pub const WHAT: &str = "delta-encoded data";

/// The widest step. It holds for 32-bit columns too: some writers take their steps in 64 bits,
/// and the sum wraps to the right value.
pub const MAX_WIDTH: usize = 64;

/// What starts the data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// The miniblocks of each block; at least one.
    pub miniblocks: usize,
    /// The steps of each miniblock; a positive multiple of 8.
    pub miniblock_len: usize,
    /// All values, the first included.
    pub count: usize,
    pub first: i64,
}

/// What starts each block. The miniblocks follow it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Block<'a> {
    /// Added to every step.
    pub min_delta: i64,
    /// The bits of a step, by miniblock. Those past the last value may hold anything.
    pub widths: &'a [u8],
}

impl Header {
    pub fn read(cursor: &mut Cursor<'_>) -> Result<Self> {
        let block_len = cursor.count("delta block size")?;
        let miniblocks = cursor.count("delta miniblock count")?;
        if miniblocks == 0 || miniblocks > block_len {
            return Err(FormatError::invalid("delta miniblock count", miniblocks));
        }
        // The format asks for multiples of 32, but whole bytes are all that it takes to be clear.
        if !block_len.is_multiple_of(miniblocks * 8) {
            return Err(FormatError::invalid("delta block size", block_len));
        }
        let count = cursor.count("delta value count")?;
        let first = cursor.zigzag()?;
        Ok(Self { miniblocks, miniblock_len: block_len / miniblocks, count, first })
    }

    #[inline(always)]
    pub fn read_block<'a>(&self, cursor: &mut Cursor<'a>) -> Result<Block<'a>> {
        Ok(Block { min_delta: cursor.zigzag()?, widths: cursor.take(self.miniblocks)? })
    }

    /// The bytes of a whole miniblock.
    #[inline(always)]
    pub fn miniblock_bytes(&self, width: u8) -> Result<usize> {
        match usize::from(width) {
            width @ ..=MAX_WIDTH => Ok(self.miniblock_len / 8 * width),
            width => Err(FormatError::invalid("delta bit width", width)),
        }
    }
}

/// The length of the delta data that starts `bytes`: where whatever follows it begins.
pub fn encoded_len(bytes: &[u8]) -> Result<usize> {
    let mut cursor = Cursor::new(WHAT, bytes, 0);
    let header = Header::read(&mut cursor)?;
    let mut miniblocks = header.count.saturating_sub(1).div_ceil(header.miniblock_len);
    while miniblocks > 0 {
        let block = header.read_block(&mut cursor)?;
        let used = miniblocks.min(header.miniblocks);
        let mut length = 0;
        for &width in &block.widths[..used] {
            length += header.miniblock_bytes(width)?;
        }
        cursor.take(length)?;
        miniblocks -= used;
    }
    Ok(cursor.position())
}
