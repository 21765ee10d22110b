//! One instruction unpacks eight levels, and three compare 32.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::LevelBytes;
use crate::format::bits::low_bits;
use crate::kernels::simd::Avx2;

impl LevelBytes for Avx2 {
    #[inline(always)]
    fn unpack(self, word: u64, width: usize) -> u64 {
        // SAFETY: `self` proves BMI2.
        unsafe { _pdep_u64(word, low_bits(width) * 0x0101_0101_0101_0101) }
    }

    #[inline(always)]
    fn at_least(self, levels: &[u8; 64], least: u8) -> u64 {
        let mut word = 0;
        for start in [0, 32] {
            // SAFETY: `self` proves AVX2, and the load is of one half.
            let half = unsafe {
                let own = _mm256_loadu_si256(levels[start..].as_ptr().cast());
                let raised = _mm256_max_epu8(own, _mm256_set1_epi8(least as i8));
                _mm256_movemask_epi8(_mm256_cmpeq_epi8(own, raised))
            };
            word |= u64::from(half as u32) << start;
        }
        word
    }
}
