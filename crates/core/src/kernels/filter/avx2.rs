//! Looks keys up in a table of bits that fits one register.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use crate::kernels::simd::Avx2;
use crate::mask::Mask;

pub const MAX_ENTRIES: usize = 256;

/// Appends the bit of `table` at each of `keys`, 64 at a time. Returns the keys left over.
pub fn look_up<'a>(avx2: Avx2, table: &[u64], keys: &'a [u32], out: &mut Mask) -> &'a [u32] {
    // Reversed within each 32 bits, so that a shift left by the key brings its bit to the top.
    let table: [u32; 8] = std::array::from_fn(|index| {
        table.get(index / 2).map_or(0, |word| ((word >> (index % 2 * 32)) as u32).reverse_bits())
    });
    let (blocks, rest) = keys.as_chunks::<64>();
    avx2.run(
        #[inline(always)]
        // SAFETY: AVX2 is proved, and each load is of eight whole lanes.
        || unsafe {
            let table = _mm256_loadu_si256(table.as_ptr().cast());
            for block in blocks {
                let mut word = 0;
                for (index, eight) in block.as_chunks::<8>().0.iter().enumerate() {
                    let keys = _mm256_loadu_si256(eight.as_ptr().cast());
                    let lanes = _mm256_permutevar8x32_epi32(table, _mm256_srli_epi32::<5>(keys));
                    let tops =
                        _mm256_sllv_epi32(lanes, _mm256_and_si256(keys, _mm256_set1_epi32(31)));
                    word |= (_mm256_movemask_ps(_mm256_castsi256_ps(tops)) as u64) << (8 * index);
                }
                out.push_word(word, 64);
            }
        },
    );
    rest
}
