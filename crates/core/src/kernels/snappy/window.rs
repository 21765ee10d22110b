//! Finds and decodes tokens with vectors, which leaves a load and a store for each.
//!
//! A plain decoder learns where a token starts only from the one before it. Here each byte of a
//! window is first taken for a tag, which gives where the next tag would be. Composing that map
//! with itself by shuffles gives the second, fourth and eighth next, and so all the real tags of
//! a block at once. A register of tokens at a time is then decoded to a source and a target.
//!
//! The window's bytes are staged in the output's unwritten part, so that literals and copies are
//! alike: both are 16-bit offsets from one base.

use std::mem::MaybeUninit;
use std::ptr::copy;

use super::{MAX_COPY, SLACK, Stream, portable, words};
use crate::format::Result;
use crate::kernels::simd::Avx2;

/// The most input that is searched at once. A place in it fits a byte.
pub const WINDOW: usize = 256;
/// The input that must follow a window: the longest literal that a tag can describe, and more.
const MARGIN: usize = 64;
/// The tokens that are decoded at once.
pub const GROUP: usize = 16;
/// The longest token that one vector copies.
pub const SHORT: usize = 32;

/// Where a window is staged, from the start of its output. All that it can write ends before.
pub const STAGE: usize = 5696;
const _: () = assert!(WINDOW.div_ceil(3) * MAX_COPY + 2 * MAX_COPY <= STAGE);
const _: () = assert!(STAGE + WINDOW + 2 * SHORT <= SLACK);
/// How far before a window's output the 16-bit offsets reach.
pub const BACK: usize = (1 << 16) - SLACK;

/// A window with fewer tokens than this was not worth searching, and the next few are run singly.
const SPARSE: usize = 24;
const RUN_SINGLY: usize = 128;
/// The most windows between two tries of [`words`].
const MAX_PAUSE: usize = 256;

/// The most tokens of a window, with a register of padding.
const LIST: usize = WINDOW / 2 + 2 * GROUP;

/// The tokens of a window. Those after the last are one-byte literals, which do no harm.
#[repr(C, align(64))]
pub struct Tokens {
    /// The tag, and above it the place in the window.
    pub tags: [u16; LIST],
    /// The two bytes after the tag.
    pub trailers: [u16; LIST],
    /// From [`BACK`] bytes before the window's output.
    pub sources: [u16; LIST],
    /// From the start of the window's output.
    pub targets: [u16; LIST],
    /// By group, two bits for each token that one vector cannot run: it is long, overlaps its
    /// source, reaches too far back, or has a form that the search does not follow.
    pub flagged: [u32; LIST / GROUP],
}

/// The vector loops of one instruction set.
pub trait Search: Copy {
    /// The input that it takes at a time.
    const STEP: usize;

    /// Lists the tokens that start in a window, and copies the window to `stage`.
    /// Returns their number, and where the token after them starts.
    ///
    /// # Safety
    /// `length` is as for [`run_window`], and `stage` has room for `length + SHORT` bytes.
    unsafe fn find(
        self,
        input: &[u8],
        length: usize,
        stage: &mut [MaybeUninit<u8>],
        tokens: &mut Tokens,
    ) -> (usize, usize);

    /// Works out the source, target and flag of the first `count` tokens and of one more. `reach` is
    /// how much before the window may be copied from. Returns whether any token is over 16 bytes.
    ///
    /// # Safety
    /// `count` is at most `WINDOW / 2`, and `reach` at most [`BACK`].
    unsafe fn decode(self, tokens: &mut Tokens, count: usize, reach: usize) -> bool;
}

/// Whether `input` starts with a window of `length` bytes that `S` may search.
pub fn is_window<S: Search>(input: &[u8], length: usize) -> bool {
    length.is_multiple_of(S::STEP) && length <= WINDOW && length + MARGIN <= input.len()
}

#[inline(always)]
pub fn run<S: Search>(isa: S, avx2: Avx2, stream: &mut Stream<'_>) -> Result<()> {
    let mut tokens = Tokens {
        tags: [0; _],
        trailers: [0; _],
        sources: [0; _],
        targets: [0; _],
        flagged: [0; _],
    };
    let (mut pause, mut waited) = (0, 0);
    while stream.read < stream.input.len() {
        if waited >= pause {
            // Where pairs of tokens are few, they are looked for less and less often.
            let paid = words::run(avx2, stream, &mut tokens)?;
            (pause, waited) = (if paid { 1 } else { (4 * pause).clamp(4, MAX_PAUSE) }, 0);
        }
        waited += 1;
        let room = (stream.input.len() - stream.read).saturating_sub(MARGIN);
        let length = room.min(WINDOW) / S::STEP * S::STEP;
        let mut done = 0;
        if length > 0 && stream.written <= stream.declared {
            // SAFETY: all was checked on the lines above.
            done = unsafe { run_window(isa, stream, length, &mut tokens) }?;
        }
        if done < SPARSE {
            portable::run(stream, RUN_SINGLY)?;
        }
    }
    Ok(())
}

/// Runs the tokens that start in the next `length` bytes, up to the first that is a long literal
/// or has a 4-byte offset. Returns how many it ran.
///
/// # Safety
/// `length` is a multiple of the step up to [`WINDOW`], [`MARGIN`] more bytes of input
/// follow, and the output has not passed its declared end.
#[inline(always)]
unsafe fn run_window<S: Search>(
    isa: S,
    stream: &mut Stream<'_>,
    length: usize,
    tokens: &mut Tokens,
) -> Result<usize> {
    let (start, written) = (stream.read, stream.written);
    debug_assert!(is_window::<S>(&stream.input[start..], length) && written <= stream.declared);
    // SAFETY: the caller vouches for the input. From `output` there are `SLACK` bytes at least,
    // which hold all that the window writes and the staging after it. A token that is not flagged
    // reads from the staging or from before its target.
    unsafe {
        let output = stream.output.add(written);
        let stage = std::slice::from_raw_parts_mut(output.add(STAGE).cast(), SLACK - STAGE);
        let (count, end) = isa.find(stream.input.get_unchecked(start..), length, stage, tokens);
        let over_16 = isa.decode(tokens, count, written.min(BACK));
        let base = output.wrapping_sub(BACK).cast_const();
        let groups =
            tokens.sources.as_chunks::<GROUP>().0.iter().zip(tokens.targets.as_chunks::<GROUP>().0);
        for (group, (sources, targets)) in groups.take(count.div_ceil(GROUP)).enumerate() {
            let run = |lane: usize, bytes: usize| {
                copy(
                    base.wrapping_add(sources[lane].into()),
                    output.add(targets[lane].into()),
                    bytes,
                );
            };
            match tokens.flagged[group] {
                0 if over_16 => (0..GROUP).for_each(|lane| run(lane, SHORT)),
                0 => (0..GROUP).for_each(|lane| run(lane, 16)),
                flagged => {
                    for (lane, &target) in targets.iter().enumerate() {
                        if flagged >> (2 * lane) & 1 == 0 {
                            run(lane, SHORT);
                            continue;
                        }
                        let [tag, place] = tokens.tags[group * GROUP + lane].to_le_bytes();
                        stream.read = start + usize::from(place);
                        stream.written = written + usize::from(target);
                        stream.token()?;
                        // The search took a wrong length for these, so the rest of its list is wrong.
                        if tag & 3 == 3 || (tag & 3 == 0 && tag >> 2 >= 60) {
                            return Ok(group * GROUP + lane + 1);
                        }
                    }
                }
            }
        }
        (stream.read, stream.written) = (start + end, written + usize::from(tokens.targets[count]));
        Ok(count)
    }
}
