//! Eight steps at a time, summed in the register.
//!
//! The sum within a group does not depend on earlier groups, so only one addition a group is on
//! the critical path.

use std::arch::x86_64::*;
use std::mem::MaybeUninit;

use super::{DeltaValue, Deltas, GROUP, Sum};
use crate::kernels::bitpack::avx2::{Unpacker, WideUnpacker, half_sums, prefix_sum};
use crate::kernels::simd::{Avx2, Portable};

impl Sum<u32> for Avx2 {
    #[inline(always)]
    unsafe fn sum(self, steps: Deltas<'_>, last: u64, mut target: &mut [MaybeUninit<u32>]) -> u64 {
        debug_assert!(steps.fit(target.len()));
        let mut source = steps.source;
        // SAFETY: AVX2 is proved, and the caller vouches for every group on both sides.
        unsafe {
            let min_delta = _mm256_set1_epi32(steps.min_delta as i32);
            let mut base = _mm256_set1_epi32(last as i32);
            for width in steps.widths {
                let bytes = usize::from(*width);
                if let Some(unpacker) = Unpacker::new(self, bytes) {
                    for group in 0..steps.groups {
                        let unpacked = unpacker.group(source.get_unchecked(group * bytes..));
                        let sums = prefix_sum(self, _mm256_add_epi32(unpacked, min_delta));
                        let values = _mm256_add_epi32(base, sums);
                        _mm256_storeu_si256(target.as_mut_ptr().add(group * GROUP).cast(), values);
                        let total = _mm256_permutevar8x32_epi32(sums, _mm256_set1_epi32(7));
                        base = _mm256_add_epi32(base, total);
                    }
                } else {
                    let wide = Deltas { source, widths: std::slice::from_ref(width), ..steps };
                    let last = Portable.sum(wide, _mm256_cvtsi256_si32(base) as u64, target);
                    base = _mm256_set1_epi32(last as i32);
                }
                source = source.get_unchecked(steps.groups * bytes..);
                target = target.get_unchecked_mut(steps.groups * GROUP..);
            }
            _mm256_cvtsi256_si32(base) as u64
        }
    }
}

/// A value of 64 bits or more.
trait Wide: DeltaValue {
    /// Stores a group, given as values 0, 1, 4, 5 and values 2, 3, 6, 7. Storing them by halves
    /// is quicker than moving lanes across the register.
    ///
    /// # Safety
    /// `target` has room for a group.
    unsafe fn store(avx2: Avx2, front: __m256i, back: __m256i, target: &mut [MaybeUninit<Self>]);
}

impl Wide for u64 {
    #[inline(always)]
    unsafe fn store(_: Avx2, front: __m256i, back: __m256i, target: &mut [MaybeUninit<Self>]) {
        debug_assert!(GROUP <= target.len());
        let target = target.as_mut_ptr();
        // SAFETY: AVX2 is proved, and the caller vouches for the room.
        unsafe {
            _mm256_storeu2_m128i(target.add(4).cast(), target.cast(), front);
            _mm256_storeu2_m128i(target.add(6).cast(), target.add(2).cast(), back);
        }
    }
}

impl Wide for i128 {
    #[inline(always)]
    unsafe fn store(_: Avx2, front: __m256i, back: __m256i, target: &mut [MaybeUninit<Self>]) {
        debug_assert!(GROUP <= target.len());
        let target = target.as_mut_ptr();
        // SAFETY: AVX2 is proved, and the caller vouches for the room.
        unsafe {
            for (first, values) in [(0, front), (2, back)] {
                let signs = _mm256_cmpgt_epi64(_mm256_setzero_si256(), values);
                let (even, odd) =
                    (_mm256_unpacklo_epi64(values, signs), _mm256_unpackhi_epi64(values, signs));
                _mm256_storeu2_m128i(target.add(first + 4).cast(), target.add(first).cast(), even);
                _mm256_storeu2_m128i(
                    target.add(first + 5).cast(),
                    target.add(first + 1).cast(),
                    odd,
                );
            }
        }
    }
}

