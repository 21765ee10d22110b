//! Sorts words of 32 or 64 bits.
//!
//! A radix pass on the top bits of the words' range leaves buckets of a few words each. A sorting
//! network then takes a window of several whole buckets at once. Whatever of the next bucket is in
//! the window stays at its end, so the network needs no mask. A bucket that fills a window gets a
//! pass of its own, and each pass narrows the range, so no input is quadratic.

#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
mod digit;
mod portable;
#[cfg(test)]
mod tests;

use std::mem::MaybeUninit;
use std::ops::Range;

use self::digit::{Digit, Linear, Logarithmic};
use super::Simd;
#[cfg(target_arch = "x86_64")]
use super::simd::with_avx2;

/// The words of a sorting network.
const WINDOW: usize = 32;
/// Up to this many words are not worth a network.
const FEW: usize = 6;
/// The most bytes that are scattered at random. More are first split into parts that fit the cache.
const IN_CACHE_BYTES: usize = 512 << 10;
const SPLIT_BITS: u32 = 8;
const MAX_DIGIT_BITS: u32 = 14;
/// The words that are looked at to see whether they crowd near the least.
const SAMPLE: usize = 32;

mod private {
    /// The radix pass trusts a word's order to agree with its bits, so no other type may be one.
    pub trait Sealed {}
    impl Sealed for u32 {}
    impl Sealed for u64 {}
}

pub trait Word: private::Sealed + Copy + Ord + Default + Into<u64> {
    /// Sorts `from` into `to`. No word is below `least`, or above it by more than [`Self::NETWORK_RANGE`].
    #[cfg(target_arch = "x86_64")]
    fn sort_window(
        avx2: super::simd::Avx2,
        from: &[Self; WINDOW],
        to: &mut [Self; WINDOW],
        least: Self,
    );

    const NETWORK_RANGE: u64;
}

/// Sorts `words`, of which there are under 2^32. Words that differ only in their lowest
/// `payload_bits` come out ascending only if they went in so.
pub fn sort<T: Word>(simd: Simd, words: &mut [T], payload_bits: u32) {
    sort_segments(simd, words, &[0..words.len()], payload_bits);
}

/// Does the same to each of `segments`.
pub fn sort_segments<T: Word>(
    simd: Simd,
    words: &mut [T],
    segments: &[Range<usize>],
    payload_bits: u32,
) {
    assert!(payload_bits < u64::BITS, "a payload has fewer than 64 bits");
    let longest = segments.iter().map(Range::len).max().unwrap_or(0);
    assert!(u32::try_from(longest).is_ok(), "places are counted in 32 bits");
    let (mut sorter, mut scratch) =
        (Sorter { simd, payload_bits, spare_counts: Vec::new() }, Vec::with_capacity(longest));
    for segment in segments {
        sorter
            .sort(&mut words[segment.clone()], &mut scratch.spare_capacity_mut()[..segment.len()]);
    }
}

struct Sorter {
    simd: Simd,
    payload_bits: u32,
    spare_counts: Vec<Vec<u32>>,
}

/// Whether a pass's digit covers the whole key, so that it leaves its buckets sorted.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Buckets {
    Sorted,
    Unsorted,
}

/// What a pass knows of its words.
#[derive(Clone, Copy)]
struct Bounds<T> {
    least: T,
    most: T,
    /// The instruction set whose network can sort them.
    network: Simd,
}

impl Sorter {
    /// `scratch` is as long as `words`.
    fn sort<T: Word>(&mut self, words: &mut [T], scratch: &mut [MaybeUninit<T>]) {
        let count = words.len();
        if count <= FEW {
            return words.sort_unstable();
        } else if words.is_sorted() {
            return;
        } else if words.is_sorted_by(|word, next| word >= next) {
            return words.reverse();
        }
        let (least, most) = self.simd.vectorize(
            #[inline(always)]
            || {
                words.iter().fold((words[0], words[0]), |(least, most), &word| {
                    (least.min(word), most.max(word))
                })
            },
        );
        let network =
            if most.into() - least.into() <= T::NETWORK_RANGE { self.simd } else { Simd::Portable };
        let bounds = Bounds { least, most, network };
        if count <= WINDOW {
            return sort_short(words, bounds);
        }

        // About a bucket for each four words, or one for each key if those are few.
        let least = least.into() >> self.payload_bits << self.payload_bits;
        let range_bits = u64::BITS - (most.into() - least).leading_zeros();
        let has_few_keys =
            range_bits.saturating_sub(self.payload_bits) <= count.ilog2().min(MAX_DIGIT_BITS);
        let bits = match size_of_val(words) {
            ..=IN_CACHE_BYTES => (count.ilog2() - u32::from(!has_few_keys)).min(MAX_DIGIT_BITS),
            _ => SPLIT_BITS,
        };
        let linear =
            Linear { least, shift: range_bits.saturating_sub(bits).max(self.payload_bits) };
        let is_last = linear.shift == self.payload_bits;
        let sample = words.iter().step_by(count / SAMPLE + 1);
        if !is_last
            && count > SAMPLE * WINDOW
            && sample.filter(|&&word| linear.of(word) == 0).count() > SAMPLE / 4
        {
            let precision = bits.saturating_sub(range_bits.ilog2());
            self.pass(words, scratch, Logarithmic { least, precision }, bounds, Buckets::Unsorted);
        } else {
            self.pass(
                words,
                scratch,
                linear,
                bounds,
                if is_last { Buckets::Sorted } else { Buckets::Unsorted },
            );
        }
    }

