//! Searches a block of 64 bytes at a time, and decodes 32 tokens.

use std::arch::x86_64::*;
use std::mem::MaybeUninit;
use std::ptr::copy_nonoverlapping;

use super::window::{BACK, GROUP, SHORT, STAGE, Search, Tokens, WINDOW, is_window};
use crate::kernels::simd::Avx512;

/// The places of a block, and those past it where a token can end.
static PLACES: [u8; 128] = {
    let (mut places, mut place) = ([0; 128], 0);
    while place < 128 {
        places[place] = place as u8;
        place += 1;
    }
    places
};

const LOW_BYTES: u64 = 0x5555_5555_5555_5555;

impl Search for Avx512 {
    const STEP: usize = 64;

    #[inline(always)]
    unsafe fn find(
        self,
        input: &[u8],
        length: usize,
        stage: &mut [MaybeUninit<u8>],
        tokens: &mut Tokens,
    ) -> (usize, usize) {
        debug_assert!(is_window::<Self>(input, length) && length + SHORT <= stage.len());
        let (input, stage) = (input.as_ptr(), stage.as_mut_ptr().cast::<u8>());
        // SAFETY: AVX-512 is proved, and the loads end within the margin. A block has at most 32
        // tokens, since each takes two bytes, so the stores of 32 stay within the lists.
        unsafe {
            let load = |at: usize| _mm512_loadu_si512(input.add(at).cast());
            let all = |byte: usize| _mm512_set1_epi8(byte as i8);
            let by_kind = |values: [u8; 4]| _mm512_set1_epi32(i32::from_le_bytes(values));
            let own_places = _mm512_loadu_si512(PLACES.as_ptr().cast());
            // A place that has left the block stays where it is.
            let past = _mm512_loadu_si512(PLACES[64..].as_ptr().cast());
            let follow = |map, places| _mm512_permutex2var_epi8(map, places, past);
            let follow_in =
                |map, places, lanes| _mm512_mask2_permutex2var_epi8(map, places, lanes, past);

            let (mut count, mut entry) = (0, all(0));
            for at in (0..length).step_by(64) {
                let bytes = load(at);
                _mm512_storeu_si512(stage.add(at).cast(), bytes);
                let kinds = _mm512_and_si512(bytes, all(3));
                let literal_bits = _mm512_shuffle_epi8(by_kind([0x3f, 0, 0, 0]), kinds);
                let sizes = _mm512_add_epi8(
                    _mm512_shuffle_epi8(by_kind([2, 2, 3, 5]), kinds),
                    _mm512_and_si512(_mm512_srli_epi16::<2>(bytes), literal_bits),
                );
                // Only a long literal is cut short, and the list ends at one anyway.
                let next = _mm512_min_epu8(_mm512_add_epi8(own_places, sizes), all(127));
                let second = follow(next, next);
                let fourth = follow(second, second);
                let eighth = follow(fourth, fourth);
                let sixteenth = follow(eighth, eighth);

                // Both bytes of lane `i` go `i` tokens on from the block's entry, by the bits of `i`.
                let places = follow_in(next, entry, 0xcccc_cccc_cccc_cccc);
                let places = follow_in(second, places, 0xf0f0_f0f0_f0f0_f0f0);
                let places = follow_in(fourth, places, 0xff00_ff00_ff00_ff00);
                let places = follow_in(eighth, places, 0xffff_0000_ffff_0000);
                let places = follow_in(sixteenth, places, 0xffff_ffff_0000_0000);
                entry = _mm512_sub_epi8(follow(follow(sixteenth, sixteenth), entry), all(64));

                let pick_low =
                    |high, bytes| _mm512_mask_permutexvar_epi8(high, LOW_BYTES, places, bytes);
                let tags = pick_low(_mm512_add_epi8(places, all(at)), bytes);
                let trailers =
                    pick_low(_mm512_permutexvar_epi8(places, load(at + 2)), load(at + 1));
                _mm512_storeu_si512(tokens.tags.as_mut_ptr().add(count).cast(), tags);
                _mm512_storeu_si512(tokens.trailers.as_mut_ptr().add(count).cast(), trailers);
                count += _mm512_testn_epi16_mask(places, all(64)).count_ones() as usize;
            }
            copy_nonoverlapping(input.add(length), stage.add(length), SHORT);
            _mm512_storeu_si512(tokens.tags.as_mut_ptr().add(count).cast(), all(0));
            (count, length + usize::from(_mm512_cvtsi512_si32(entry) as u8))
        }
    }

