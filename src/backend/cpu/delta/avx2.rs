//! Eight steps at a time, summed in the register.
//!
//! The sum within a group does not depend on earlier groups, so only one addition a group is on
//! the critical path.

use std::arch::x86_64::*;

use super::{GROUP, Steps, Sum};
use crate::backend::cpu::bitpack::avx2::{Unpacker, prefix_sum};
use crate::backend::cpu::simd::{Avx2, Portable};

impl Sum<u32> for Avx2 {
    #[inline(always)]
    unsafe fn sum(self, steps: Steps<'_>, last: u64, mut target: *mut u32) -> u64 {
        let mut source = steps.source;
        // SAFETY: AVX2 is proved, and the caller vouches for every group on both sides.
        unsafe {
            let min_delta = _mm256_set1_epi32(steps.min_delta as i32);
            let mut base = _mm256_set1_epi32(last as i32);
            for width in steps.widths {
                let bytes = usize::from(*width);
                if let Some(unpacker) = Unpacker::new(self, bytes) {
                    for group in 0..steps.groups {
                        let unpacked = unpacker.group(source.add(group * bytes));
                        let sums = prefix_sum(self, _mm256_add_epi32(unpacked, min_delta));
                        let values = _mm256_add_epi32(base, sums);
                        _mm256_storeu_si256(target.add(group * GROUP).cast(), values);
                        let total = _mm256_permutevar8x32_epi32(sums, _mm256_set1_epi32(7));
                        base = _mm256_add_epi32(base, total);
                    }
                } else {
                    let wide = Steps { source, widths: std::slice::from_ref(width), ..steps };
                    let last = Portable.sum(wide, _mm256_cvtsi256_si32(base) as u64, target);
                    base = _mm256_set1_epi32(last as i32);
                }
                source = source.add(steps.groups * bytes);
                target = target.add(steps.groups * GROUP);
            }
            _mm256_cvtsi256_si32(base) as u64
        }
    }
}

impl Sum<u64> for Avx2 {
    /// Eight narrow steps sum to under 2^32 without their minimum, so they are summed in 32 bits,
    /// and the minimum's multiples are added after widening.
    #[inline(always)]
    unsafe fn sum(self, steps: Steps<'_>, last: u64, mut target: *mut u64) -> u64 {
        let mut source = steps.source;
        let times = |count: u64| steps.min_delta.wrapping_mul(count) as i64;
        // SAFETY: AVX2 is proved, and the caller vouches for every group on both sides.
        unsafe {
            let first_four = _mm256_setr_epi64x(times(1), times(2), times(3), times(4));
            let (four, eight) = (_mm256_set1_epi64x(times(4)), _mm256_set1_epi64x(times(8)));
            // The last value, plus the minimum's share of the next four.
            let mut base = _mm256_add_epi64(_mm256_set1_epi64x(last as i64), first_four);
            for width in steps.widths {
                let bytes = usize::from(*width);
                if let Some(unpacker) = Unpacker::new(self, bytes) {
                    for group in 0..steps.groups {
                        let sums = prefix_sum(self, unpacker.group(source.add(group * bytes)));
                        let lower = _mm256_cvtepu32_epi64(_mm256_castsi256_si128(sums));
                        let upper = _mm256_cvtepu32_epi64(_mm256_extracti128_si256::<1>(sums));
                        let out = target.add(group * GROUP).cast::<__m256i>();
                        _mm256_storeu_si256(out, _mm256_add_epi64(base, lower));
                        let later = _mm256_add_epi64(base, four);
                        _mm256_storeu_si256(out.add(1), _mm256_add_epi64(later, upper));
                        let total = _mm256_permute4x64_epi64::<0xff>(upper);
                        base = _mm256_add_epi64(base, _mm256_add_epi64(total, eight));
                    }
                } else {
                    let wide = Steps { source, widths: std::slice::from_ref(width), ..steps };
                    let last = _mm256_extract_epi64::<0>(base).wrapping_sub(times(1));
                    let last = Portable.sum(wide, last as u64, target);
                    base = _mm256_add_epi64(_mm256_set1_epi64x(last as i64), first_four);
                }
                source = source.add(steps.groups * bytes);
                target = target.add(steps.groups * GROUP);
            }
            _mm256_extract_epi64::<0>(base).wrapping_sub(times(1)) as u64
        }
    }
}
