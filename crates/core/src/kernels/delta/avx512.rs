//! Sixteen steps at a time, summed in 32 bits. The minimum's multiples are added after widening.

use std::arch::x86_64::*;
use std::mem::MaybeUninit;

use super::{DeltaValue, Deltas, GROUP, Sum};
use crate::kernels::bitpack::avx2::MAX_WIDTH;
use crate::kernels::simd::{Avx2, Avx512};

/// The values of two groups, which fill a register.
const PAIR: usize = 2 * GROUP;

/// For each lane of one width, its four bytes and the bits below its value.
#[repr(C, align(64))]
struct UnpackTable {
    bytes: [u32; PAIR],
    shifts: [u32; PAIR],
}

static RECIPES: [UnpackTable; MAX_WIDTH + 1] = {
    let mut recipes = [const { UnpackTable { bytes: [0; PAIR], shifts: [0; PAIR] } }; _];
    let mut slot = 0;
    while slot < (MAX_WIDTH + 1) * PAIR {
        let (width, lane) = (slot / PAIR, slot % PAIR);
        let bit = (lane * width) as u32;
        recipes[width].bytes[lane] = bit / 8 * 0x0101_0101 + 0x0302_0100;
        recipes[width].shifts[lane] = bit % 8;
        slot += 1;
    }
    recipes
};

/// The running sum of the pair of groups at `source`, without their minimum.
///
/// # Safety
/// `width` is at most [`MAX_WIDTH`], and `source` has both groups.
#[inline(always)]
unsafe fn running_sum(_: Avx512, source: &[u8], width: usize) -> __m512i {
    debug_assert!(width <= MAX_WIDTH && 2 * width <= source.len());
    let recipe = &RECIPES[width];
    // SAFETY: AVX-512 is proved, and the mask keeps the load to the groups.
    unsafe {
        let packed = _mm512_maskz_loadu_epi8((1 << (2 * width)) - 1, source.as_ptr().cast());
        let lanes =
            _mm512_permutexvar_epi8(_mm512_load_si512(recipe.bytes.as_ptr().cast()), packed);
        let lanes = _mm512_srlv_epi32(lanes, _mm512_load_si512(recipe.shifts.as_ptr().cast()));
        let mut sums = _mm512_and_si512(lanes, _mm512_set1_epi32((1 << width) - 1));
        let zero = _mm512_setzero_si512();
        sums = _mm512_add_epi32(sums, _mm512_slli_epi64::<32>(sums));
        sums = _mm512_add_epi32(sums, _mm512_maskz_shuffle_epi32::<0x55>(0xcccc, sums));
        let totals = _mm512_setr_epi32(0, 0, 0, 0, 3, 3, 3, 3, 0, 0, 0, 0, 11, 11, 11, 11);
        sums = _mm512_add_epi32(sums, _mm512_mask_permutexvar_epi32(zero, 0xf0f0, totals, sums));
        let middle = _mm512_set1_epi32(7);
        _mm512_add_epi32(sums, _mm512_mask_permutexvar_epi32(zero, 0xff00, middle, sums))
    }
}

/// The sum so far, kept at the width of `Self`.
trait RunningSum: DeltaValue {
    /// The last value in every lane, and the minimum's share of each of the next values.
    type Carry: Copy;

    fn start(avx512: Avx512, last: u64, min_delta: u64) -> Self::Carry;

    /// Stores a pair of groups at `target`, given their running sum.
    ///
    /// # Safety
    /// `target` has room for them.
    unsafe fn store(
        avx512: Avx512,
        carry: &mut Self::Carry,
        sums: __m512i,
        target: &mut [MaybeUninit<Self>],
    );

    fn last(avx512: Avx512, carry: Self::Carry) -> u64;
}

impl RunningSum for u32 {
    type Carry = [__m512i; 2];

    #[inline(always)]
    fn start(_: Avx512, last: u64, min_delta: u64) -> Self::Carry {
        // SAFETY: AVX-512 is proved.
        unsafe {
            let counts = _mm512_setr_epi32(1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16);
            let shares = _mm512_mullo_epi32(counts, _mm512_set1_epi32(min_delta as i32));
            [_mm512_set1_epi32(last as i32), shares]
        }
    }

    #[inline(always)]
    unsafe fn store(
        _: Avx512,
        [base, shares]: &mut Self::Carry,
        sums: __m512i,
        target: &mut [MaybeUninit<Self>],
    ) {
        debug_assert!(PAIR <= target.len());
        // SAFETY: AVX-512 is proved, and the caller vouches for the room.
        unsafe {
            let sums = _mm512_add_epi32(sums, *shares);
            _mm512_storeu_si512(target.as_mut_ptr().cast(), _mm512_add_epi32(*base, sums));
            *base = _mm512_add_epi32(*base, _mm512_permutexvar_epi32(_mm512_set1_epi32(15), sums));
        }
    }

