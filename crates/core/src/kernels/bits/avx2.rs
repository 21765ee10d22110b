//! An instruction or two for a word.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::Bits;
use crate::kernels::simd::Avx2;

impl Bits for Avx2 {
    #[inline(always)]
    fn pack(self, bytes: &[u8; 64]) -> u64 {
        // SAFETY: `self` proves AVX2, and each load is of one half.
        unsafe {
            let low = _mm256_movemask_epi8(_mm256_slli_epi16::<7>(_mm256_loadu_si256(
                bytes.as_ptr().cast(),
            )));
            let high = _mm256_movemask_epi8(_mm256_slli_epi16::<7>(_mm256_loadu_si256(
                bytes[32..].as_ptr().cast(),
            )));
            u64::from(high as u32) << 32 | u64::from(low as u32)
        }
    }

    #[inline(always)]
    fn extract(self, word: u64, selected: u64) -> u64 {
        // SAFETY: `self` proves BMI2.
        unsafe { _pext_u64(word, selected) }
    }

    #[inline(always)]
    fn deposit(self, word: u64, selected: u64) -> u64 {
        // SAFETY: `self` proves BMI2.
        unsafe { _pdep_u64(word, selected) }
    }
}