/// Stores a group, given the running sums within each of its halves, laid out as for
/// [`Wide::store`], and those multiples of the minimum. Returns the base of the next group.
///
/// # Safety
/// As for [`Wide::store`].
#[inline(always)]
unsafe fn finish_group<T: Wide>(
    avx2: Avx2,
    base: __m256i,
    [two, eight]: [__m256i; 2],
    front: __m256i,
    back: __m256i,
    target: &mut [MaybeUninit<T>],
) -> __m256i {
    debug_assert!(GROUP <= target.len());
    // SAFETY: AVX2 is proved, and the caller vouches for the room.
    unsafe {
        let totals = _mm256_unpackhi_epi64(back, back);
        let swapped = _mm256_permute2x128_si256::<0x01>(totals, totals);
        let start =
            _mm256_add_epi64(base, _mm256_blend_epi32::<0xf0>(_mm256_setzero_si256(), swapped));
        let back = _mm256_add_epi64(start, _mm256_add_epi64(back, two));
        T::store(avx2, _mm256_add_epi64(start, front), back, target);
        _mm256_add_epi64(base, _mm256_add_epi64(_mm256_add_epi64(totals, eight), swapped))
    }
}

impl<T: Wide> Sum<T> for Avx2 {
    /// Eight narrow steps sum to under 2^32 without their minimum, so they are summed in 32 bits,
    /// and the minimum's multiples are added after widening.
    #[inline(always)]
    unsafe fn sum(self, steps: Deltas<'_>, last: u64, mut target: &mut [MaybeUninit<T>]) -> u64 {
        debug_assert!(steps.fit(target.len()));
        let mut source = steps.source;
        let times = |count: u64| steps.min_delta.wrapping_mul(count) as i64;
        // SAFETY: AVX2 is proved, and the caller vouches for every group on both sides.
        unsafe {
            let shares = _mm256_setr_epi64x(times(1), times(2), times(5), times(6));
            let (two, eight) = (_mm256_set1_epi64x(times(2)), _mm256_set1_epi64x(times(8)));
            let zero = _mm256_setzero_si256();
            // The last value, plus the minimum's share of values 0, 1, 4 and 5 of the next group.
            let mut base = _mm256_add_epi64(_mm256_set1_epi64x(last as i64), shares);
            for width in steps.widths {
                let bytes = usize::from(*width);
                if let Some(unpacker) = Unpacker::new(self, bytes) {
                    for group in 0..steps.groups {
                        let sums =
                            half_sums(self, unpacker.group(source.get_unchecked(group * bytes..)));
                        base = finish_group(
                            self,
                            base,
                            [two, eight],
                            _mm256_unpacklo_epi32(sums, zero),
                            _mm256_unpackhi_epi32(sums, zero),
                            target.get_unchecked_mut(group * GROUP..),
                        );
                    }
                } else if let Some(unpacker) = WideUnpacker::new(self, bytes) {
                    for group in 0..steps.groups {
                        let (front, back) = (
                            unpacker.half_group(source.get_unchecked(group * bytes..), 0),
                            unpacker.half_group(source.get_unchecked(group * bytes..), 1),
                        );
                        let front = _mm256_add_epi64(front, _mm256_slli_si256::<8>(front));
                        let back = _mm256_add_epi64(
                            _mm256_add_epi64(back, _mm256_slli_si256::<8>(back)),
                            _mm256_unpackhi_epi64(front, front),
                        );
                        base = finish_group(
                            self,
                            base,
                            [two, eight],
                            front,
                            back,
                            target.get_unchecked_mut(group * GROUP..),
                        );
                    }
                } else {
                    let wide = Deltas { source, widths: std::slice::from_ref(width), ..steps };
                    let last = _mm256_extract_epi64::<0>(base).wrapping_sub(times(1));
                    let last = Portable.sum(wide, last as u64, target);
                    base = _mm256_add_epi64(_mm256_set1_epi64x(last as i64), shares);
                }
                source = source.get_unchecked(steps.groups * bytes..);
                target = target.get_unchecked_mut(steps.groups * GROUP..);
            }
            _mm256_extract_epi64::<0>(base).wrapping_sub(times(1)) as u64
        }
    }
}
