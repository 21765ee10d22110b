//! Decompresses raw Snappy.
//!
//! The output has slack past its end, so that short tokens can be copied a whole vector at a time.
#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod portable;
#[cfg(test)]
mod tests;
#[cfg(target_arch = "x86_64")]
mod window;
#[cfg(target_arch = "x86_64")]
mod words;

use std::ptr::{copy, copy_nonoverlapping};

use super::Simd;
use crate::format::cursor::Cursor;
use crate::format::snappy::{Token, WHAT, read_preamble};
use crate::format::{Codec, FormatError, Result};

/// The room past the declared end of the output that kernels may write in.
const SLACK: usize = 6144;

/// The longest copy.
const MAX_COPY: usize = 64;

/// Decompresses `input`, which must hold exactly `declared` bytes.
pub fn decompress(simd: Simd, input: &[u8], declared: usize) -> Result<Vec<u8>> {
    Codec::Snappy.check_size(input.len(), declared)?;
    let mut cursor = Cursor::new(WHAT, input, 0);
    read_preamble(&mut cursor, declared)?;
    let mut output = Vec::with_capacity(declared + SLACK);
    let mut stream = Stream {
        input,
        read: cursor.position(),
        output: output.as_mut_ptr(),
        written: 0,
        declared,
    };
    match simd {
        Simd::Portable => portable::run(&mut stream, usize::MAX)?,
        #[cfg(target_arch = "x86_64")]
        Simd::Avx2(isa) => isa.run(
            #[inline(always)]
            || window::run(isa, isa, &mut stream),
        )?,
        #[cfg(target_arch = "x86_64")]
        Simd::Avx512(isa) => isa.run(
            #[inline(always)]
            || window::run(isa, isa.avx2, &mut stream),
        )?,
    }
    if stream.written != declared {
        return Err(stream.wrong_length(0));
    }
    // SAFETY: tokens have written every byte up to there.
    unsafe { output.set_len(declared) };
    Ok(output)
}

/// A stream between two tokens.
struct Stream<'a> {
    input: &'a [u8],
    read: usize,
    /// Room for `declared + SLACK` bytes, of which the first `written` are final.
    output: *mut u8,
    written: usize,
    declared: usize,
}

impl Stream<'_> {
    /// Runs any one token, with every check.
    #[inline(always)]
    fn token(&mut self) -> Result<()> {
        let mut cursor = Cursor::new(WHAT, self.input, self.read);
        let token = Token::read(&mut cursor)?;
        if self.written + token.length() > self.declared {
            return Err(self.wrong_length(token.length()));
        }
        match token {
            // SAFETY: the literal fits the output, as checked above.
            Token::Literal(bytes) => unsafe {
                copy_nonoverlapping(bytes.as_ptr(), self.output.add(self.written), bytes.len())
            },
            Token::Copy { offset, .. } if offset == 0 || offset > self.written => {
                return Err(FormatError::SnappyOffset { offset, written: self.written });
            }
            // SAFETY: the source is within what is written, and the slack takes the overshoot.
            Token::Copy { offset, length } => unsafe { self.repeat(offset, length) },
        }
        (self.read, self.written) = (cursor.position(), self.written + token.length());
        Ok(())
    }

    #[cold]
    fn wrong_length(&self, more: usize) -> FormatError {
        FormatError::Length {
            codec: Codec::Snappy,
            declared: self.declared,
            found: self.written + more,
        }
    }

    /// Writes `length` bytes that each repeat the one `offset` before it.
    ///
    /// # Safety
    /// `offset` is positive and no more than is written, `length` is at most [`MAX_COPY`], and the
    /// output has not passed its declared end.
    #[inline(always)]
    unsafe fn repeat(&mut self, offset: usize, length: usize) {
        debug_assert!((1..=self.written).contains(&offset));
        debug_assert!(length <= MAX_COPY && self.written <= self.declared);
        // SAFETY: no access starts before the source or at `length`, or is longer than `MAX_COPY`.
        unsafe {
            let target = self.output.add(self.written);
            let source = target.sub(offset);
            if offset >= length {
                return copy(source, target, MAX_COPY);
            }
            if offset == 1 {
                return target.write_bytes(*source, MAX_COPY);
            }
            // From the source to the end lie whole periods, so each pass doubles them.
            let mut done = 0;
            while done < length {
                if offset + done <= 16 {
                    copy(source, target.add(done), 16);
                } else {
                    copy(source, target.add(done), MAX_COPY);
                }
                done = 2 * done + offset;
            }
        }
    }
}
