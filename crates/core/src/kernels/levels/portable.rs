//! A level at a time.

use super::LevelBytes;
use crate::format::bits::low_bits;
use crate::kernels::simd::Portable;

impl LevelBytes for Portable {
    #[inline(always)]
    fn unpack(self, word: u64, width: usize) -> u64 {
        (0..8).fold(0, |bytes, at| bytes | (word >> (at * width) & low_bits(width)) << (8 * at))
    }

    #[inline(always)]
    fn at_least(self, levels: &[u8; 64], least: u8) -> u64 {
        (0..64).fold(0, |word, at| word | u64::from(levels[at] >= least) << at)
    }
}
