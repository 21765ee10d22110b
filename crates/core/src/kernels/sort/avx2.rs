//! A bitonic network of 32 words in registers.
//!
//! Neighbouring places of the network are the same lane of neighbouring registers. Most of its
//! comparisons are between near places, and so need no shuffle. A transposition ends it.

use std::arch::x86_64::*;

use super::WINDOW;
use crate::kernels::simd::Avx2;

/// A register of words. Holding one proves AVX2.
trait Register: Copy {
    fn min_max(self, other: Self) -> (Self, Self);

    /// Lane `i` gets lane `i ^ flipped`.
    fn flip(self, flipped: usize) -> Self;

    /// The lanes of `other` whose number has `bit`, and its own elsewhere.
    fn blend(self, other: Self, bit: usize) -> Self;
}

#[derive(Clone, Copy)]
struct Words32(__m256i);

/// AVX2 has no minimum of 64-bit integers. Positive floats are ordered as their bits are.
#[derive(Clone, Copy)]
struct Words64(__m256d);

impl Register for Words32 {
    #[inline(always)]
    fn min_max(self, other: Self) -> (Self, Self) {
        // SAFETY: `self` proves AVX2.
        unsafe {
            (Self(_mm256_min_epu32(self.0, other.0)), Self(_mm256_max_epu32(self.0, other.0)))
        }
    }

    #[inline(always)]
    fn flip(self, flipped: usize) -> Self {
        // SAFETY: `self` proves AVX2.
        Self(unsafe {
            match flipped {
                1 => _mm256_shuffle_epi32::<0b10_11_00_01>(self.0),
                2 => _mm256_shuffle_epi32::<0b01_00_11_10>(self.0),
                3 => _mm256_shuffle_epi32::<0b00_01_10_11>(self.0),
                _ => _mm256_permutevar8x32_epi32(
                    self.0,
                    _mm256_xor_si256(
                        _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7),
                        _mm256_set1_epi32(flipped as i32),
                    ),
                ),
            }
        })
    }

    #[inline(always)]
    fn blend(self, other: Self, bit: usize) -> Self {
        // SAFETY: `self` proves AVX2.
        Self(unsafe {
            match bit {
                1 => _mm256_blend_epi32::<0xaa>(self.0, other.0),
                2 => _mm256_blend_epi32::<0xcc>(self.0, other.0),
                _ => _mm256_blend_epi32::<0xf0>(self.0, other.0),
            }
        })
    }
}

impl Register for Words64 {
    #[inline(always)]
    fn min_max(self, other: Self) -> (Self, Self) {
        // SAFETY: `self` proves AVX2.
        unsafe { (Self(_mm256_min_pd(self.0, other.0)), Self(_mm256_max_pd(self.0, other.0))) }
    }

    #[inline(always)]
    fn flip(self, flipped: usize) -> Self {
        // SAFETY: `self` proves AVX2.
        Self(unsafe {
            match flipped {
                1 => _mm256_permute_pd::<0b0101>(self.0),
                _ => _mm256_permute4x64_pd::<0b00_01_10_11>(self.0),
            }
        })
    }

    #[inline(always)]
    fn blend(self, other: Self, bit: usize) -> Self {
        // SAFETY: `self` proves AVX2.
        Self(unsafe {
            match bit {
                1 => _mm256_blend_pd::<0b1010>(self.0, other.0),
                _ => _mm256_blend_pd::<0b1100>(self.0, other.0),
            }
        })
    }
}

/// Orders each place with the one whose number differs in the bits `FLIPPED`. Place `p` is lane
/// `p / N` of register `p % N`.
#[inline(always)]
fn stage<R: Register, const N: usize, const FLIPPED: usize>(before: [R; N]) -> [R; N] {
    let (mut after, lanes) = (before, FLIPPED / N);
    for own in 0..N {
        let other = own ^ (FLIPPED % N);
        if own <= other && lanes == 0 {
            (after[own], after[other]) = before[own].min_max(before[other]);
        } else if own <= other {
            let (low, high) = before[own].min_max(before[other].flip(lanes));
            after[other] = high.blend(low, 1 << lanes.ilog2()).flip(lanes);
            after[own] = low.blend(high, 1 << lanes.ilog2());
        }
    }
    after
}

#[inline(always)]
fn network<R: Register, const N: usize>(mut registers: [R; N]) -> [R; N] {
    macro_rules! stages {
    ($($flipped:literal)*) => { $(registers = stage::<R, N, $flipped>(registers);)* };
}
    // Each line merges pairs of sorted runs: it compares them mirrored, and then halves.
    stages!(1);
    stages!(3 1);
    stages!(7 2 1);
    stages!(15 4 2 1);
    stages!(31 8 4 2 1);
    registers
}

#[inline(always)]
pub fn sort_32(_: Avx2, from: &[u32; WINDOW], to: &mut [u32; WINDOW]) {
    // SAFETY: AVX2 is proved, and the accesses cover the two windows exactly.
    unsafe {
        let mut registers = [Words32(_mm256_setzero_si256()); 4];
        for (index, register) in registers.iter_mut().enumerate() {
            register.0 = _mm256_loadu_si256(from.as_ptr().add(8 * index).cast());
        }
        let [Words32(a), Words32(b), Words32(c), Words32(d)] = network(registers);
        let halves = [
            (_mm256_unpacklo_epi32(a, b), _mm256_unpacklo_epi32(c, d)),
            (_mm256_unpackhi_epi32(a, b), _mm256_unpackhi_epi32(c, d)),
        ];
        for (index, (front, back)) in halves.into_iter().enumerate() {
            let (even, odd, to) = (
                _mm256_unpacklo_epi64(front, back),
                _mm256_unpackhi_epi64(front, back),
                to.as_mut_ptr().add(8 * index),
            );
            _mm256_storeu_si256(to.cast(), _mm256_permute2x128_si256::<0x20>(even, odd));
            _mm256_storeu_si256(to.add(16).cast(), _mm256_permute2x128_si256::<0x31>(even, odd));
        }
    }
}

/// The words lie from `least` to 2^62 above it.
#[inline(always)]
pub fn sort_64(_: Avx2, from: &[u64; WINDOW], to: &mut [u64; WINDOW], least: u64) {
    // SAFETY: AVX2 is proved, and the accesses cover the two windows exactly.
    unsafe {
        // It makes them normal, finite floats.
        let bias = _mm256_set1_epi64x(f64::MIN_POSITIVE.to_bits().wrapping_sub(least) as i64);
        let mut registers = [Words64(_mm256_setzero_pd()); 8];
        for (index, register) in registers.iter_mut().enumerate() {
            register.0 = _mm256_castsi256_pd(_mm256_add_epi64(
                _mm256_loadu_si256(from.as_ptr().add(4 * index).cast()),
                bias,
            ));
        }
        for (index, pair) in network(registers).as_chunks::<2>().0.iter().enumerate() {
            let first = _mm256_sub_epi64(_mm256_castpd_si256(pair[0].0), bias);
            let second = _mm256_sub_epi64(_mm256_castpd_si256(pair[1].0), bias);
            let to = to.as_mut_ptr().add(2 * index);
            _mm256_storeu2_m128i(
                to.add(16).cast(),
                to.cast(),
                _mm256_unpacklo_epi64(first, second),
            );
            _mm256_storeu2_m128i(
                to.add(24).cast(),
                to.add(8).cast(),
                _mm256_unpackhi_epi64(first, second),
            );
        }
    }
}
