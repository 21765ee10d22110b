//! Finds and decodes tokens with vectors, which leaves a load and a store for each.
//!
//! A plain decoder learns where a token starts only from the one before it. Here each byte of a
//! window is first taken for a tag, which gives where the next tag would be. Composing that map
//! with itself by shuffles gives the second, fourth and eighth next, and so all the real tags of
//! 16 bytes at once. Sixteen tokens at a time are then decoded to a source and a target.
//!
//! The window's bytes are staged in the output's unwritten part, so that literals and copies are
//! alike: both are 16-bit offsets from one base.

use std::arch::x86_64::*;
use std::ptr::copy;

use super::{MAX_COPY, SLACK, Stream, portable};
use crate::backend::cpu::simd::Avx2;
use crate::format::Result;

/// The most input that is searched at once. A place in it fits a byte.
const WINDOW: usize = 256;
/// The input that must follow a window: the longest literal that a tag can describe, and more.
const MARGIN: usize = 64;
/// The tokens that are decoded at once.
const GROUP: usize = 16;
/// The longest token that one vector copies.
const SHORT: usize = 32;

/// Where a window is staged, from the start of its output. All that it can write ends before.
const STAGE: usize = 5696;
const _: () = assert!(WINDOW.div_ceil(3) * MAX_COPY + 2 * MAX_COPY <= STAGE);
const _: () = assert!(STAGE + WINDOW + 2 * SHORT <= SLACK);
/// How far before a window's output the 16-bit offsets reach.
const BACK: usize = (1 << 16) - SLACK;

/// Added to a place in a 16-byte block. Past the block its top bit is set, and shuffles give 0.
const BIAS: i8 = 0x70;

/// A window with fewer tokens than this was not worth searching, and the next few are run singly.
const SPARSE: usize = 24;
const RUN_SINGLY: usize = 128;

/// The most tokens of a window, with a group of padding.
const LIST: usize = WINDOW / 2 + GROUP;

/// The tokens of a window. Those after the last are one-byte literals, which do no harm.
#[repr(C, align(32))]
struct Tokens {
    /// The tag, and above it the place in the window.
    tags: [u16; LIST],
    /// The two bytes after the tag.
    trailers: [u16; LIST],
    /// From [`BACK`] bytes before the window's output.
    sources: [u16; LIST],
    /// From the start of the window's output.
    targets: [u16; LIST],
    /// By group, two bits for each token that one vector cannot run: it is long, overlaps its
    /// source, reaches too far back, or has a form that the search does not follow.
    flagged: [u32; LIST / GROUP],
}

pub fn run(avx2: Avx2, stream: &mut Stream<'_>) -> Result<()> {
    let mut tokens = Tokens {
        tags: [0; _],
        trailers: [0; _],
        sources: [0; _],
        targets: [0; _],
        flagged: [0; _],
    };
    avx2.run(
        #[inline(always)]
        || {
            while stream.read < stream.input.len() {
                let length =
                    (stream.input.len() - stream.read).saturating_sub(MARGIN).min(WINDOW) / 32 * 32;
                let mut done = 0;
                if length > 0 && stream.written <= stream.declared {
                    // SAFETY: AVX2 is proved, and the rest was checked on the two lines above.
                    done = unsafe { run_window(stream, length, &mut tokens) }?;
                }
                if done < SPARSE {
                    portable::run(stream, RUN_SINGLY)?;
                }
            }
            Ok(())
        },
    )
}

