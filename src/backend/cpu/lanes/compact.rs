//! Closes lanes up under a mask, and spreads them out again.

use std::ptr::copy;

use super::{Lanes, Simd, by_width};
#[cfg(target_arch = "x86_64")]
use crate::backend::cpu::simd::with_avx2;
use crate::backend::mask::{Mask, set_bits};
use crate::format::bits::low_bits;

impl Lanes {
    /// Keeps, of the last `keep.len()` lanes, those whose bit is set.
    pub fn retain_last(&mut self, simd: Simd, keep: &Mask) {
        let start =
            self.bytes.len().checked_sub(keep.len() * self.width).expect("a lane for each bit");
        let lanes = self.bytes[start..].as_mut_ptr();
        let (width, length) = (self.width, keep.len());
        let kept = simd.vectorize(
            #[inline(always)]
            move || {
                let mut kept = 0;
                by_width!(width, |width| {
                    for (index, &word) in keep.words().iter().enumerate() {
                        // SAFETY: the word's lanes are within the buffer, all 64 if it is whole, and
                        // no more than those before it have been kept.
                        unsafe {
                            let (from, to) =
                                (lanes.add(index * 64 * width), lanes.add(kept * width));
                            close_up(simd, word, index < length / 64, width, from, to);
                        }
                        kept += word.count_ones() as usize;
                    }
                });
                kept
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
/// `from` has a lane at each set bit, or all 64 if `whole`. `to` is in its buffer, and not past it.
#[inline(always)]
unsafe fn close_up(simd: Simd, word: u64, whole: bool, width: usize, from: *const u8, to: *mut u8) {
    // SAFETY: the caller vouches for both sides; each lane moves down, the first one first.
    unsafe {
        match simd {
            // With few bits set, a move for each is less work.
            #[cfg(target_arch = "x86_64")]
            with_avx2!(avx2)
                if matches!(width, 4 | 8) && whole && word.count_ones() as usize > width =>
            {
                super::avx2::close_up(avx2, word, width, from, to);
            }
            _ if whole && word == u64::MAX => copy(from, to, 64 * width),
            _ => {
                for (kept, bit) in set_bits(word).enumerate() {
                    copy(from.add(bit * width), to.add(kept * width), width);
                }
            }
        }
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
