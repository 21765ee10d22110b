//! Builds 16-byte views without a branch on a string's length.
//!
//! A view is a length and then either the string, padded with zeros, or its first four bytes, its
//! buffer's index and its offset there.

use std::hint::select_unpredictable;

use super::{INLINE, WHAT};
use crate::format::{Damage, Result};

/// The region that long strings are in, and where in their page it starts.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub region: usize,
    pub start: usize,
}

/// Which bits of a length and 12 bytes a view keeps, by length. The last is for long strings.
static KEPT: [[u64; 2]; INLINE + 2] = {
    let mut kept = [[u64::MAX, 0]; INLINE + 2];
    let mut length = 0;
    while length <= INLINE {
        let bits = u128::MAX >> (8 * (INLINE - length));
        kept[length] = [bits as u64, (bits >> 64) as u64];
        length += 1;
    }
    kept
};

/// A view's length, prefix, buffer index and offset.
#[inline(always)]
pub fn fields(view: &[u8; 16]) -> [usize; 4] {
    let view = u128::from_le_bytes(*view);
    [0, 32, 64, 96].map(|shift| (view >> shift) as u32 as usize)
}

/// The `N` bytes from `position`, with zeros for those past the end.
#[inline(always)]
fn window<const N: usize>(page: &[u8], position: usize) -> [u8; N] {
    #[cold]
    fn padded<const N: usize>(rest: &[u8]) -> [u8; N] {
        std::array::from_fn(|index| rest.get(index).copied().unwrap_or(0))
    }
    match page.get(position..position + N).and_then(<[u8]>::first_chunk) {
        Some(&bytes) => bytes,
        None => padded(page.get(position..).unwrap_or_default()),
    }
}

/// The view of the string at `position`, given its length and the 12 bytes from there in `raw`.
#[inline(always)]
fn view(raw: u128, position: usize, place: Place) -> u128 {
    let length = raw as u32 as usize;
    let [low, high] = KEPT[length.min(INLINE + 1)];
    let reference = ((position - place.start) as u64) << 32 | place.region as u64;
    let high = select_unpredictable(length > INLINE, reference, (raw >> 64) as u64 & high);
    u128::from(high) << 64 | u128::from(raw as u64 & low)
}

/// Writes the views of length-prefixed strings. Returns their end, and the longest length.
///
/// # Safety
/// `target` has room for `count` views.
#[inline(always)]
pub unsafe fn of_plain(
    page: &[u8],
    mut position: usize,
    count: usize,
    place: Place,
    target: *mut u128,
) -> Result<(usize, usize)> {
    let mut longest = 0;
    for index in 0..count {
        let raw = u128::from_le_bytes(window(page, position));
        let length = raw as u32 as usize;
        let end = position + 4 + length;
        if end > page.len() {
            let (needed, left) = (4 + length, page.len() - position);
            return Err(Damage::Truncated { what: WHAT, needed, left });
        }
        // SAFETY: `index` is below `count`.
        unsafe { target.add(index).write(view(raw, position + 4, place)) };
        (position, longest) = (end, longest.max(length));
    }
    Ok((position, longest))
}

/// Writes the views of strings that lie end to end.
///
/// # Safety
/// `target` has room for a view for each length.
#[inline(always)]
pub unsafe fn of_joined(
    page: &[u8],
    mut position: usize,
    lengths: &[u32],
    place: Place,
    target: *mut u128,
) {
    for (index, &length) in lengths.iter().enumerate() {
        let raw = u128::from_le_bytes(window(page, position)) << 32 | u128::from(length);
        // SAFETY: `index` is below the number of lengths.
        unsafe { target.add(index).write(view(raw, position, place)) };
        position += length as usize;
    }
}

/// Replaces the buffer index `i` of each long view with `indices[i]`.
pub fn renumber(views: &mut [u128], indices: &[usize]) {
    for view in views.iter_mut().filter(|view| **view as u32 as usize > INLINE) {
        let old = (*view >> 64) as u32;
        *view ^= u128::from(old ^ indices[old as usize] as u32) << 64;
    }
}