/// Runs the tokens that start in the next `length` bytes, up to the first that is a long literal
/// or has a 4-byte offset. Returns how many it ran.
///
/// # Safety
/// The CPU has AVX2. `length` is a multiple of 32 up to [`WINDOW`], [`MARGIN`] more bytes of input
/// follow, and the output has not passed its declared end.
#[inline(always)]
unsafe fn run_window(stream: &mut Stream<'_>, length: usize, tokens: &mut Tokens) -> Result<usize> {
    let (start, written) = (stream.read, stream.written);
    // SAFETY: the caller vouches for the input. From `output` there are `SLACK` bytes at least,
    // which hold all that the window writes and the staging after it. A token that is not flagged
    // reads from the staging or from before its target.
    unsafe {
        let output = stream.output.add(written);
        let (count, end) =
            find_tokens(stream.input.as_ptr().add(start), length, output.add(STAGE), tokens);
        let over_16 = decode_tokens(tokens, count, written.min(BACK));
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

/// Lists the tokens that start in a window, and copies the window to `stage`.
/// Returns their number, and where the token after them starts.
///
/// # Safety
/// As for [`run_window`]. `stage` has room for `length + 32` bytes.
#[inline(always)]
unsafe fn find_tokens(
    input: *const u8,
    length: usize,
    stage: *mut u8,
    tokens: &mut Tokens,
) -> (usize, usize) {
    // SAFETY: the loads end within the margin. A block has at most 8 tokens, since each takes two
    // bytes, so the stores of 8 stay within the lists.
    unsafe {
        let load = |at: usize| _mm256_loadu_si256(input.add(at).cast());
        let by_kind = |values: [u8; 4]| _mm256_set1_epi32(i32::from_le_bytes(values));
        let by_lane = |lanes: u64| _mm256_set1_epi64x(lanes as i64);
        // A place that has left the block stays where it is.
        let follow = |map, places| _mm256_max_epu8(places, _mm256_shuffle_epi8(map, places));
        let follow_in = |map, places, lanes| {
            _mm256_max_epu8(
                places,
                _mm256_and_si256(_mm256_shuffle_epi8(map, places), by_lane(lanes)),
            )
        };
        let cross = |exits, entry| {
            _mm_sub_epi8(_mm_max_epu8(entry, _mm_shuffle_epi8(exits, entry)), _mm_set1_epi8(16))
        };
        let own_places = _mm256_broadcastsi128_si256(_mm_set_epi64x(
            0x7f7e_7d7c_7b7a_7978,
            0x7776_7574_7372_7170,
        ));

        let mut count = 0;
        let mut entry = _mm_set1_epi8(BIAS);
        let mut block_starts = _mm256_set_m128i(_mm_set1_epi8(16 - BIAS), _mm_set1_epi8(-BIAS));
        for at in (0..length).step_by(32) {
            let bytes = load(at);
            _mm256_storeu_si256(stage.add(at).cast(), bytes);
            let kinds = _mm256_and_si256(bytes, _mm256_set1_epi8(3));
            let literal_bits = _mm256_shuffle_epi8(by_kind([0x3f, 0, 0, 0]), kinds);
            let sizes = _mm256_add_epi8(
                _mm256_shuffle_epi8(by_kind([2, 2, 3, 5]), kinds),
                _mm256_and_si256(_mm256_srli_epi16::<2>(bytes), literal_bits),
            );
            let next = _mm256_add_epi8(own_places, sizes);
            let second = follow(next, next);
            let fourth = follow(second, second);
            let exits = follow(fourth, fourth);

            let middle = cross(_mm256_castsi256_si128(exits), entry);
            let entries = _mm256_set_m128i(middle, entry);
            entry = cross(_mm256_extracti128_si256::<1>(exits), middle);

            // Lane `i` goes `i` tokens on from the block's entry, by the bits of `i`.
            let places = follow_in(next, entries, 0xff00_ff00_ff00_ff00);
            let places = follow_in(second, places, 0xffff_0000_ffff_0000);
            let places = follow_in(fourth, places, 0xffff_ffff_0000_0000);

            let pick = |bytes| _mm256_shuffle_epi8(bytes, places);
            let tags = _mm256_unpacklo_epi8(pick(bytes), _mm256_add_epi8(places, block_starts));
            let trailers = _mm256_unpacklo_epi8(pick(load(at + 1)), pick(load(at + 2)));
            block_starts = _mm256_add_epi8(block_starts, _mm256_set1_epi8(32));

            let inside = !_mm256_movemask_epi8(places) as u32;
            let upper = count + (inside & 0xff).count_ones() as usize;
            for (list, values) in
                [(tokens.tags.as_mut_ptr(), tags), (tokens.trailers.as_mut_ptr(), trailers)]
            {
                _mm_storeu_si128(list.add(count).cast(), _mm256_castsi256_si128(values));
                _mm_storeu_si128(list.add(upper).cast(), _mm256_extracti128_si256::<1>(values));
            }
            count = upper + (inside >> 24).count_ones() as usize;
        }
        _mm256_storeu_si256(stage.add(length).cast(), load(length));
        _mm256_storeu_si256(tokens.tags.as_mut_ptr().add(count).cast(), _mm256_setzero_si256());
        (count, length + usize::from(_mm_cvtsi128_si32(entry) as u8 - BIAS as u8))
    }
}

/// Works out the source, target and flag of the first `count` tokens and of one more. `reach` is
/// how much before the window may be copied from. Returns whether any token is over 16 bytes.
///
/// # Safety
/// The CPU has AVX2, and `count` is at most `WINDOW / 2`.
#[inline(always)]
unsafe fn decode_tokens(tokens: &mut Tokens, count: usize, reach: usize) -> bool {
    // SAFETY: the lists are aligned, and have a whole group from any `first` up to `count`.
    unsafe {
        let all = |value: usize| _mm256_set1_epi16(value as i16);
        let bits = |values, mask| _mm256_and_si256(values, all(mask));
        let (reach, mut position, mut longest) = (all(reach), all(0), all(0));
        for first in (0..count + 1).step_by(GROUP) {
            let entries = _mm256_load_si256(tokens.tags.as_ptr().add(first).cast());
            let trailers = _mm256_load_si256(tokens.trailers.as_ptr().add(first).cast());
            let (kinds, upper) = (bits(entries, 3), bits(_mm256_srli_epi16::<2>(entries), 0x3f));
            let (literal, near) =
                (_mm256_cmpeq_epi16(kinds, all(0)), _mm256_cmpeq_epi16(kinds, all(1)));

            let near_lengths = _mm256_add_epi16(bits(upper, 7), all(4));
            let lengths = _mm256_blendv_epi8(_mm256_add_epi16(upper, all(1)), near_lengths, near);
            let near_offsets =
                _mm256_or_si256(bits(trailers, 0xff), bits(_mm256_slli_epi16::<3>(entries), 0x700));
            let offsets = _mm256_blendv_epi8(trailers, near_offsets, near);

            let mut sums = _mm256_add_epi16(lengths, _mm256_slli_si256::<2>(lengths));
            sums = _mm256_add_epi16(sums, _mm256_slli_si256::<4>(sums));
            sums = _mm256_add_epi16(sums, _mm256_slli_si256::<8>(sums));
            let totals = _mm256_shuffle_epi8(sums, all(0x0f0e));
            let swapped = _mm256_permute2x128_si256::<0x01>(totals, totals);
            sums = _mm256_add_epi16(sums, _mm256_blend_epi32::<0xf0>(all(0), swapped));
            let targets = _mm256_add_epi16(_mm256_sub_epi16(sums, lengths), position);
            position = _mm256_add_epi16(position, _mm256_add_epi16(totals, swapped));

            let staged = _mm256_add_epi16(_mm256_srli_epi16::<8>(entries), all(BACK + STAGE + 1));
            let copied = _mm256_sub_epi16(_mm256_add_epi16(targets, all(BACK)), offsets);
            let sources = _mm256_blendv_epi8(copied, staged, literal);

            let overlap = _mm256_subs_epu16(lengths, offsets);
            let too_far = _mm256_subs_epu16(offsets, _mm256_add_epi16(targets, reach));
            let awkward = _mm256_andnot_si256(literal, _mm256_or_si256(overlap, too_far));
            let long = _mm256_subs_epu16(lengths, all(SHORT));
            let far = _mm256_subs_epu16(kinds, all(2));
            let plain =
                _mm256_cmpeq_epi16(_mm256_or_si256(_mm256_or_si256(awkward, long), far), all(0));

            _mm256_store_si256(tokens.sources.as_mut_ptr().add(first).cast(), sources);
            _mm256_store_si256(tokens.targets.as_mut_ptr().add(first).cast(), targets);
            tokens.flagged[first / GROUP] = !_mm256_movemask_epi8(plain) as u32;
            longest = _mm256_max_epu16(longest, lengths);
        }
        _mm256_movemask_epi8(_mm256_cmpgt_epi16(longest, all(16))) != 0
    }
}
