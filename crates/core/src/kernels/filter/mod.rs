//! Tests values in the form in which they are stored.

#[cfg(target_arch = "x86_64")]
mod avx2;
pub mod keys;
pub mod numbers;
#[cfg(test)]
mod tests;

use super::Simd;
use super::bits::pack;
use super::fixed::FixedValues;
#[cfg(target_arch = "x86_64")]
use super::simd::with_avx2;
use crate::format::Result;
use crate::mask::Mask;

/// Whether each entry of a dictionary passes a test.
#[derive(Debug)]
pub struct EntryMatches {
    bits: Mask,
    /// The same, a byte each: a look-up is then one load.
    bytes: FixedValues,
}

impl EntryMatches {
    pub fn new(simd: Simd, bits: Mask) -> Self {
        let spread =
            |&word: &u64| -> [u8; 64] { std::array::from_fn(|bit| (word >> bit) as u8 & 1) };
        let mut bytes = FixedValues::new(1, bits.words().len() * 64);
        simd.vectorize(
            #[inline(always)]
            || bits.words().iter().for_each(|word| bytes.extend_from_bytes(&spread(word))),
        );
        bytes.truncate(bits.len());
        Self { bits, bytes }
    }

    pub fn any(&self) -> bool {
        self.bits.next_set(0).is_some()
    }

    /// Whether a look-up needs no memory.
    pub fn is_quick(&self, simd: Simd) -> bool {
        match simd {
            Simd::Portable => false,
            #[cfg(target_arch = "x86_64")]
            with_avx2!(_) => self.bits.len() <= avx2::MAX_ENTRIES,
        }
    }

    /// Appends whether the entry at each of `keys` matches.
    pub fn look_up(&self, simd: Simd, keys: &[u32], out: &mut Mask) -> Result<()> {
        let rest = match simd {
            #[cfg(target_arch = "x86_64")]
            with_avx2!(avx2) if self.is_quick(simd) => {
                super::fixed::check_keys(simd, keys, self.bits.len())?;
                avx2::look_up(avx2, self.bits.words(), keys, out)
            }
            _ => keys,
        };
        if !rest.is_empty() {
            let mut bytes = FixedValues::new(1, rest.len());
            bytes.gather(simd, &self.bytes, rest)?;
            pack(simd, bytes.bytes(), out);
        }
        Ok(())
    }
}
