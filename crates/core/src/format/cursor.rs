//! A checked reader of bytes and variable-length integers.

use super::{FormatError, Result};

/// A position in a byte slice. `what` names the data in errors.
#[derive(Clone, Debug)]
pub struct Cursor<'a> {
    bytes: &'a [u8],
    position: usize,
    what: &'static str,
}

impl<'a> Cursor<'a> {
    #[inline(always)]
    pub fn new(what: &'static str, bytes: &'a [u8], position: usize) -> Self {
        Self { bytes, position, what }
    }

    #[inline(always)]
    pub fn position(&self) -> usize {
        self.position
    }

    #[inline(always)]
    pub fn left(&self) -> usize {
        self.bytes.len().saturating_sub(self.position)
    }

    #[inline(always)]
    pub fn byte(&mut self) -> Result<u8> {
        let byte = *self.bytes.get(self.position).ok_or_else(|| self.short_of(1))?;
        self.position += 1;
        Ok(byte)
    }

    #[inline(always)]
    pub fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        let rest = self.bytes.get(self.position..);
        let taken = rest.and_then(|rest| rest.get(..count)).ok_or_else(|| self.short_of(count))?;
        self.position += count;
        Ok(taken)
    }

    /// A little-endian integer of `count` bytes, at most four.
    #[inline(always)]
    pub fn little_endian(&mut self, count: usize) -> Result<u32> {
        Ok(self.take(count)?.iter().rev().fold(0, |value, &byte| value << 8 | u32::from(byte)))
    }

    /// An unsigned LEB128 integer.
    #[inline(always)]
    pub fn varint(&mut self) -> Result<u64> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(FormatError::invalid("varint of over ten bytes", value))
    }

    /// A zigzag-coded LEB128 integer.
    #[inline(always)]
    pub fn zigzag(&mut self) -> Result<i64> {
        let coded = self.varint()?;
        Ok((coded >> 1) as i64 ^ -((coded & 1) as i64))
    }

    /// A varint that counts something, and so fits 32 bits.
    #[inline(always)]
    pub fn count(&mut self, what: &'static str) -> Result<usize> {
        let value = self.varint()?;
        u32::try_from(value)
            .map(|count| count as usize)
            .map_err(|_| FormatError::invalid(what, value))
    }

    #[inline(always)]
    fn short_of(&self, needed: usize) -> FormatError {
        FormatError::Truncated { what: self.what, needed, left: self.left() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_integers() {
        let mut cursor = Cursor::new("test", &[0xac, 0x02, 0x03, 0x01, 0x02], 0);
        assert_eq!(cursor.varint(), Ok(300));
        assert_eq!(cursor.zigzag(), Ok(-2));
        assert_eq!(cursor.little_endian(2), Ok(0x0201));
        assert_eq!(cursor.byte(), Err(FormatError::Truncated { what: "test", needed: 1, left: 0 }));
    }

    #[test]
    fn refuses_an_endless_varint() {
        let error = Cursor::new("test", &[0x80; 11], 0).varint().unwrap_err();
        assert!(matches!(error, FormatError::Invalid { .. }));
    }
}