    #[inline(always)]
    fn last(_: Avx512, [base, _]: Self::Carry) -> u64 {
        // SAFETY: AVX-512 is proved.
        unsafe { _mm512_cvtsi512_si32(base) as u64 }
    }
}

/// A value of 64 bits or more.
trait Wide: DeltaValue {
    /// # Safety
    /// `target` has room for a group.
    unsafe fn store_group(avx512: Avx512, values: __m512i, target: &mut [MaybeUninit<Self>]);
}

impl Wide for u64 {
    #[inline(always)]
    unsafe fn store_group(_: Avx512, values: __m512i, target: &mut [MaybeUninit<Self>]) {
        debug_assert!(GROUP <= target.len());
        // SAFETY: AVX-512 is proved, and the caller vouches for the room.
        unsafe { _mm512_storeu_si512(target.as_mut_ptr().cast(), values) }
    }
}

impl Wide for i128 {
    #[inline(always)]
    unsafe fn store_group(_: Avx512, values: __m512i, target: &mut [MaybeUninit<Self>]) {
        debug_assert!(GROUP <= target.len());
        // SAFETY: AVX-512 is proved, and the caller vouches for the room.
        unsafe {
            let signs = _mm512_srai_epi64::<63>(values);
            let front = _mm512_setr_epi64(0, 8, 1, 9, 2, 10, 3, 11);
            let back = _mm512_setr_epi64(4, 12, 5, 13, 6, 14, 7, 15);
            _mm512_storeu_si512(
                target.as_mut_ptr().cast(),
                _mm512_permutex2var_epi64(values, front, signs),
            );
            _mm512_storeu_si512(
                target.as_mut_ptr().add(4).cast(),
                _mm512_permutex2var_epi64(values, back, signs),
            );
        }
    }
}

impl<T: Wide> RunningSum for T {
    type Carry = [__m512i; 3];

    #[inline(always)]
    fn start(_: Avx512, last: u64, min_delta: u64) -> Self::Carry {
        // SAFETY: AVX-512 is proved.
        unsafe {
            let minimum = _mm512_set1_epi64(min_delta as i64);
            let front = _mm512_mullox_epi64(minimum, _mm512_setr_epi64(1, 2, 3, 4, 5, 6, 7, 8));
            let back = _mm512_add_epi64(front, _mm512_slli_epi64::<3>(minimum));
            [_mm512_set1_epi64(last as i64), front, back]
        }
    }

    #[inline(always)]
    unsafe fn store(
        avx512: Avx512,
        [base, front, back]: &mut Self::Carry,
        sums: __m512i,
        target: &mut [MaybeUninit<Self>],
    ) {
        debug_assert!(PAIR <= target.len());
        // SAFETY: AVX-512 is proved, and the caller vouches for the room.
        unsafe {
            let widen = |half, shares| _mm512_add_epi64(_mm512_cvtepu32_epi64(half), shares);
            let front = widen(_mm512_castsi512_si256(sums), *front);
            let back = widen(_mm512_extracti64x4_epi64::<1>(sums), *back);
            T::store_group(avx512, _mm512_add_epi64(*base, front), target);
            T::store_group(
                avx512,
                _mm512_add_epi64(*base, back),
                target.get_unchecked_mut(GROUP..),
            );
            *base = _mm512_add_epi64(*base, _mm512_permutexvar_epi64(_mm512_set1_epi64(7), back));
        }
    }

    #[inline(always)]
    fn last(_: Avx512, [base, ..]: Self::Carry) -> u64 {
        // SAFETY: AVX-512 is proved.
        unsafe { _mm_cvtsi128_si64(_mm512_castsi512_si128(base)) as u64 }
    }
}

impl<T: RunningSum> Sum<T> for Avx512
where
    Avx2: Sum<T>,
{
    #[inline(always)]
    unsafe fn sum(self, steps: Deltas<'_>, last: u64, mut target: &mut [MaybeUninit<T>]) -> u64 {
        debug_assert!(steps.fit(target.len()));
        let mut source = steps.source;
        let narrow = steps.widths.iter().all(|&width| usize::from(width) <= MAX_WIDTH);
        // SAFETY: AVX-512 is proved, and the caller vouches for every group on both sides.
        unsafe {
            if !narrow || !steps.groups.is_multiple_of(2) {
                return self.avx2.sum(steps, last, target);
            }
            let mut carry = T::start(self, last, steps.min_delta);
            for width in steps.widths.iter().map(|&width| usize::from(width)) {
                for _ in 0..steps.groups / 2 {
                    T::store(self, &mut carry, running_sum(self, source, width), target);
                    source = source.get_unchecked(2 * width..);
                    target = target.get_unchecked_mut(PAIR..);
                }
            }
            T::last(self, carry)
        }
    }
}
