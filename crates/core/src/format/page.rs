//! Page headers.

use super::cursor::Cursor;
use super::thrift::Fields;
use super::{Encoding, FormatError, Result};

/// What precedes each page of a column chunk.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PageHeader {
    pub kind: PageKind,
    /// The bytes that follow the header.
    pub stored_size: usize,
    pub uncompressed_size: usize,
    /// The CRC-32 of the stored bytes.
    pub crc: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PageKind {
    Dictionary {
        entries: usize,
    },
    /// `values` counts nulls too.
    Data {
        values: usize,
        encoding: Encoding,
        levels: Levels,
    },
    /// An index page, or a kind from a later format. Readers skip it.
    Other,
}

/// Where a data page keeps its levels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Levels {
    /// Version 1: compressed with the values. The encodings are bare codes because writers leave
    /// anything there for a column that has no levels.
    WithValues { definition_code: i64, repetition_code: Option<i64> },
    /// Version 2: before the values, and never compressed.
    Apart { repetition_bytes: usize, definition_bytes: usize, values_compressed: bool },
}

/// The highest levels of a column. Its pages store no levels of a kind whose highest is zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MaxLevels {
    pub repetition: u8,
    pub definition: u8,
}

impl PageHeader {
    /// Parses the header that starts `bytes`, and returns its length too.
    pub fn parse(bytes: &[u8]) -> Result<(Self, usize)> {
        let mut cursor = Cursor::new("a page header", bytes, 0);
        let mut fields = Fields::new(&mut cursor);
        let mut own = Integers::default();
        let (mut version_1, mut dictionary, mut version_2) = (None, None, None);
        while let Some(id) = fields.next_id()? {
            match id {
                1..=4 => own.0[id as usize] = Some(fields.integer()?),
                5 => version_1 = Some(Integers::read(fields.nested()?, 4, None)?),
                7 => dictionary = Some(Integers::read(fields.nested()?, 2, None)?),
                8 => version_2 = Some(Integers::read(fields.nested()?, 6, Some(7))?),
                _ => fields.skip()?,
            }
        }
        let missing = |what| FormatError::Missing { what };
        let kind = match own.get(1, "page type")? {
            0 => version_1.ok_or(missing("the data page header"))?.version_1()?,
            2 => dictionary.ok_or(missing("the dictionary page header"))?.dictionary()?,
            3 => version_2.ok_or(missing("the version 2 data page header"))?.version_2()?,
            _ => PageKind::Other,
        };
        let header = Self {
            kind,
            uncompressed_size: own.size(2, "uncompressed page size")?,
            stored_size: own.size(3, "compressed page size")?,
            crc: own.0[4].map(|crc| crc as u32),
        };
        Ok((header, cursor.position()))
    }

    /// Checks the stored bytes against the header's CRC, if it has one.
    pub fn verify(&self, stored: &[u8]) -> Result<()> {
        let Some(expected) = self.crc else { return Ok(()) };
        match crc32fast::hash(stored) {
            computed if computed == expected => Ok(()),
            computed => Err(FormatError::Checksum { stored: expected, computed }),
        }
    }
}

/// The integer fields of a header struct, by field id.
#[derive(Default)]
struct Integers([Option<i64>; 8]);

impl Integers {
    /// Reads fields `1..=last` as integers, and field `flag` as a boolean.
    fn read(mut fields: Fields<'_, '_>, last: i64, flag: Option<i64>) -> Result<Self> {
        let mut found = Self::default();
        while let Some(id) = fields.next_id()? {
            if (1..=last).contains(&id) {
                found.0[id as usize] = Some(fields.integer()?);
            } else if Some(id) == flag {
                found.0[id as usize] = Some(fields.boolean()?.into());
            } else {
                fields.skip()?;
            }
        }
        Ok(found)
    }

    fn get(&self, id: usize, what: &'static str) -> Result<i64> {
        self.0[id].ok_or(FormatError::Missing { what })
    }

    fn size(&self, id: usize, what: &'static str) -> Result<usize> {
        match self.get(id, what)? {
            size @ 0..=0x7fff_ffff => Ok(size as usize),
            size => Err(FormatError::invalid(what, size)),
        }
    }

    fn dictionary(&self) -> Result<PageKind> {
        match self.get(2, "dictionary encoding")? {
            // PLAIN, and the two dictionary codes that writers use to mean it.
            0 | 2 | 8 => Ok(PageKind::Dictionary { entries: self.size(1, "dictionary size")? }),
            code => Err(FormatError::invalid("dictionary encoding", code)),
        }
    }

    fn version_1(&self) -> Result<PageKind> {
        Ok(PageKind::Data {
            values: self.size(1, "page value count")?,
            encoding: Encoding::from_code(self.get(2, "page encoding")?)?,
            levels: Levels::WithValues {
                definition_code: self.get(3, "level encoding")?,
                repetition_code: self.0[4],
            },
        })
    }

    fn version_2(&self) -> Result<PageKind> {
        Ok(PageKind::Data {
            values: self.size(1, "page value count")?,
            encoding: Encoding::from_code(self.get(4, "page encoding")?)?,
            levels: Levels::Apart {
                definition_bytes: self.size(5, "definition level length")?,
                repetition_bytes: self.size(6, "repetition level length")?,
                values_compressed: self.0[7] != Some(0),
            },
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A version 1 page of 3 plain values in 12 bytes, with `extra` fields at its end.
    fn header(extra: &[u8]) -> Vec<u8> {
        let fields = [0x15, 0, 0x15, 24, 0x15, 24, 0x2c, 0x15, 6, 0x15, 0, 0x15, 6, 0x15, 6, 0];
        [&fields, extra, &[0]].concat()
    }

    #[test]
    fn passes_over_unknown_fields() {
        // A list of two strings, a map from a byte to a boolean, and a boolean.
        let bytes = header(&[0x59, 0x28, 1, b'a', 0, 0x1b, 1, 0x31, 7, 1, 0x11]);
        let (parsed, length) = PageHeader::parse(&bytes).unwrap();
        assert_eq!((parsed.stored_size, length), (12, bytes.len()));
        assert!(matches!(parsed.kind, PageKind::Data { values: 3, encoding: Encoding::Plain, .. }));
    }

    #[test]
    fn refuses_every_truncation() {
        let bytes = header(&[]);
        for length in 0..bytes.len() {
            assert!(matches!(
                PageHeader::parse(&bytes[..length]),
                Err(FormatError::Truncated { .. })
            ));
        }
    }

    #[test]
    fn refuses_deep_nesting_and_negative_sizes() {
        let deep = header(&[0x5c; 100_000]);
        assert!(PageHeader::parse(&deep).unwrap_err().to_string().contains("nesting depth"));
        let mut negative = header(&[]);
        negative[5] = 1;
        assert_eq!(
            PageHeader::parse(&negative),
            Err(FormatError::invalid("compressed page size", -1))
        );
    }
}
