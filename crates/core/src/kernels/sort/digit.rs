//! The bucket of a word in a radix pass. Buckets are in the order of their words.

use super::Word;

pub trait Digit: Copy {
    /// `word` is not below the least that the digit was made for.
    fn of(self, word: impl Word) -> usize;
}

/// Buckets of equal width.
#[derive(Clone, Copy)]
pub struct Linear {
    pub least: u64,
    pub shift: u32,
}

impl Digit for Linear {
    #[inline(always)]
    fn of(self, word: impl Word) -> usize {
        ((word.into() - self.least) >> self.shift) as usize
    }
}

/// Buckets that double in width, like the values of a short float, for words that crowd near the least.
#[derive(Clone, Copy)]
pub struct Logarithmic {
    pub least: u64,
    /// Each width has two to this power of buckets.
    pub precision: u32,
}

impl Digit for Logarithmic {
    #[inline(always)]
    fn of(self, word: impl Word) -> usize {
        let offset = word.into() - self.least;
        let shift = (offset | 1 << self.precision).ilog2() - self.precision;
        ((u64::from(shift) << self.precision) + (offset >> shift)) as usize
    }
}
