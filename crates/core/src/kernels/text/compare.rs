//! Tests strings where they lie, by their views where those are enough.

use std::cmp::Ordering;

use super::{INLINE, Text, views};
use crate::kernels::Simd;
use crate::kernels::bits::pack;
use crate::kernels::fixed::FixedValues;
use crate::mask::Mask;
use crate::predicate::{Comparison, Pattern};

/// Up to this many strings are each compared with every view. More are searched.
const COMPARED: usize = 8;

type View = [u8; 16];

/// The length of `string` and its first 12 bytes, as an inline view has them.
fn front_of(string: &[u8]) -> u128 {
    let mut view = [0; 16];
    view[..4].copy_from_slice(&(string.len() as u32).to_le_bytes());
    view[4..].iter_mut().zip(string).for_each(|(to, &from)| *to = from);
    u128::from_le_bytes(view)
}

impl Text {
    #[inline(always)]
    fn test_each(&self, simd: Simd, out: &mut Mask, mut test: impl FnMut(&View) -> bool) {
        let mut passed = FixedValues::new(1, self.len());
        passed.extend_mapped(simd, self.views.bytes().as_chunks().0, move |view| {
            u8::from(test(view))
        });
        pack(simd, passed.bytes(), out);
    }

    #[inline(always)]
    fn matching(&self, simd: Simd, test: impl Fn(&View) -> bool) -> Mask {
        let mut passed = Mask::with_capacity(self.len());
        self.test_each(simd, &mut passed, test);
        passed
    }

    /// Which strings are among the sorted `strings`.
    pub fn test_among(&self, simd: Simd, strings: &[Vec<u8>]) -> Mask {
        if strings.len() > COMPARED {
            let found =
                |text: &[u8]| strings.binary_search_by(|string| string[..].cmp(text)).is_ok();
            return self.matching(simd, |view| found(self.string(view)));
        }
        let mut found = Mask::filled(false, self.len());
        for string in strings {
            let front = front_of(string);
            let equal = if string.len() <= INLINE {
                self.matching(simd, move |view| u128::from_le_bytes(*view) == front)
            } else {
                let starts_alike = |view: &View| u128::from_le_bytes(*view) as u64 == front as u64;
                self.matching(simd, |view| starts_alike(view) && self.string(view) == string)
            };
            found.combine(&equal, |found, equal| found | equal);
        }
        found
    }

    /// Appends whether each string compares so with `other`.
    pub fn test_order(&self, simd: Simd, comparison: Comparison, other: &[u8], out: &mut Mask) {
        let prefix = |view: u128| ((view >> 32) as u32).swap_bytes();
        let (outcomes, other_prefix) = (comparison.outcomes(), prefix(front_of(other)));
        self.test_each(simd, out, |view| {
            let order = match prefix(u128::from_le_bytes(*view)).cmp(&other_prefix) {
                Ordering::Equal => self.string(view).cmp(other),
                decided => decided,
            };
            outcomes[(order as i8 + 1) as usize]
        });
    }

    /// Which strings match `pattern`.
    ///
    /// A page is searched once for the pattern's rarest piece, across the strings' ends, and only
    /// a string that holds a hit is matched in full.
    pub fn test_like(&self, simd: Simd, pattern: &Pattern) -> Mask {
        let Some(piece) = pattern.rarest_piece() else {
            return self.matching(simd, |view| pattern.matches(self.string(view)));
        };
        let (views, shortest) = (self.views.bytes().as_chunks::<16>().0, pattern.shortest_match());
        let mut words = vec![0_u64; views.len().div_ceil(64)];
        // In this region, the piece starts nowhere in this range. It does start at its end.
        let (mut searched_region, mut clear) = (usize::MAX, 0..0);
        for (index, view) in views.iter().enumerate() {
            let [length, _, region, start] = views::fields(view);
            let inline = length <= INLINE;
            let cleared = (region == searched_region)
                & (start >= clear.start)
                & (start + length <= clear.end);
            if (length < shortest) | (cleared & !inline) {
                continue;
            }
            if !inline && (region != searched_region || start > clear.end) {
                let bytes = self.regions[region].bytes();
                (searched_region, clear) = (
                    region,
                    start..piece.find(&bytes[start..]).map_or(bytes.len(), |at| start + at),
                );
                if start + length <= clear.end {
                    continue;
                }
            }
            words[index / 64] |= u64::from(pattern.matches(self.string(view))) << (index % 64);
        }
        Mask::from_words(words, views.len())
    }
}