    /// Scatters `words` by `digit`, and then sorts each bucket, unless the digit has done that.
    fn pass<T: Word>(
        &mut self,
        words: &mut [T],
        scratch: &mut [MaybeUninit<T>],
        digit: impl Digit,
        bounds: Bounds<T>,
        buckets: Buckets,
    ) {
        let is_last = buckets == Buckets::Sorted;
        let mut starts = self.spare_counts.pop().unwrap_or_default();
        starts.clear();
        starts.resize(digit.of(bounds.most) + 2, 0);
        // SAFETY: no word is above the most, so its digit has a count.
        let scattered = self.simd.vectorize(
            #[inline(always)]
            || unsafe { scatter(words, scratch, digit, &mut starts[1..]) },
        );
        if is_last {
            words.copy_from_slice(scattered);
        }
        let mut start = if is_last { words.len() } else { 0 };
        while start < words.len() {
            start = sort_windows(scattered, words, start, digit, &starts, bounds);
            let is_tail = words.len() - start <= WINDOW;
            let part = start..if is_tail {
                words.len()
            } else {
                starts[digit.of(scattered[start]) + 1] as usize
            };
            start = part.end;
            words[part.clone()].copy_from_slice(&scattered[part.clone()]);
            // SAFETY: only whole words are ever written to the scratch space.
            let free = unsafe { &mut *(&raw mut scattered[part.clone()] as *mut [MaybeUninit<T>]) };
            self.sort(&mut words[part], free);
        }
        self.spare_counts.push(starts);
    }
}

/// Copies `words` to `scratch`, in the order of their digits and otherwise in their own. The
/// `counts` go from zeros to where each bucket ends.
///
/// # Safety
/// There are under 2^32 words, and the digit of each is an index of `counts`, which are zeros.
#[inline(always)]
unsafe fn scatter<'a, T: Word>(
    words: &[T],
    scratch: &'a mut [MaybeUninit<T>],
    digit: impl Digit,
    counts: &mut [u32],
) -> &'a mut [T] {
    assert_eq!(words.len(), scratch.len(), "there is a place for each word");
    debug_assert!(u32::try_from(words.len()).is_ok() && counts.iter().all(|&count| count == 0));
    debug_assert!(words.iter().all(|&word| digit.of(word) < counts.len()));
    // SAFETY: the caller vouches for the digits. The counts add up to the number of words, so each
    // place of the scratch space is written once.
    unsafe {
        words.iter().for_each(|&word| *counts.get_unchecked_mut(digit.of(word)) += 1);
        counts.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        for &word in words {
            let place = counts.get_unchecked_mut(digit.of(word));
            scratch.get_unchecked_mut(*place as usize).write(word);
            *place += 1;
        }
        scratch.assume_init_mut()
    }
}

/// Sorts buckets from `start` on, up to one that overfills a window, or to the last window.
/// Returns where that starts.
fn sort_windows<T: Word>(
    from: &[T],
    to: &mut [T],
    mut start: usize,
    digit: impl Digit,
    starts: &[u32],
    Bounds { least, network: simd, .. }: Bounds<T>,
) -> usize {
    simd.vectorize(
        #[inline(always)]
        move || {
            while let Some(&beyond) = from.get(start + WINDOW) {
                let end = starts[digit.of(beyond)] as usize;
                let (Some(from), Some(to), true) =
                    (from[start..].first_chunk(), to[start..].first_chunk_mut(), end > start)
                else {
                    break;
                };
                sort_window(simd, from, to, least);
                start = end;
            }
            start
        },
    )
}

fn sort_short<T: Word>(words: &mut [T], Bounds { least, most, network: simd }: Bounds<T>) {
    let (mut padded, mut sorted) = ([most; WINDOW], [most; WINDOW]);
    padded[..words.len()].copy_from_slice(words);
    simd.vectorize(
        #[inline(always)]
        || sort_window(simd, &padded, &mut sorted, least),
    );
    words.copy_from_slice(&sorted[..words.len()]);
}

#[inline(always)]
#[cfg_attr(
    not(target_arch = "x86_64"),
    expect(unused_variables, reason = "only AVX2 needs `least`")
)]
fn sort_window<T: Word>(simd: Simd, from: &[T; WINDOW], to: &mut [T; WINDOW], least: T) {
    match simd {
        Simd::Portable => portable::sort_window(from, to),
        #[cfg(target_arch = "x86_64")]
        with_avx2!(avx2) => T::sort_window(avx2, from, to, least),
    }
}

impl Word for u32 {
    const NETWORK_RANGE: u64 = u64::MAX;

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn sort_window(
        avx2: super::simd::Avx2,
        from: &[Self; WINDOW],
        to: &mut [Self; WINDOW],
        _: Self,
    ) {
        avx2::sort_32(avx2, from, to);
    }
}

impl Word for u64 {
    const NETWORK_RANGE: u64 = 1 << 62;

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn sort_window(
        avx2: super::simd::Avx2,
        from: &[Self; WINDOW],
        to: &mut [Self; WINDOW],
        least: Self,
    ) {
        avx2::sort_64(avx2, from, to, least);
    }
}
