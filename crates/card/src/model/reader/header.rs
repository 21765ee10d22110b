//! Reads a page header, a byte a cycle.

use accel_core::format::FormatError;
use accel_core::format::page::PageHeader;

use crate::interface::StatusCode;
use crate::model::sim::Result;

/// Only statistics make a header long, and writers truncate theirs to well below this.
const MAX_BYTES: usize = 16 << 10;

#[derive(Default)]
pub struct HeaderReader {
    bytes: Vec<u8>,
    /// The header is known to be at least this long.
    at_least: usize,
}

impl HeaderReader {
    pub fn is_between_headers(&self) -> bool {
        self.bytes.is_empty()
    }

    /// Consumes the next byte, and returns the header if that byte completes it.
    pub fn take(&mut self, byte: u8) -> Result<Option<PageHeader>> {
        self.bytes.push(byte);
        if self.bytes.len() > MAX_BYTES {
            return Err(StatusCode::PageTooLarge);
        }
        // A Thrift struct ends with a byte whose low half is zero.
        if byte & 0x0f != 0 || self.bytes.len() < self.at_least {
            return Ok(None);
        }
        match PageHeader::parse(&self.bytes) {
            Ok((header, _)) => {
                *self = Self::default();
                Ok(Some(header))
            }
            Err(FormatError::Truncated { needed, left, .. }) => {
                self.at_least = self.bytes.len() + needed - left;
                Ok(None)
            }
            Err(_) => Err(StatusCode::PageHeader),
        }
    }
}
