//! A shuffle, a shift and a mask for each group.

use std::arch::x86_64::*;
use std::mem::MaybeUninit;

use super::{GROUP, Unpack, may_unpack};
use crate::format::bits::low_bits;
use crate::kernels::simd::{Avx2, Portable};

/// The widest value that fits a 32-bit lane wherever in a byte it starts.
pub const MAX_WIDTH: usize = 25;

/// How to unpack a group of one width.
#[repr(C, align(32))]
pub struct UnpackTable {
    /// The bytes of each lane. The upper four lanes count from the byte where the fifth starts.
    shuffle: [u8; 32],
    shift: [u32; GROUP],
    mask: [u32; GROUP],
}

static RECIPES: [UnpackTable; MAX_WIDTH + 1] = {
    let mut recipes = [const { UnpackTable { shuffle: [0; 32], shift: [0; GROUP], mask: [0; GROUP] } };
        MAX_WIDTH + 1];
    let mut slot = 0;
    while slot < recipes.len() * 32 {
        let (width, lane, byte) = (slot / 32, slot % 32 / 4, slot % 4);
        let half_start = if lane < 4 { 0 } else { width / 2 };
        recipes[width].shuffle[lane * 4 + byte] = (lane * width / 8 - half_start + byte) as u8;
        recipes[width].shift[lane] = (lane * width % 8) as u32;
        recipes[width].mask[lane] = (1 << width) - 1;
        slot += 1;
    }
    recipes
};

/// A recipe, in registers.
#[derive(Clone, Copy)]
pub struct Unpacker {
    shuffle: __m256i,
    shift: __m256i,
    mask: __m256i,
    upper_half: usize,
}

impl Unpacker {
    /// The unpacker of `width`-bit values, unless they are wider than [`MAX_WIDTH`].
    #[inline(always)]
    pub fn new(_: Avx2, width: usize) -> Option<Self> {
        let recipe = RECIPES.get(width)?;
        // SAFETY: AVX2 is proved, and each field is 32 aligned bytes.
        unsafe {
            Some(Self {
                shuffle: _mm256_load_si256(recipe.shuffle.as_ptr().cast()),
                shift: _mm256_load_si256(recipe.shift.as_ptr().cast()),
                mask: _mm256_load_si256(recipe.mask.as_ptr().cast()),
                upper_half: width / 2,
            })
        }
    }

    /// # Safety
    /// `source` has a group and the overread.
    #[inline(always)]
    pub unsafe fn group(self, source: &[u8]) -> __m256i {
        debug_assert!(self.upper_half + 16 <= source.len());
        let source = source.as_ptr();
        // SAFETY: `new` had the proof of AVX2, and both loads end within 16 bytes of the group.
        unsafe {
            let bytes = _mm256_loadu2_m128i(source.add(self.upper_half).cast(), source.cast());
            let lanes = _mm256_shuffle_epi8(bytes, self.shuffle);
            _mm256_and_si256(_mm256_srlv_epi32(lanes, self.shift), self.mask)
        }
    }
}

/// Unpacks values of up to 56 bits into 64-bit lanes.
#[derive(Clone, Copy)]
pub struct WideUnpacker {
    width: usize,
    shuffles: [__m256i; 2],
    shifts: [__m256i; 2],
    mask: __m256i,
}

impl WideUnpacker {
    #[inline(always)]
    pub fn new(_: Avx2, width: usize) -> Option<Self> {
        // SAFETY: AVX2 is proved.
        unsafe {
            let widths = _mm256_set1_epi64x(width as i64);
            let (mut shuffles, mut shifts) = ([widths; 2], [widths; 2]);
            for (vector, first) in [0, 2].into_iter().enumerate() {
                // Each half is loaded from the byte where the first of its two values starts.
                let pair_bit = _mm256_mul_epu32(
                    widths,
                    _mm256_setr_epi64x(first, first, first + 4, first + 4),
                );
                let bit = _mm256_add_epi64(
                    _mm256_and_si256(pair_bit, _mm256_set1_epi64x(7)),
                    _mm256_slli_si256::<8>(widths),
                );
                let byte = _mm256_shuffle_epi8(
                    _mm256_srli_epi64::<3>(bit),
                    _mm256_setr_epi64x(0, 0x0808_0808_0808_0808, 0, 0x0808_0808_0808_0808),
                );
                shuffles[vector] = _mm256_add_epi8(byte, _mm256_set1_epi64x(0x0706_0504_0302_0100));
                shifts[vector] = _mm256_and_si256(bit, _mm256_set1_epi64x(7));
            }
            (width <= 56).then_some(Self {
                width,
                shuffles,
                shifts,
                mask: _mm256_set1_epi64x(low_bits(width) as i64),
            })
        }
    }

    /// Values 0, 1, 4, 5 of a group if `vector` is 0, and values 2, 3, 6, 7 if it is 1.
    ///
    /// # Safety
    /// `vector` is 0 or 1, and `source` has a group and the overread.
    #[inline(always)]
    pub unsafe fn half_group(self, source: &[u8], vector: usize) -> __m256i {
        debug_assert!(vector < 2 && self.width + 16 <= source.len());
        // SAFETY: `new` had the proof of AVX2, and both loads start within the group.
        unsafe {
            let pair = |first: usize| source.as_ptr().add(first * self.width / 8).cast();
            let lanes = _mm256_shuffle_epi8(
                _mm256_loadu2_m128i(pair(2 * vector + 4), pair(2 * vector)),
                self.shuffles[vector],
            );
            _mm256_and_si256(_mm256_srlv_epi64(lanes, self.shifts[vector]), self.mask)
        }
    }
}

impl Unpack for Avx2 {
    #[inline(always)]
    unsafe fn unpack(
        self,
        source: &[u8],
        width: usize,
        groups: usize,
        target: &mut [MaybeUninit<u32>],
    ) {
        debug_assert!(may_unpack(source, width, groups, target));
        let Some(unpacker) = Unpacker::new(self, width) else {
            // SAFETY: the contract is the same.
            return unsafe { Portable.unpack(source, width, groups, target) };
        };
        for group in 0..groups {
            // SAFETY: the caller vouches for this group on both sides.
            unsafe {
                let values = unpacker.group(source.get_unchecked(group * width..));
                _mm256_storeu_si256(target.as_mut_ptr().add(group * GROUP).cast(), values);
            }
        }
    }
}

/// The running sums of the lower four and of the upper four 32-bit lanes.
#[inline(always)]
pub fn half_sums(_: Avx2, lanes: __m256i) -> __m256i {
    // SAFETY: AVX2 is proved.
    unsafe {
        let pairs = _mm256_add_epi32(lanes, _mm256_slli_si256::<4>(lanes));
        _mm256_add_epi32(pairs, _mm256_slli_si256::<8>(pairs))
    }
}

/// The running sum of eight 32-bit lanes.
#[inline(always)]
pub fn prefix_sum(avx2: Avx2, lanes: __m256i) -> __m256i {
    let halves = half_sums(avx2, lanes);
    // SAFETY: AVX2 is proved.
    unsafe {
        let totals = _mm256_shuffle_epi32::<0xff>(halves);
        _mm256_add_epi32(halves, _mm256_permute2x128_si256::<0x08>(totals, totals))
    }
}
