//! The header of a bloom filter.

use super::cursor::Cursor;
use super::thrift::Fields;
use super::{FormatError, Result};

/// More than a header takes.
pub const MAX_HEADER_BYTES: u64 = 64;

/// The length of the filter that starts `bytes`, its header included. Old footers do not have it.
pub fn filter_len(bytes: &[u8]) -> Result<u64> {
    let mut cursor = Cursor::new("a bloom filter's header", bytes, 0);
    let (mut fields, mut size) = (Fields::new(&mut cursor), -1);
    while let Some(id) = fields.next_id()? {
        match id {
            1 => size = fields.integer()?,
            _ => fields.skip()?,
        }
    }
    let size = u32::try_from(size).map_err(|_| FormatError::invalid("bloom filter size", size))?;
    Ok(cursor.position() as u64 + u64::from(size))
}
