//! A selected bit at a time.

use super::Bits;
use crate::backend::cpu::simd::Portable;
use crate::backend::mask::set_bits;

impl Bits for Portable {
    #[inline(always)]
    fn extract(self, word: u64, selected: u64) -> u64 {
        if selected == u64::MAX {
            return word;
        }
        set_bits(selected).enumerate().fold(0, |out, (to, from)| out | (word >> from & 1) << to)
    }

    #[inline(always)]
    fn deposit(self, word: u64, selected: u64) -> u64 {
        if selected == u64::MAX {
            return word;
        }
        set_bits(selected).enumerate().fold(0, |out, (from, to)| out | (word >> from & 1) << to)
    }
}