    #[inline(always)]
    unsafe fn decode(self, tokens: &mut Tokens, count: usize, reach: usize) -> bool {
        debug_assert!(count <= WINDOW / 2 && reach <= BACK);
        // SAFETY: AVX-512 is proved. The lists are aligned, and have two groups from any `first`.
        unsafe {
            let all = |value: usize| _mm512_set1_epi16(value as i16);
            let bits = |values, mask| _mm512_and_si512(values, all(mask));
            let (add, sub) = (|a, b| _mm512_add_epi16(a, b), |a, b| _mm512_sub_epi16(a, b));
            let (reach, mut position, mut longest) = (all(reach), all(0), all(0));
            for first in (0..count + 1).step_by(2 * GROUP) {
                let entries = _mm512_load_si512(tokens.tags.as_ptr().add(first).cast());
                let trailers = _mm512_load_si512(tokens.trailers.as_ptr().add(first).cast());
                let (kinds, upper) =
                    (bits(entries, 3), bits(_mm512_srli_epi16::<2>(entries), 0x3f));
                let copy = _mm512_test_epi16_mask(kinds, kinds);
                let near = _mm512_cmpeq_epi16_mask(kinds, all(1));

                let lengths =
                    _mm512_mask_add_epi16(add(upper, all(1)), near, bits(upper, 7), all(4));
                let near_high = bits(_mm512_slli_epi16::<3>(entries), 0x700);
                let offsets =
                    _mm512_mask_add_epi16(trailers, near, bits(trailers, 0xff), near_high);

                let mut sums = add(lengths, _mm512_bslli_epi128::<2>(lengths));
                sums = add(sums, _mm512_bslli_epi128::<4>(sums));
                sums = add(sums, _mm512_bslli_epi128::<8>(sums));
                let quarters = _mm512_mask_mov_epi16(all(7), 0xffff_0000, all(23));
                sums = add(sums, _mm512_maskz_permutexvar_epi16(0xff00_ff00, quarters, sums));
                sums = add(sums, _mm512_maskz_permutexvar_epi16(0xffff_0000, all(15), sums));
                let targets = add(sub(sums, lengths), position);
                position = add(position, _mm512_permutexvar_epi16(all(31), sums));

                let staged = add(_mm512_srli_epi16::<8>(entries), all(BACK + STAGE + 1));
                let sources = _mm512_mask_sub_epi16(staged, copy, add(targets, all(BACK)), offsets);

                let flagged = _mm512_mask_cmpgt_epu16_mask(copy, lengths, offsets)
                    | _mm512_mask_cmpgt_epu16_mask(copy, offsets, add(targets, reach))
                    | _mm512_cmpgt_epu16_mask(lengths, all(SHORT))
                    | _mm512_cmpeq_epi16_mask(kinds, all(3));

                _mm512_store_si512(tokens.sources.as_mut_ptr().add(first).cast(), sources);
                _mm512_store_si512(tokens.targets.as_mut_ptr().add(first).cast(), targets);
                let flags = tokens.flagged.as_mut_ptr().add(first / GROUP);
                flags.cast::<u64>().write_unaligned(_pdep_u64(flagged.into(), LOW_BYTES));
                longest = _mm512_max_epu16(longest, lengths);
            }
            _mm512_cmpgt_epu16_mask(longest, all(16)) != 0
        }
    }
}
