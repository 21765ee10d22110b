//! The keys of a join's build side, as a test that a scan can run on the other side's.

use std::fmt;
use std::hash::BuildHasher;

use foldhash::fast::FixedState;

/// It passes every key that it was made of, and perhaps others. A number is tested by its lowest
/// 64 bits, and a string by [its hash](Self::word_of_text).
pub struct KeySet {
    pub layout: BitLayout,
    pub words: Vec<u64>,
}

/// Which bits of a set stand for a key. They always lie in one word, so a test is one load.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BitLayout {
    /// A bit for each number from `base` to `base + span`, and then a clear one for all others.
    Bitmap { base: i64, span: u64 },
    /// A blocked Bloom filter of so many `words`, with three bits for each key.
    Bloom { words: usize },
}

impl BitLayout {
    pub fn words(self) -> usize {
        match self {
            Self::Bitmap { span, .. } => (span as usize + 1) / 64 + 1,
            Self::Bloom { words } => words,
        }
    }

    /// The word of `key`, and its bits there.
    #[inline(always)]
    pub fn bits_of(self, key: i64) -> (usize, u64) {
        match self {
            Self::Bitmap { base, span } => {
                let place = (key.wrapping_sub(base) as u64).min(span + 1);
                (place as usize / 64, 1 << (place % 64))
            }
            Self::Bloom { words } => {
                // 2^64 over the golden ratio. Both halves of the product are used, so that all
                // bits of the key count.
                let product = u128::from(key as u64) * 0x9e37_79b9_7f4a_7c15;
                let hash = (product >> 64) as u64 ^ product as u64;
                let bit = |shift: u32| 1 << ((hash >> shift) % 64);
                (((hash >> 32) as usize * words) >> 32, bit(0) | bit(6) | bit(12))
            }
        }
    }
}

impl KeySet {
    #[inline(always)]
    pub fn word_of_text(text: &[u8]) -> i64 {
        FixedState::default().hash_one(text) as i64
    }
}

impl fmt::Debug for KeySet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.layout.fmt(f)
    }
}
