//! Runs the tokens of a page of 64-bit numbers a word at a time.
//!
//! Such numbers mostly differ in their lowest bytes. So each becomes a *pair* of tokens, eight bytes
//! in all: a short literal, and a copy of the high bytes of an earlier number. Run as two tokens, a
//! copy often loads from several stores that have not reached the cache, and must wait for them. A
//! pair is one load and one store of a whole word, which the processor can forward.

use std::arch::x86_64::*;
use std::mem::MaybeUninit;

use super::window::{SHORT, Search, Tokens, WINDOW, is_window};
use super::{Stream, portable};
use crate::format::Result;
use crate::kernels::simd::Avx2;

const WORD: usize = 8;
/// The pairs that are decoded at once.
const PAIRS: usize = 8;
/// The tag of a copy of four bytes from under 256 back.
const NEAR_COPY: u64 = 1;

/// A token that is run alone costs as much as so many that are run in pairs save.
const SINGLE_COST: usize = 16;
/// A shorter run of ascending numbers does not pay for its end, which cannot be predicted.
const LONG_RUN: usize = 12;

/// Runs tokens for as long as nearly all come in pairs. Returns whether any window did.
#[inline(always)]
pub fn run(isa: Avx2, stream: &mut Stream<'_>, tokens: &mut Tokens) -> Result<bool> {
    let mut paid = false;
    while is_window::<Avx2>(&stream.input[stream.read..], WINDOW)
        && stream.written <= stream.declared
    {
        if run_ascending(stream) >= LONG_RUN {
            // A carry has changed more bytes.
            portable::run(stream, 2)?;
        } else if is_window::<Avx2>(&stream.input[stream.read..], WINDOW)
            && stream.written <= stream.declared
        {
            // SAFETY: both were checked on the line above.
            let Tally { paired, single } = unsafe { run_window(isa, stream, tokens) }?;
            if paired <= SINGLE_COST * single {
                break;
            }
        }
        paid = true;
    }
    Ok(paid)
}

/// Runs pairs for as long as each has the form of the first, and copies from the word just before.
/// That is what sorted numbers give. Returns how many it ran.
#[inline(always)]
fn run_ascending(stream: &mut Stream<'_>) -> usize {
    let Some(&tag @ (0 | 4 | 8 | 12)) = stream.input.get(stream.read) else { return 0 };
    let literal_bytes = usize::from(tag) / 4 + 1;
    let (size, literal) = (literal_bytes + 3, (1 << (8 * literal_bytes)) - 1);
    let copy = NEAR_COPY | (4 - literal_bytes as u64) << 2 | (WORD as u64) << 8;
    let form = u64::from(tag) | copy << (8 * literal_bytes + 8);
    let form_bits = ((1 << (8 * size)) - 1) ^ literal << 8;
    let (mut read, mut written) = (stream.read, stream.written);
    if !(WORD..=stream.declared).contains(&written) {
        return 0;
    }
    // SAFETY: a word has been written before this place.
    let last = unsafe { stream.output.add(written - WORD).cast::<u64>().read_unaligned() };
    while let Some(&bytes) = stream.input[read..].first_chunk()
        && u64::from_le_bytes(bytes) & form_bits == form
        && written <= stream.declared
    {
        let word = last & !literal | u64::from_le_bytes(bytes) >> 8 & literal;
        // SAFETY: the output has not passed its declared end, and the slack takes a word.
        unsafe { stream.output.add(written).cast::<u64>().write_unaligned(word) };
        (read, written) = (read + size, written + WORD);
    }
    let pairs = (written - stream.written) / WORD;
    (stream.read, stream.written) = (read, written);
    pairs
}

/// How many tokens of a window were run in pairs, and how many alone.
#[derive(Default)]
struct Tally {
    paired: usize,
    single: usize,
}

