//! Widens 64-bit integers to 128 bits: the usual decimal, and a loop that compilers leave scalar.

use super::{FixedValues, Simd};
#[cfg(target_arch = "x86_64")]
use crate::kernels::simd::with_avx2;

impl FixedValues {
    pub fn extend_widened(&mut self, simd: Simd, values: &[i64]) {
        let rest = match simd {
            Simd::Portable => values,
            #[cfg(target_arch = "x86_64")]
            with_avx2!(avx2) => self.widen_by_fours(avx2, values),
        };
        self.extend_mapped(simd, rest, |&value| i128::from(value));
    }

    /// Returns the values that were left over.
    #[cfg(target_arch = "x86_64")]
    fn widen_by_fours<'a>(
        &mut self,
        avx2: crate::kernels::simd::Avx2,
        values: &'a [i64],
    ) -> &'a [i64] {
        use std::arch::x86_64::*;
        let (fours, rest) = values.as_chunks::<4>();
        let target = self.spare::<i128>(values.len()).as_mut_ptr().cast::<__m256i>();
        avx2.run(
            #[inline(always)]
            move || {
                for (index, four) in fours.iter().enumerate() {
                    // SAFETY: AVX2 is proved, and there is room for two vectors for each four.
                    unsafe {
                        let low = _mm256_permute4x64_epi64::<0b11_01_10_00>(_mm256_loadu_si256(
                            four.as_ptr().cast(),
                        ));
                        let high = _mm256_cmpgt_epi64(_mm256_setzero_si256(), low);
                        _mm256_storeu_si256(
                            target.add(2 * index),
                            _mm256_unpacklo_epi64(low, high),
                        );
                        _mm256_storeu_si256(
                            target.add(2 * index + 1),
                            _mm256_unpackhi_epi64(low, high),
                        );
                    }
                }
            },
        );
        // SAFETY: they have been written.
        unsafe { self.advance(4 * fours.len()) };
        rest
    }
}
