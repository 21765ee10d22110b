//! Byte strings as Arrow views into the pages that hold them.
//!
//! Only this module writes views, and it checks each string as it does. That is what lets it build
//! arrays without Arrow's own validation.
#![allow(unsafe_code)]

mod arena;
mod array;
#[cfg(target_arch = "x86_64")]
mod avx2;
mod compact;
mod compare;
mod length;
#[cfg(test)]
mod tests;
mod utf8;
mod views;

use std::ops::Range;

use bytes::Bytes;

pub use self::arena::{StringArena, Strings};
pub use self::compact::compact;
pub use self::length::character_lengths;
use super::Simd;
use super::fixed::FixedValues;
#[cfg(target_arch = "x86_64")]
use super::simd::with_avx2;
use crate::format::cursor::Cursor;
use crate::format::{FormatError, Result};
use crate::mask::Mask;

/// The longest string that a view holds in itself.
const INLINE: usize = 12;

const WHAT: &str = "text data";

/// What strings must be to enter a [`Text`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    Binary,
    Utf8,
}

/// Whether strings fill their pages, or rows between them were left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Density {
    Dense,
    Sparse,
}

/// A growing buffer of strings.
#[derive(Debug)]
pub struct Text {
    views: FixedValues,
    /// The buffers of the array to be, by index.
    regions: Vec<Region>,
    /// Whether every string has been checked as UTF-8.
    utf8: bool,
}

/// The part of a page that views refer to. Their offsets count from its start.
#[derive(Clone, Debug)]
struct Region {
    page: Bytes,
    used: Range<usize>,
}

impl Region {
    #[inline(always)]
    fn bytes(&self) -> &[u8] {
        &self.page[self.used.clone()]
    }

    fn is_in(&self, page: &Bytes) -> bool {
        std::ptr::eq(&self.page[..], &page[..])
    }
}

impl Text {
    pub fn new(content: Content, capacity: usize) -> Self {
        let utf8 = content == Content::Utf8;
        Self { views: FixedValues::new(size_of::<u128>(), capacity), regions: Vec::new(), utf8 }
    }

    pub fn len(&self) -> usize {
        self.views.len()
    }

    pub fn clear(&mut self) {
        self.views.clear();
        self.regions.clear();
    }

    pub fn allocated(&self) -> usize {
        self.views.allocated() + self.regions.iter().map(|region| region.used.len()).sum::<usize>()
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.views.bytes().as_chunks().0.iter().map(|view| self.string(view))
    }

    #[inline(always)]
    fn string<'a>(&'a self, view: &'a [u8; 16]) -> &'a [u8] {
        match views::fields(view) {
            [length @ ..=INLINE, ..] => &view[4..4 + length],
            [length, _, region, offset] => &self.regions[region].bytes()[offset..][..length],
        }
    }

    /// Appends `count` strings, each after its 4-byte length, from `start` in `page`. Returns
    /// where they end.
    pub fn push_plain(
        &mut self,
        simd: Simd,
        page: &Bytes,
        start: usize,
        count: usize,
    ) -> Result<usize> {
        Cursor::new(WHAT, page, start).take(count.saturating_mul(4))?;
        let (place, target) = (self.place(page, start)?, self.views.spare::<u128>(count));
        let (end, longest) = simd.vectorize(
            #[inline(always)]
            || views::of_plain(page, start, place, target),
        )?;
        if self.utf8 {
            utf8::check_plain(&page[start..end], longest)?;
        }
        // SAFETY: they have been written.
        unsafe { self.views.advance(count) };
        self.cover(page, start..end, place, longest);
        Ok(end)
    }