/// Runs the tokens that start in the next [`WINDOW`] bytes, up to the first that is a long literal or
/// has a 4-byte offset.
///
/// # Safety
/// The input has such a window, and the output has not passed its declared end.
#[inline(always)]
unsafe fn run_window(isa: Avx2, stream: &mut Stream<'_>, tokens: &mut Tokens) -> Result<Tally> {
    let (start, mut tally) = (stream.read, Tally::default());
    let input = &stream.input[start..];
    debug_assert!(is_window::<Avx2>(input, WINDOW) && stream.written <= stream.declared);
    let mut stage = [MaybeUninit::uninit(); WINDOW + SHORT];
    // SAFETY: the caller vouches for the input.
    let (count, end) = unsafe { isa.find(input, WINDOW, &mut stage, tokens) };
    let place =
        |token: usize| if token < count { usize::from(tokens.tags[token] >> 8) } else { end };
    let mut next = 0;
    while next < count && stream.written <= stream.declared {
        let (pairs, written) = (Pairs::decode(isa, tokens, next, stream.written), stream.written);
        // SAFETY: each of these is a pair of the window. So its literal starts there, with a margin
        // after it, and it copies from a word that lies wholly within what has been written. The
        // slack takes all the words.
        let run = |pair: usize| unsafe {
            let target = stream.output.add(written + pair * WORD);
            let earlier = target.sub(pairs.offsets[pair] as usize).cast::<u64>().read_unaligned();
            let literal = input.as_ptr().add(pairs.places[pair] as usize + 1);
            let changes =
                (literal.cast::<u32>().read_unaligned() ^ earlier as u32) & pairs.masks[pair];
            target.cast::<u64>().write_unaligned(earlier ^ u64::from(changes));
        };
        if pairs.count == PAIRS {
            (0..PAIRS).for_each(run);
            (next, stream.written) = (next + 2 * PAIRS, written + PAIRS * WORD);
            continue;
        }
        (0..pairs.count).for_each(run);
        (next, stream.written) = (next + 2 * pairs.count, written + pairs.count * WORD);
        // A last literal is left for the next window, which has its copy.
        if next + 1 >= count {
            break;
        }
        stream.read = start + place(next);
        stream.token()?;
        (next, tally.single) = (next + 1, tally.single + 1);
        // The search takes a wrong length for some tokens, and the rest of its list is then wrong.
        if stream.read != start + place(next) {
            return Ok(tally);
        }
    }
    stream.read = start + place(next);
    Ok(Tally { paired: next - tally.single, ..tally })
}

#[repr(C, align(32))]
struct Pairs {
    offsets: [u32; PAIRS],
    /// Where each literal's tag lies in the window.
    places: [u32; PAIRS],
    /// The bits of each word that its literal gives.
    masks: [u32; PAIRS],
    /// How many of them, from the first, really are pairs.
    count: usize,
}

impl Pairs {
    /// The tokens from `first` on, which is one of the window's, after so many bytes have been `written`.
    #[inline(always)]
    fn decode(_: Avx2, tokens: &Tokens, first: usize, written: usize) -> Self {
        let [tags, trailers] = [&tokens.tags, &tokens.trailers].map(|it| &it[first..][..2 * PAIRS]);
        // SAFETY: AVX2 is proved. Each load is of one of the slices above, and any bits are numbers.
        unsafe {
            let all = |value: usize| _mm256_set1_epi32(value as i32);
            let bits = |values, mask| _mm256_and_si256(values, all(mask));
            let tags = _mm256_loadu_si256(tags.as_ptr().cast());
            let trailers = _mm256_srli_epi32::<16>(_mm256_loadu_si256(trailers.as_ptr().cast()));
            let (literals, copies) = (bits(tags, 0xff), bits(_mm256_srli_epi32::<16>(tags), 0xff));

            // With a literal of n + 1 bytes, whose tag is 4n, the copy must have 7 - n.
            let sums = _mm256_add_epi32(literals, copies);
            let near =
                _mm256_cmpeq_epi32(_mm256_add_epi32(literals, bits(copies, 0x1f)), all(3 << 2 | 1));
            let far = _mm256_cmpeq_epi32(sums, all(6 << 2 | 2));
            let near_offsets =
                _mm256_or_si256(bits(trailers, 0xff), bits(_mm256_slli_epi32::<3>(copies), 0x700));
            let offsets = _mm256_blendv_epi8(trailers, near_offsets, near);

            let is_short_literal = _mm256_cmpeq_epi32(bits(literals, 0xf3), all(0));
            let reaches = _mm256_and_si256(
                _mm256_cmpgt_epi32(offsets, all(WORD - 1)),
                _mm256_cmpgt_epi32(all(written.min(1 << 16) + 1), offsets),
            );
            let is_pair = _mm256_and_si256(
                _mm256_and_si256(is_short_literal, reaches),
                _mm256_or_si256(near, far),
            );
            let unused_bits = _mm256_sub_epi32(all(24), _mm256_add_epi32(literals, literals));
            let lanes = |vector| std::mem::transmute::<__m256i, [u32; PAIRS]>(vector);
            Self {
                offsets: lanes(offsets),
                places: lanes(bits(_mm256_srli_epi32::<8>(tags), 0xff)),
                masks: lanes(_mm256_srlv_epi32(_mm256_set1_epi32(-1), unused_bits)),
                count: _mm256_movemask_ps(_mm256_castsi256_ps(is_pair)).trailing_ones() as usize,
            }
        }
    }
}
