//! A table look-up and one fixed-size copy for each short token, with no branch on its kind.

use std::hint::select_unpredictable;
use std::ptr::copy;

use super::Stream;
use crate::format::Result;

/// The longest token that the fixed-size copy covers.
const SHORT: usize = 32;

/// What a tag means. A literal poses as a copy from far enough back to pass the overlap check;
/// a tag that needs more care poses as one from offset 0, which fails it.
#[derive(Clone, Copy)]
#[repr(C, align(8))]
struct TagInfo {
    length: u8,
    /// The bytes of the token in the input.
    size: u8,
    /// The offset is the two bytes after the tag under this mask, plus the tag's own share.
    trailer_mask: u16,
    offset: u16,
}

static MEANINGS: [TagInfo; 256] = {
    let mut meanings = [TagInfo { length: 1, size: 0, trailer_mask: 0, offset: 0 }; 256];
    let mut tag = 0;
    while tag < 256 {
        let upper = (tag >> 2) as u8;
        let (length, size, trailer_mask, offset) = match tag & 3 {
            0 => (upper + 1, upper + 2, 0, SHORT as u16),
            1 => ((upper & 7) + 4, 2, 0xff, (upper as u16 >> 3) << 8),
            2 => (upper + 1, 3, 0xffff, 0),
            _ => (u8::MAX, 0, 0, 0),
        };
        if length as usize <= SHORT {
            meanings[tag] = TagInfo { length, size, trailer_mask, offset };
        }
        tag += 1;
    }
    meanings
};

/// Runs `tokens` tokens, or all that are left.
#[inline(always)]
pub fn run(stream: &mut Stream<'_>, mut tokens: usize) -> Result<()> {
    let (input, output, declared) = (stream.input, stream.output, stream.declared);
    let (mut read, mut written) = (stream.read, stream.written);
    while tokens > 0 && read < input.len() {
        tokens -= 1;
        if let Some(bytes) = input[read..].first_chunk::<{ 1 + SHORT }>() {
            let meaning = &MEANINGS[usize::from(bytes[0])];
            let trailer = u16::from_le_bytes([bytes[1], bytes[2]]) & meaning.trailer_mask;
            let (offset, length) =
                (usize::from(trailer + meaning.offset), usize::from(meaning.length));
            if length <= offset && offset <= written && written <= declared {
                // SAFETY: a literal's bytes are at hand, a copy starts within what is written,
                // and the slack takes the overshoot.
                unsafe {
                    let earlier = output.add(written - offset).cast_const();
                    let source =
                        select_unpredictable(bytes[0] & 3 == 0, bytes[1..].as_ptr(), earlier);
                    copy(source, output.add(written), SHORT);
                }
                (read, written) = (read + usize::from(meaning.size), written + length);
                continue;
            }
        }
        (stream.read, stream.written) = (read, written);
        stream.token()?;
        (read, written) = (stream.read, stream.written);
    }
    (stream.read, stream.written) = (read, written);
    Ok(())
}
