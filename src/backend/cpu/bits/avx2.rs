//! One BMI2 instruction a word.
#![allow(unsafe_code)]

use std::arch::x86_64::{_pdep_u64, _pext_u64};

use super::Bits;
use crate::backend::cpu::simd::Avx2;

impl Bits for Avx2 {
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
