//! Searches two blocks of 16 bytes at a time, and decodes 16 tokens.

use std::arch::x86_64::*;
use std::mem::MaybeUninit;

use super::window::{BACK, GROUP, SHORT, STAGE, Search, Tokens, WINDOW, is_window};
use crate::kernels::simd::Avx2;

/// Added to a place in a 16-byte block. Past the block its top bit is set, and shuffles give 0.
const BIAS: i8 = 0x70;

impl Search for Avx2 {
    const STEP: usize = 32;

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
        // SAFETY: AVX2 is proved, and the loads end within the margin. A block has at most 8 tokens, since each takes two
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

    #[inline(always)]
    unsafe fn decode(self, tokens: &mut Tokens, count: usize, reach: usize) -> bool {
        debug_assert!(count <= WINDOW / 2 && reach <= BACK);
        // SAFETY: AVX2 is proved. The lists are aligned, and have a group from any `first`.
        unsafe {
            let all = |value: usize| _mm256_set1_epi16(value as i16);
            let bits = |values, mask| _mm256_and_si256(values, all(mask));
            let (reach, mut position, mut longest) = (all(reach), all(0), all(0));
            for first in (0..count + 1).step_by(GROUP) {
                let entries = _mm256_load_si256(tokens.tags.as_ptr().add(first).cast());
                let trailers = _mm256_load_si256(tokens.trailers.as_ptr().add(first).cast());
                let (kinds, upper) =
                    (bits(entries, 3), bits(_mm256_srli_epi16::<2>(entries), 0x3f));
                let (literal, near) =
                    (_mm256_cmpeq_epi16(kinds, all(0)), _mm256_cmpeq_epi16(kinds, all(1)));

                let near_lengths = _mm256_add_epi16(bits(upper, 7), all(4));
                let lengths =
                    _mm256_blendv_epi8(_mm256_add_epi16(upper, all(1)), near_lengths, near);
                let near_offsets = _mm256_or_si256(
                    bits(trailers, 0xff),
                    bits(_mm256_slli_epi16::<3>(entries), 0x700),
                );
                let offsets = _mm256_blendv_epi8(trailers, near_offsets, near);

                let mut sums = _mm256_add_epi16(lengths, _mm256_slli_si256::<2>(lengths));
                sums = _mm256_add_epi16(sums, _mm256_slli_si256::<4>(sums));
                sums = _mm256_add_epi16(sums, _mm256_slli_si256::<8>(sums));
                let totals = _mm256_shuffle_epi8(sums, all(0x0f0e));
                let swapped = _mm256_permute2x128_si256::<0x01>(totals, totals);
                sums = _mm256_add_epi16(sums, _mm256_blend_epi32::<0xf0>(all(0), swapped));
                let targets = _mm256_add_epi16(_mm256_sub_epi16(sums, lengths), position);
                position = _mm256_add_epi16(position, _mm256_add_epi16(totals, swapped));

                let staged =
                    _mm256_add_epi16(_mm256_srli_epi16::<8>(entries), all(BACK + STAGE + 1));
                let copied = _mm256_sub_epi16(_mm256_add_epi16(targets, all(BACK)), offsets);
                let sources = _mm256_blendv_epi8(copied, staged, literal);

                let overlap = _mm256_subs_epu16(lengths, offsets);
                let too_far = _mm256_subs_epu16(offsets, _mm256_add_epi16(targets, reach));
                let awkward = _mm256_andnot_si256(literal, _mm256_or_si256(overlap, too_far));
                let long = _mm256_subs_epu16(lengths, all(SHORT));
                let far = _mm256_subs_epu16(kinds, all(2));
                let plain = _mm256_cmpeq_epi16(
                    _mm256_or_si256(_mm256_or_si256(awkward, long), far),
                    all(0),
                );

                _mm256_store_si256(tokens.sources.as_mut_ptr().add(first).cast(), sources);
                _mm256_store_si256(tokens.targets.as_mut_ptr().add(first).cast(), targets);
                tokens.flagged[first / GROUP] = !_mm256_movemask_epi8(plain) as u32;
                longest = _mm256_max_epu16(longest, lengths);
            }
            _mm256_movemask_epi8(_mm256_cmpgt_epi16(longest, all(16))) != 0
        }
    }
}
