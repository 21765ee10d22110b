//! The tokens of a raw Snappy stream.

use super::cursor::Cursor;
use super::{Codec, FormatError, Result};

/// Names Snappy data in errors.
pub const WHAT: &str = "Snappy data";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token<'a> {
    Literal(&'a [u8]),
    /// `length` bytes from `offset` back, which may overlap what they write.
    Copy {
        offset: usize,
        length: usize,
    },
}

/// Reads the length that starts a stream, and checks that it is the one `declared` for the page.
pub fn read_preamble(cursor: &mut Cursor<'_>, declared: usize) -> Result<()> {
    match cursor.count("Snappy length")? {
        found if found == declared => Ok(()),
        found => Err(FormatError::Length { codec: Codec::Snappy, declared, found }),
    }
}

/// The `declared` bytes of a stream that is one literal, as small pages of packed bits tend to be.
pub fn sole_literal(stream: &[u8], declared: usize) -> Option<&[u8]> {
    let mut cursor = Cursor::new(WHAT, stream, 0);
    read_preamble(&mut cursor, declared).ok()?;
    match Token::read(&mut cursor) {
        Ok(Token::Literal(bytes)) if bytes.len() == declared && cursor.left() == 0 => Some(bytes),
        _ => None,
    }
}

/// The first `count` of the `declared` bytes of a stream, unless it is damaged before their end.
pub fn first_bytes(stream: &[u8], declared: usize, count: usize) -> Option<Vec<u8>> {
    let (mut cursor, mut bytes) = (Cursor::new(WHAT, stream, 0), Vec::new());
    read_preamble(&mut cursor, declared).ok().filter(|()| count <= declared)?;
    while bytes.len() < count {
        match Token::read(&mut cursor).ok()? {
            Token::Literal(all) => bytes.extend(&all[..all.len().min(count - bytes.len())]),
            Token::Copy { offset, length } => {
                let start = bytes.len().checked_sub(offset).filter(|_| offset > 0)?;
                (start..start + length).for_each(|from| bytes.push(bytes[from]));
            }
        }
    }
    bytes.truncate(count);
    Some(bytes)
}

/// A token without the bytes of a literal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tag {
    Literal { length: usize },
    Copy { offset: usize, length: usize },
}

impl Tag {
    /// The bytes of the tag that starts with `first`.
    pub fn bytes(first: u8) -> usize {
        match first & 3 {
            0 => 1 + usize::from(first >> 2).saturating_sub(59),
            1 => 2,
            2 => 3,
            _ => 5,
        }
    }

    #[inline(always)]
    pub fn read(cursor: &mut Cursor<'_>) -> Result<Self> {
        let first = usize::from(cursor.byte()?);
        let upper = first >> 2;
        let mut trailer = |bytes| cursor.little_endian(bytes).map(|value| value as usize);
        Ok(match first & 3 {
            0 => {
                Self::Literal { length: 1 + if upper < 60 { upper } else { trailer(upper - 59)? } }
            }
            1 => Self::Copy { offset: (upper >> 3) << 8 | trailer(1)?, length: (upper & 7) + 4 },
            2 => Self::Copy { offset: trailer(2)?, length: upper + 1 },
            _ => Self::Copy { offset: trailer(4)?, length: upper + 1 },
        })
    }
}

impl<'a> Token<'a> {
    #[inline(always)]
    pub fn read(cursor: &mut Cursor<'a>) -> Result<Self> {
        Ok(match Tag::read(cursor)? {
            Tag::Literal { length } => Self::Literal(cursor.take(length)?),
            Tag::Copy { offset, length } => Self::Copy { offset, length },
        })
    }

    /// The bytes that the token writes.
    #[inline(always)]
    pub fn length(&self) -> usize {
        match *self {
            Self::Literal(bytes) => bytes.len(),
            Self::Copy { length, .. } => length,
        }
    }
}
