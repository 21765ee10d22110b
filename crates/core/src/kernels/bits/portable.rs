//! A selected bit at a time.

use super::Bits;
use crate::kernels::simd::Portable;
use crate::mask::set_bits;

impl Bits for Portable {
    /// The product gathers the eight low bits of a word's bytes in its top byte.
    #[inline(always)]
    fn pack(self, bytes: &[u8; 64]) -> u64 {
        let eight =
            |bytes: [u8; 8]| u64::from_le_bytes(bytes).wrapping_mul(0x0102_0408_1020_4080) >> 56;
        bytes.as_chunks().0.iter().rev().fold(0, |word, &bytes| word << 8 | eight(bytes))
    }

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
