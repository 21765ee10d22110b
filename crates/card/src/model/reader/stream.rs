//! A buffer that holds the bytes of several pages, and shows a stage only those of the current
//! page.

use accel_core::format;
use accel_core::format::FormatError;
use accel_core::format::bits::value_at;
use accel_core::format::cursor::Cursor;

use crate::interface::StatusCode;
use crate::model::sim::{ByteFifo, Result};

/// Waiting for bytes beyond the end of the page is an error, so corrupt data never stalls a stage.
pub struct PageStream {
    pub buffer: ByteFifo,
    /// The page's bytes that have not been consumed, whether or not they have arrived.
    left: usize,
    /// The number of bits consumed of the next byte.
    bit: usize,
}

impl PageStream {
    pub fn new(capacity: usize) -> Self {
        Self { buffer: ByteFifo::new(capacity), left: 0, bit: 0 }
    }

    pub fn open(&mut self, bytes: usize) {
        (self.left, self.bit) = (bytes, 0);
    }

    pub fn left(&self) -> usize {
        self.left
    }

    /// Ends the page after the next `bytes`. Returns how many are cut off.
    pub fn cut(&mut self, bytes: usize) -> Result<usize> {
        let rest = self.left.checked_sub(bytes).ok_or(StatusCode::Truncated)?;
        self.left = bytes;
        Ok(rest)
    }

    /// Restores the bytes that [`cut`](Self::cut) removed.
    pub fn extend(&mut self, bytes: usize) {
        self.left += bytes;
    }

    /// The page's unconsumed bytes that have arrived.
    #[inline]
    pub fn window(&self) -> &[u8] {
        let bytes = self.buffer.peek();
        &bytes[..bytes.len().min(self.left)]
    }

    /// Whether the next `bits` have arrived.
    #[inline]
    pub fn has_bits(&self, bits: usize) -> Result<bool> {
        let bytes = (self.bit + bits).div_ceil(8);
        if bytes > self.left { Err(StatusCode::Truncated) } else { Ok(bytes <= self.buffer.len()) }
    }

    #[inline]
    pub fn take(&mut self, bytes: usize) -> &[u8] {
        self.left -= bytes;
        self.buffer.pop(bytes)
    }

    /// The bits taken of the window's first byte.
    pub fn bit(&self) -> usize {
        self.bit
    }

    /// Forgets the bits taken of the next byte, which is padding.
    pub fn align(&mut self) {
        self.bit = 0;
    }

    #[inline]
    pub fn skip_bits(&mut self, bits: usize) {
        self.take((self.bit + bits) / 8);
        self.bit = (self.bit + bits) % 8;
    }

    #[inline]
    pub fn take_bits(&mut self, bits: usize) -> u64 {
        let value = value_at(self.buffer.peek(), self.bit, bits);
        self.skip_bits(bits);
        value
    }

    /// Parses a header at the offset `ahead`, and returns it with its length. Returns `None` until
    /// all of it has arrived.
    pub fn parse<T>(
        &self,
        ahead: usize,
        invalid: StatusCode,
        parser: impl FnOnce(&mut Cursor<'_>) -> format::Result<T>,
    ) -> Result<Option<(T, usize)>> {
        let window = self.window();
        let mut cursor = Cursor::new("", window, ahead);
        match parser(&mut cursor) {
            Ok(parsed) => Ok(Some((parsed, cursor.position() - ahead))),
            Err(FormatError::Truncated { .. }) if window.len() < self.left => Ok(None),
            Err(FormatError::Truncated { .. }) => Err(StatusCode::Truncated),
            Err(_) => Err(invalid),
        }
    }

    /// Consumes a four-byte length, if it has arrived.
    pub fn take_length(&mut self) -> Result<Option<usize>> {
        Ok(self.has_bits(32)?.then(|| self.take_bits(32) as usize))
    }

    /// Drops the bytes that have arrived, and returns whether the page has ended.
    pub fn discard(&mut self) -> bool {
        self.take(self.window().len());
        self.left == 0
    }
}
