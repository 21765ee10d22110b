//! Packs bits, and moves them between a mask over all positions and one over the selected ones.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod portable;

use super::Simd;
use super::simd::dispatch;
use crate::mask::Mask;
use crate::selection::Selection;

/// One word's work, in one instruction set.
trait Bits: Copy {
    fn extract(self, word: u64, selected: u64) -> u64;
    fn deposit(self, word: u64, selected: u64) -> u64;
    /// The lowest bit of each byte, whose other bits are zero.
    fn pack(self, bytes: &[u8; 64]) -> u64;
}

/// Appends a bit for each of `bytes`, which are 0 or 1.
pub fn pack(simd: Simd, bytes: &[u8], out: &mut Mask) {
    let (blocks, rest) = bytes.as_chunks();
    dispatch!(simd, |isa| {
        for block in blocks {
            out.push_word(isa.pack(block), 64);
        }
    });
    out.push_word(rest.iter().rev().fold(0, |word, &bit| word << 1 | u64::from(bit)), rest.len());
}

/// The bits of `source` at the `selected` positions, compacted.
pub fn extract(simd: Simd, source: &Mask, selected: &Mask) -> Mask {
    let mut out = Mask::with_capacity(selected.len());
    dispatch!(simd, |isa| {
        for (&word, &selected) in source.words().iter().zip(selected.words()) {
            out.push_word(isa.extract(word, selected), selected.count_ones() as usize);
        }
    });
    out
}

/// The bits of `source` spread in order over the `selected` positions, with zeros between.
pub fn deposit(simd: Simd, source: &Mask, selected: &Mask) -> Mask {
    let mut words = selected.words().to_vec();
    dispatch!(simd, |isa| {
        let mut position = 0;
        for word in &mut words {
            let taken = word.count_ones() as usize;
            *word = isa.deposit(source.word_at(position), *word);
            position += taken;
        }
    });
    Mask::from_words(words, selected.len())
}

/// Those of `rows` whose bit is set in `passed`, which has a bit for each of them.
pub fn narrow(simd: Simd, rows: &Selection, passed: Mask) -> Selection {
    let passed = rows.mask().map(|standing| deposit(simd, &passed, standing)).unwrap_or(passed);
    Selection::masked(rows.span().start, passed)
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;
    use crate::testing::{for_each_seed, random_bits};

    #[test]
    fn every_variant_agrees_with_a_plain_loop() {
        for_each_seed(100, |rng| {
            let length = rng.random_range(0..400);
            let (source, selected) = (random_bits(rng, length), random_bits(rng, length));
            let pairs = || source.iter().zip(&selected);
            let closed_up: Mask = pairs().filter(|pair| *pair.1).map(|pair| *pair.0).collect();
            let both: Mask = pairs().map(|(bit, keep)| bit & keep).collect();
            let bytes: Vec<_> = source.iter().map(|&bit| u8::from(bit)).collect();
            let [source, selected] =
                [&source, &selected].map(|bits| bits.iter().copied().collect());
            for simd in Simd::available() {
                assert_eq!(extract(simd, &source, &selected), closed_up);
                assert_eq!(deposit(simd, &closed_up, &selected), both);
                let mut packed = Mask::default();
                pack(simd, &bytes, &mut packed);
                assert_eq!(packed, source);
            }
        });
    }
}