    /// Appends the strings of these `lengths` that lie end to end from `start` in `page`. Returns
    /// where they end.
    pub fn push_joined(
        &mut self,
        simd: Simd,
        page: &Bytes,
        start: usize,
        lengths: &[u32],
    ) -> Result<usize> {
        assert!(u32::try_from(lengths.len()).is_ok(), "the sum of the lengths cannot wrap");
        let (total, longest) = simd.vectorize(
            #[inline(always)]
            || {
                let total = lengths.iter().map(|&length| length as usize).sum();
                (total, lengths.iter().fold(0, |longest: u32, &length| longest.max(length)))
            },
        );
        let joined = Cursor::new(WHAT, page, start).take(total)?;
        if self.utf8 {
            utf8::check_joined(simd, joined, lengths)?;
        }
        let (place, target) = (self.place(page, start)?, self.views.spare::<u128>(lengths.len()));
        // SAFETY: the strings are within the page, there is room for their views, and each is written.
        unsafe {
            match simd {
                Simd::Portable => views::of_joined(page, start, lengths, place, target),
                #[cfg(target_arch = "x86_64")]
                with_avx2!(avx2) => avx2::of_joined(avx2, page, start, lengths, place, target),
            }
            self.views.advance(lengths.len());
        }
        self.cover(page, start..start + total, place, longest as usize);
        Ok(start + total)
    }

    /// Appends the string of `entries` at each of `keys`.
    pub fn gather(&mut self, simd: Simd, entries: &Self, keys: &[u32]) -> Result<()> {
        let first_new = self.start_copy_from(entries);
        self.views.gather(simd, &entries.views, keys)?;
        self.adopt_regions(entries, first_new);
        Ok(())
    }

    /// Appends some strings of `other`.
    pub fn extend_from(&mut self, other: &Self, range: Range<usize>) {
        let first_new = self.start_copy_from(other);
        self.views.extend_from(&other.views, range);
        self.adopt_regions(other, first_new);
    }

    /// Where copies of the views of `other` will start. It panics before any unchecked view is here.
    fn start_copy_from(&self, other: &Self) -> usize {
        assert!(other.utf8 || !self.utf8, "text is copied from checked text");
        self.len()
    }

    /// Makes the views from `first_new` on, which were copied from `other`, valid here.
    fn adopt_regions(&mut self, other: &Self, first_new: usize) {
        if first_new == self.len() {
            return;
        }
        let indices: Vec<_> = other.regions.iter().map(|region| self.adopt(region)).collect();
        if indices.iter().enumerate().any(|(old, &new)| old != new) {
            views::renumber(&mut self.views.typed_mut()[first_new..], &indices);
        }
    }

    /// Keeps, of the last `keep.len()` strings, those whose bit is set.
    pub fn retain_last(&mut self, simd: Simd, keep: &Mask) {
        self.views.retain_last(simd, keep);
    }

    /// Moves each string to the place of its bit in `valid`, with empty strings between.
    pub fn spread(&mut self, simd: Simd, valid: &Mask) {
        self.views.spread(simd, valid);
    }

    /// The region that strings from `start` in `page` will belong to.
    fn place(&self, page: &Bytes, start: usize) -> Result<views::RegionStart> {
        if i32::try_from(page.len()).is_err() {
            return Err(FormatError::BatchTooLarge { bytes: page.len() });
        }
        Ok(match self.regions.last() {
            Some(last) if last.is_in(page) && last.used.start <= start => {
                views::RegionStart { region: self.regions.len() - 1, start: last.used.start }
            }
            _ => views::RegionStart { region: self.regions.len(), start },
        })
    }

    /// Makes the region of `place` reach over `bytes`, unless every view there is inline.
    fn cover(
        &mut self,
        page: &Bytes,
        bytes: Range<usize>,
        place: views::RegionStart,
        longest: usize,
    ) {
        match self.regions.get_mut(place.region) {
            _ if longest <= INLINE => {}
            Some(region) => region.used.end = region.used.end.max(bytes.end),
            None => self.regions.push(Region { page: page.clone(), used: bytes }),
        }
    }

    /// The index here of another buffer's region, which is added if it is new.
    fn adopt(&mut self, other: &Region) -> usize {
        let same = |own: &Region| own.is_in(&other.page) && own.used == other.used;
        self.regions.iter().position(same).unwrap_or_else(|| {
            self.regions.push(other.clone());
            self.regions.len() - 1
        })
    }
}
