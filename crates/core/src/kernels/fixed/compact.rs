//! Compacts values under a mask, and spreads them out again.

use std::mem::MaybeUninit;
use std::ptr::copy;

use super::{FixedValues, Simd, by_width, bytes_of};
use crate::format::bits::low_bits;
#[cfg(target_arch = "x86_64")]
use crate::kernels::simd::with_avx2;
use crate::mask::{Mask, set_bits};

impl FixedValues {
    /// Keeps, of the last `keep.len()` lanes, those whose bit is set.
    pub fn retain_last(&mut self, simd: Simd, keep: &Mask) {
        let (width, length) = (self.width, keep.len());
        let start =
            self.bytes.len().checked_sub(bytes_of(length, width)).expect("a lane for each bit");
        let lanes = &mut self.bytes[start..];
        let kept = simd.vectorize(
            #[inline(always)]
            move || {
                let mut kept = 0;
                by_width!(width, |width| {
                    for (index, &word) in keep.words().iter().enumerate() {
                        let (from, is_whole) = (index * 64, index < length / 64);
                        // SAFETY: the word's lanes are within the buffer, all 64 if it is whole, and
                        // no more than those before it have been kept.
                        unsafe { close_up(simd, word, is_whole, width, lanes, from, kept) };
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
        let bytes = self.bytes.len() + self.spare_bytes(added).len();
        // SAFETY: these are the lanes and the room that has just been made after them.
        let lanes =
            unsafe { std::slice::from_raw_parts_mut(self.bytes.as_mut_ptr().cast(), bytes) };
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
                        unsafe { spread_word(word, places, width, lanes, left, index * 64) };
                    }
                });
            },
        );
        // SAFETY: every place has been written, with a lane or with zeros.
        unsafe { self.advance(added) };
    }
}

/// Moves the lanes whose bit is set, counted from lane `from`, together at lane `to`.
///
/// # Safety
/// `lanes` has a lane at each set bit, and all 64 if `is_whole`. `to` is not past `from`.
#[inline(always)]
unsafe fn close_up(
    simd: Simd,
    word: u64,
    is_whole: bool,
    width: usize,
    lanes: &mut [u8],
    from: usize,
    to: usize,
) {
    let reach = if is_whole { 64 } else { 64 - word.leading_zeros() as usize };
    debug_assert!(to <= from && from + reach <= lanes.len() / width);
    // SAFETY: the caller vouches for both sides; each lane moves down, the first one first.
    unsafe {
        let start = lanes.as_mut_ptr();
        let (source, target) = (start.add(from * width), start.add(to * width));
        match simd {
            // With few bits set, a move for each is less work.
            #[cfg(target_arch = "x86_64")]
            with_avx2!(avx2)
                if matches!(width, 4 | 8) && is_whole && word.count_ones() as usize > width =>
            {
                super::avx2::close_up(avx2, word, width, lanes, from, to);
            }
            _ if is_whole && word == u64::MAX => copy(source, target, 64 * width),
            _ => {
                for (kept, bit) in set_bits(word).enumerate() {
                    copy(source.add(bit * width), target.add(kept * width), width);
                }
            }
        }
    }
}

/// Moves the lanes from lane `from` on to the set bits among the `places` that start at lane `to`.
///
/// # Safety
/// `lanes` has those places, no bit is set past them, and `from` is not past `to`.
#[inline(always)]
unsafe fn spread_word(
    word: u64,
    places: usize,
    width: usize,
    lanes: &mut [MaybeUninit<u8>],
    from: usize,
    to: usize,
) {
    debug_assert!(places <= 64 && word & !low_bits(places) == 0);
    debug_assert!(from <= to && to + places <= lanes.len() / width);
    let (mut unmoved, mut count) = (word, word.count_ones() as usize);
    // SAFETY: the caller vouches for both sides; each lane moves up, the last one first.
    unsafe {
        let start = lanes.as_mut_ptr();
        let (from, to) = (start.add(from * width), start.add(to * width));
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
