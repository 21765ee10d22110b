//! Checks many strings as UTF-8 in one pass.

use super::Simd;
use crate::format::{FormatError, Result};

fn check(bytes: &[u8]) -> Result<&str> {
    simdutf8::basic::from_utf8(bytes).map_err(|_| FormatError::Utf8)
}

/// Checks whole length-prefixed strings, of which none is longer than `longest`.
pub fn check_plain(mut strings: &[u8], longest: usize) -> Result<()> {
    // Short lengths are ASCII, so no character can reach across one.
    if longest < 0x80 {
        return check(strings).map(drop);
    }
    while let Some((length, rest)) = strings.split_first_chunk() {
        let string;
        (string, strings) = rest.split_at(u32::from_le_bytes(*length) as usize);
        check(string)?;
    }
    Ok(())
}

/// Checks strings that lie end to end: the whole, and that each starts a character.
pub fn check_joined(simd: Simd, strings: &[u8], lengths: &[u32]) -> Result<()> {
    let high_bits = simd.vectorize(
        #[inline(always)]
        || strings.iter().fold(0, |bits, &byte| bits | byte),
    );
    if high_bits.is_ascii() {
        return Ok(());
    }
    let (text, mut end) = (check(strings)?, 0);
    let whole = lengths.iter().all(|&length| {
        end += length as usize;
        text.is_char_boundary(end)
    });
    if whole { Ok(()) } else { Err(FormatError::Utf8) }
}
