//! Closes lanes up under a mask, and spreads them out again.

use std::ptr::copy;

use super::{Lanes, Simd, by_width};
use crate::backend::mask::{Mask, low_bits, set_bits};

impl Lanes {
    /// Keeps, of the last `keep.len()` lanes, those whose bit is set.
    pub fn retain_last(&mut self, simd: Simd, keep: &Mask) {
        let start =
            self.bytes.len().checked_sub(keep.len() * self.width).expect("a lane for each bit");
        let lanes = self.bytes[start..].as_mut_ptr();
        let mut kept = 0;
        simd.vectorize(
            #[inline(always)]
            || {
                by_width!(self.width, |width| {
                    for (index, &word) in keep.words().iter().enumerate() {
                        for bit in set_bits(word) {
                            let from = index * 64 + bit;
                            // SAFETY: a set bit is below the mask's length, and `kept` at most it.
                            unsafe {
                                copy(lanes.add(from * width), lanes.add(kept * width), width)
                            };
                            kept += 1;
                        }
                    }
                });
            },
        );
        self.bytes.truncate(start + kept * self.width);
    }

    /// Moves each lane to the place of its bit in `valid`, and zeroes the places between.
    pub fn spread(&mut self, simd: Simd, valid: &Mask) {
        let mut left = self.len();
        assert_eq!(left, valid.count(), "a lane for each set bit");
        let added = valid.len() - left;
        self.bytes.reserve(added * self.width);
        let lanes = self.bytes.as_mut_ptr();
        simd.vectorize(
            #[inline(always)]
            || {
                by_width!(self.width, |width| {
                    // From the back, so that no lane is overwritten before it has moved.
                    for (index, &word) in valid.words().iter().enumerate().rev() {
                        let places = (valid.len() - index * 64).min(64);
                        left -= word.count_ones() as usize;
                        // SAFETY: there is room for a lane at each bit, and the lanes of this word
                        // start at `left`, which is not past the word's first place.
                        unsafe {
                            let (from, to) =
                                (lanes.add(left * width), lanes.add(index * 64 * width));
                            spread_word(word, places, width, from, to);
                        }
                    }
                });
            },
        );
        // SAFETY: every place has been written, with a lane or with zeros.
        unsafe { self.advance(added) };
    }
}

/// # Safety
/// `from` has a lane for each set bit, `to` has room for `places`, and `from` is not past `to`.
#[inline(always)]
unsafe fn spread_word(word: u64, places: usize, width: usize, from: *const u8, to: *mut u8) {
    let (mut unmoved, mut count) = (word, word.count_ones() as usize);
    // SAFETY: the caller vouches for both sides; each lane moves up, the last one first.
    unsafe {
        if word == u64::MAX {
            return copy(from, to, 64 * width);
        }
        while unmoved != 0 {
            let place = unmoved.ilog2() as usize;
            (unmoved, count) = (unmoved ^ 1 << place, count - 1);
            copy(from.add(count * width), to.add(place * width), width);
        }
        for place in set_bits(!word & low_bits(places)) {
            to.add(place * width).write_bytes(0, width);
        }
    }
}
