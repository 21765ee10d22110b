//! Builds the views of eight strings at a time.

use std::arch::x86_64::*;
use std::mem::MaybeUninit;

use super::INLINE;
use super::views::{self, RegionStart};
use crate::kernels::bitpack::avx2::prefix_sum;
use crate::kernels::simd::Avx2;

/// Writes the views of strings that lie end to end from `position`.
///
/// # Safety
/// The strings lie within `page`, which is under 2 GiB, and `target` has room for a view for each.
pub unsafe fn of_joined(
    avx2: Avx2,
    page: &[u8],
    mut position: usize,
    mut lengths: &[u32],
    place: RegionStart,
    mut target: &mut [MaybeUninit<u128>],
) {
    debug_assert!(fit(page, position, lengths) && lengths.len() <= target.len());
    avx2.run(
        #[inline(always)]
        move || {
            while !lengths.is_empty() {
                // SAFETY: the caller vouches for the strings that are left, and for their room.
                unsafe {
                    let (mut done, mut end) =
                        by_eights(avx2, page, position, lengths, place, target);
                    if done == 0 {
                        views::of_joined(page, position, &lengths[..1], place, target);
                        (done, end) = (1, position + lengths[0] as usize);
                    }
                    (position, lengths) = (end, &lengths[done..]);
                    target = target.get_unchecked_mut(done..);
                }
            }
        },
    );
}

/// Whether the strings lie within `page`, and that is under 2 GiB.
fn fit(page: &[u8], position: usize, lengths: &[u32]) -> bool {
    let total: usize = lengths.iter().map(|&length| length as usize).sum();
    i32::try_from(page.len()).is_ok() && position + total <= page.len()
}

/// Does as many as are far enough from both ends of the page. Returns their number and their end.
///
/// # Safety
/// `position` is within `page`, and `target` has room for a view for each string.
#[inline(always)]
unsafe fn by_eights(
    avx2: Avx2,
    page: &[u8],
    mut position: usize,
    lengths: &[u32],
    place: RegionStart,
    target: &mut [MaybeUninit<u128>],
) -> (usize, usize) {
    debug_assert!(position <= page.len() && lengths.len() <= target.len());
    let target = target.as_mut_ptr();
    // Each string is loaded from four bytes before it, where its view has the length.
    if position < 4 {
        return (0, position);
    }
    let mut done = 0;
    // SAFETY: AVX2 is proved. No load starts before the page, by the check above, or ends after it,
    // by the one below.
    unsafe {
        let all = |value: usize| _mm256_set1_epi32(value as i32);
        // Which byte of its string each byte of a view would hold. The length's hold none.
        let byte_numbers = _mm256_broadcastsi128_si256(_mm_setr_epi8(
            99, 99, 99, 99, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11,
        ));
        for eight in lengths.as_chunks::<8>().0 {
            let mut end = position;
            let starts = eight.map(|length| {
                end += length as usize;
                end - length as usize
            });
            if end + INLINE > page.len() {
                break;
            }
            let lengths = _mm256_loadu_si256(eight.as_ptr().cast());
            let long = _mm256_cmpgt_epi32(lengths, all(INLINE));
            let kept = _mm256_blendv_epi8(lengths, all(4), long);
            let before = _mm256_sub_epi32(prefix_sum(avx2, lengths), lengths);
            let offsets =
                _mm256_and_si256(long, _mm256_add_epi32(before, all(position - place.start)));
            let regions = _mm256_and_si256(long, all(place.region));

            // All but the strings' bytes, transposed so that vector `i` has views `i` and `i + 4`.
            let fronts =
                [_mm256_unpacklo_epi32(lengths, all(0)), _mm256_unpackhi_epi32(lengths, all(0))];
            let backs =
                [_mm256_unpacklo_epi32(regions, offsets), _mm256_unpackhi_epi32(regions, offsets)];
            for index in 0..4 {
                let (front, back) = (fronts[index / 2], backs[index / 2]);
                let frame = match index % 2 {
                    0 => _mm256_unpacklo_epi64(front, back),
                    _ => _mm256_unpackhi_epi64(front, back),
                };
                let source = |index: usize| page.as_ptr().add(starts[index] - 4).cast();
                let bytes = _mm256_loadu2_m128i(source(index + 4), source(index));
                let count = _mm256_shuffle_epi8(kept, _mm256_set1_epi8(4 * index as i8));
                let bytes = _mm256_and_si256(bytes, _mm256_cmpgt_epi8(count, byte_numbers));
                let slot = |index: usize| target.add(done + index).cast();
                _mm256_storeu2_m128i(slot(index + 4), slot(index), _mm256_or_si256(frame, bytes));
            }
            (position, done) = (end, done + 8);
        }
    }
    (done, position)
}
