//! As much of Thrift's compact protocol as page headers, bloom filters and footers need.

use super::cursor::Cursor;
use super::{FormatError, Result};

const TRUE: u8 = 1;
const FALSE: u8 = 2;
const BYTE: u8 = 3;
const I16: u8 = 4;
const I32: u8 = 5;
const I64: u8 = 6;
const DOUBLE: u8 = 7;
const BINARY: u8 = 8;
const LIST: u8 = 9;
const SET: u8 = 10;
const MAP: u8 = 11;
const STRUCT: u8 = 12;
const UUID: u8 = 13;

/// Bounds the recursion. Real headers nest three deep.
const MAX_DEPTH: usize = 32;

/// Reads the fields of one struct in turn.
pub struct Fields<'c, 'a> {
    cursor: &'c mut Cursor<'a>,
    id: i64,
    kind: u8,
}

impl<'c, 'a> Fields<'c, 'a> {
    pub fn new(cursor: &'c mut Cursor<'a>) -> Self {
        Self { cursor, id: 0, kind: 0 }
    }

    /// The id of the next field, whose value the caller must then read or skip.
    pub fn next_id(&mut self) -> Result<Option<i64>> {
        let byte = self.cursor.byte()?;
        self.kind = byte & 0x0f;
        if self.kind == 0 {
            return Ok(None);
        }
        self.id = match byte >> 4 {
            0 => self.cursor.zigzag()?,
            step => self.id.wrapping_add(step.into()),
        };
        Ok(Some(self.id))
    }

    pub fn integer(&mut self) -> Result<i64> {
        match self.kind {
            I16 | I32 | I64 => self.cursor.zigzag(),
            kind => Err(wrong_type(kind)),
        }
    }

    pub fn boolean(&mut self) -> Result<bool> {
        match self.kind {
            TRUE | FALSE => Ok(self.kind == TRUE),
            kind => Err(wrong_type(kind)),
        }
    }

    pub fn nested(&mut self) -> Result<Fields<'_, 'a>> {
        match self.kind {
            STRUCT => Ok(Fields::new(self.cursor)),
            kind => Err(wrong_type(kind)),
        }
    }

    /// Calls `read` for each struct of a list, with its index.
    pub fn each_nested(
        &mut self,
        mut read: impl FnMut(usize, Fields<'_, 'a>) -> Result<()>,
    ) -> Result<()> {
        if self.kind != LIST {
            return Err(wrong_type(self.kind));
        }
        match list_head(self.cursor)? {
            (0, _) => Ok(()),
            (length, STRUCT) => (0..length).try_for_each(|it| read(it, Fields::new(self.cursor))),
            (_, kind) => Err(wrong_type(kind)),
        }
    }

    pub fn skip(&mut self) -> Result<()> {
        self.skip_at(0)
    }

    fn skip_at(&mut self, depth: usize) -> Result<()> {
        match self.kind {
            // A boolean field's value is in its type.
            TRUE | FALSE => Ok(()),
            kind => skip_value(self.cursor, kind, depth),
        }
    }
}

/// Every value takes at least a byte, so no declared length can make this spin.
fn skip_value(cursor: &mut Cursor<'_>, kind: u8, depth: usize) -> Result<()> {
    if depth > MAX_DEPTH {
        return Err(FormatError::invalid("nesting depth in a page header", depth));
    }
    match kind {
        TRUE | FALSE | BYTE => cursor.byte().map(drop),
        I16 | I32 | I64 => cursor.varint().map(drop),
        DOUBLE => cursor.take(8).map(drop),
        UUID => cursor.take(16).map(drop),
        BINARY => {
            let length = cursor.count("string length in a page header")?;
            cursor.take(length).map(drop)
        }
        LIST | SET => {
            let (length, kind) = list_head(cursor)?;
            (0..length).try_for_each(|_| skip_value(cursor, kind, depth + 1))
        }
        MAP => {
            let length = cursor.count("map length in a page header")?;
            let kinds = if length == 0 { 0 } else { cursor.byte()? };
            (0..length).try_for_each(|_| {
                skip_value(cursor, kinds >> 4, depth + 1)?;
                skip_value(cursor, kinds & 0x0f, depth + 1)
            })
        }
        STRUCT => {
            let mut fields = Fields::new(cursor);
            while fields.next_id()?.is_some() {
                fields.skip_at(depth + 1)?;
            }
            Ok(())
        }
        kind => Err(wrong_type(kind)),
    }
}

/// The length of a list, and the type of its items.
fn list_head(cursor: &mut Cursor<'_>) -> Result<(usize, u8)> {
    let head = cursor.byte()?;
    let length = match head >> 4 {
        15 => cursor.count("list length in a page header")?,
        short => short.into(),
    };
    Ok((length, head & 0x0f))
}

fn wrong_type(kind: u8) -> FormatError {
    FormatError::invalid("field type in a page header", kind)
}
