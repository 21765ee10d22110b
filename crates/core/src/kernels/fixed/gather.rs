//! Looks values up by index.
//!
//! The loads are scalar. Hardware gathers are no faster on the CPUs in wide use, and on some
//! they are several times slower.

use std::ptr::copy_nonoverlapping;

use super::{FixedValues, Simd, by_width};
use crate::format::{FormatError, Result};

impl FixedValues {
    /// Appends the value of `entries` at each of `keys`.
    pub fn gather(&mut self, simd: Simd, entries: &Self, keys: &[u32]) -> Result<()> {
        assert_eq!(self.width, entries.width, "lanes are gathered from their like");
        self.gather_bytes(simd, entries.bytes(), keys)
    }

    /// The same, of lanes that lie end to end in `entries`.
    #[inline]
    pub fn gather_bytes(&mut self, simd: Simd, entries: &[u8], keys: &[u32]) -> Result<()> {
        check_keys(simd, keys, entries.len() / self.width)?;
        let (source, target) =
            (entries.as_ptr(), self.spare_bytes(keys.len()).as_mut_ptr().cast::<u8>());
        by_width!(self.width, |width| {
            for (index, &key) in keys.iter().enumerate() {
                // SAFETY: every key is below the number of entries, and there is room for each.
                unsafe {
                    let entry = source.add(key as usize * width);
                    copy_nonoverlapping(entry, target.add(index * width), width);
                }
            }
        });
        // SAFETY: a lane has been written for each key.
        unsafe { self.advance(keys.len()) };
        Ok(())
    }
}

/// Checks that every key is below `entries`.
pub fn check_keys(simd: Simd, keys: &[u32], entries: usize) -> Result<()> {
    let index = simd.vectorize(
        #[inline(always)]
        || keys.iter().fold(0, |highest: u32, &key| highest.max(key)),
    );
    if (index as usize) < entries || keys.is_empty() {
        Ok(())
    } else {
        Err(FormatError::DictionaryIndex { index, entries })
    }
}
