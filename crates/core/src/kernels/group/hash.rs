//! Hashes keys.

use std::hash::{BuildHasher, Hasher};

use foldhash::quality::RandomState;

use crate::kernels::text::Strings;

/// A hash function with a random seed of its own. Keys therefore cannot be chosen to collide, and
/// keys that one hasher has put in the same partition are spread evenly by the next.
#[derive(Clone, Debug, Default)]
pub struct KeyHasher(RandomState);

impl KeyHasher {
    #[inline(always)]
    pub fn word(&self, word: u64) -> u64 {
        self.0.hash_one(word)
    }

    #[inline(always)]
    pub fn pair(&self, first: u64, second: u64) -> u64 {
        self.0.hash_one(u128::from(first) << 64 | u128::from(second))
    }

    /// Hashes the string of `view`. A short string is hashed as its view, with no look at its length.
    #[inline(always)]
    pub fn string(&self, strings: &Strings<'_>, view: u128) -> u64 {
        match strings.long_bytes(view) {
            None => self.0.hash_one(view),
            Some(bytes) => {
                let mut hasher = self.0.build_hasher();
                match (bytes.first_chunk(), bytes.last_chunk()) {
                    // Two loads that overlap are quicker than the library's loop.
                    (Some(&first), Some(&last)) if bytes.len() <= 32 => {
                        hasher.write_u128(u128::from_le_bytes(first));
                        hasher.write_u128(u128::from_le_bytes(last));
                        hasher.write_usize(bytes.len());
                    }
                    _ => hasher.write(bytes),
                }
                hasher.finish()
            }
        }
    }
}
