//! Finds the tokens of one input line in one cycle. This is the first stage of both engines.
//!
//! In hardware, every byte of the line is decoded as if it were a tag, and the true tags are then
//! chosen in a chain from the first. The model's sequential walk gives the same result.

use accel_core::format::cursor::Cursor;
use accel_core::format::snappy::Tag;

use super::BLOCK;
use crate::interface::{CompressedPage, StatusCode};
use crate::model::sim::{Activity, ByteFifo, Result};

/// The maximum length of an input line.
pub const MAX_LINE: usize = 16;

/// A copy, or as much of a literal as one line has.
#[derive(Clone, Copy, Debug, Default)]
pub struct Token {
    /// Where it writes in the block.
    pub target: u16,
    pub length: u8,
    /// How far back a copy reads; 0 for a literal.
    pub offset: u16,
    pub literal: [u8; MAX_LINE],
}

impl Token {
    /// If this copy overlaps its own output, splits off a front part that does not. The pattern
    /// then exists twice before the rest, so each front part is twice as long as the last.
    #[inline]
    pub fn split_overlap(&mut self) -> Option<Self> {
        let period = Some(self.offset).filter(|offset| (1..self.length.into()).contains(offset))?;
        let front = Self { length: period as u8, ..*self };
        (self.target, self.length, self.offset) =
            (self.target + period, self.length - front.length, 2 * period);
        Some(front)
    }
}

pub struct Tokenizer {
    line_bytes: usize,
    /// The bytes of the stream that have not been parsed.
    unread: usize,
    declared: usize,
    past_preamble: bool,
    /// The first bytes of a tag that continues on the next line.
    tag: Vec<u8>,
    literal_left: usize,
    has_bare_tag: bool,
    written: usize,
    block_start: usize,
}

impl Tokenizer {
    pub fn new(line_bytes: usize, page: &CompressedPage) -> Self {
        Self {
            line_bytes,
            unread: page.compressed,
            declared: page.declared,
            past_preamble: false,
            tag: Vec::new(),
            literal_left: 0,
            has_bare_tag: false,
            written: 0,
            block_start: 0,
        }
    }

    /// The length of the current block.
    pub fn block_bytes(&self) -> usize {
        (self.declared - self.block_start).min(BLOCK)
    }

    /// Whether all tokens of the current block have been emitted.
    pub fn is_at_block_end(&self) -> bool {
        self.past_preamble && self.written == self.block_start + self.block_bytes()
    }

    /// Whether the last line ended with a literal's tag, and had none of its bytes.
    pub fn has_bare_tag(&self) -> bool {
        self.has_bare_tag
    }

    /// Moves to the next block. Returns `true` if the stream has ended instead.
    pub fn next_block(&mut self) -> Result<bool> {
        self.block_start = self.written;
        let ended = self.written == self.declared;
        if ended && self.unread > 0 { Err(StatusCode::SnappyLength) } else { Ok(ended) }
    }

    /// Parses a line, or its part before the end of the block.
    #[inline]
    pub fn step(&mut self, input: &mut ByteFifo, mut emit: impl FnMut(Token)) -> Result<Activity> {
        if self.is_at_block_end() {
            return Ok(Activity::Blocked);
        } else if self.unread == 0 {
            return Err(StatusCode::SnappyLength);
        }
        let Some(line) = input.peek().get(..self.line_bytes.min(self.unread)) else {
            return Ok(Activity::Starved);
        };
        let mut used = if self.past_preamble { 0 } else { self.read_preamble(line)? };
        let block_end = self.block_start + self.block_bytes();
        while used < line.len() && self.written < block_end {
            self.has_bare_tag = false;
            let target = (self.written - self.block_start) as u16;
            if self.literal_left > 0 {
                let length = self.literal_left.min(line.len() - used).min(block_end - self.written);
                let mut literal = [0; MAX_LINE];
                literal[..length].copy_from_slice(&line[used..used + length]);
                emit(Token { target, length: length as u8, offset: 0, literal });
                (self.literal_left, self.written, used) =
                    (self.literal_left - length, self.written + length, used + length);
                continue;
            }
            match self.read_tag(line, &mut used)? {
                None => {}
                Some(Tag::Literal { length } | Tag::Copy { length, .. })
                    if length > self.declared - self.written =>
                {
                    return Err(StatusCode::SnappyLength);
                }
                Some(Tag::Literal { length }) => {
                    (self.literal_left, self.has_bare_tag) = (length, true)
                }
                Some(Tag::Copy { offset, .. }) if offset == 0 || offset > self.written => {
                    return Err(StatusCode::SnappyOffset);
                }
                Some(Tag::Copy { offset, length })
                    if offset > target.into() || self.written + length > block_end =>
                {
                    return Err(StatusCode::SnappyBlock);
                }
                Some(Tag::Copy { offset, length }) => {
                    emit(Token {
                        target,
                        length: length as u8,
                        offset: offset as u16,
                        literal: [0; _],
                    });
                    self.written += length;
                }
            }
        }
        input.pop(used);
        self.unread -= used;
        Ok(Activity::Busy)
    }

    fn read_preamble(&mut self, line: &[u8]) -> Result<usize> {
        let mut cursor = Cursor::new("", line, 0);
        self.past_preamble = cursor.varint() == Ok(self.declared as u64);
        self.past_preamble.then(|| cursor.position()).ok_or(StatusCode::SnappyLength)
    }

    /// The tag at `used`, unless the line ends within it.
    #[inline]
    fn read_tag(&mut self, line: &[u8], used: &mut usize) -> Result<Option<Tag>> {
        let rest = &line[*used..];
        let missing = Tag::bytes(*self.tag.first().unwrap_or(&rest[0])) - self.tag.len();
        let part = &rest[..missing.min(rest.len())];
        *used += part.len();
        let cut = part.len() < missing;
        if cut || !self.tag.is_empty() {
            self.tag.extend_from_slice(part);
        }
        if cut {
            return Ok(None);
        }
        let whole = if self.tag.is_empty() { part } else { &self.tag };
        let tag = Tag::read(&mut Cursor::new("", whole, 0)).map_err(|_| StatusCode::Truncated)?;
        self.tag.clear();
        Ok(Some(tag))
    }
}
