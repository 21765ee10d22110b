//! Builds 16-byte views without a branch on a string's length.
//!
//! A view is a length and then either the string, padded with zeros, or its first four bytes, its
//! buffer's index and its offset there.

use std::mem::MaybeUninit;

use super::{INLINE, WHAT};
use crate::format::Result;
use crate::format::cursor::Cursor;

/// The region that long strings are in, and where in their page it starts.
#[derive(Clone, Copy, Debug)]
pub struct RegionStart {
    pub region: usize,
    pub start: usize,
}

/// For each length, which bits a view keeps of the length and the 12 bytes after it, and which of
/// a reference. The last entry is for long strings.
static KEPT: [[u64; 4]; INLINE + 2] = {
    let mut kept = [[u64::MAX, 0, u64::MAX, 0]; INLINE + 2];
    let mut length = 0;
    while length <= INLINE {
        let bits = u128::MAX >> (8 * (INLINE - length));
        kept[length] = [bits as u64, (bits >> 64) as u64, 0, 0];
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

/// The 16 bytes from `position`, with zeros for those past the end.
#[inline(always)]
fn window(page: &[u8], position: usize) -> u128 {
    #[cold]
    fn padded(rest: &[u8]) -> u128 {
        rest.iter().rev().fold(0, |window, &byte| window << 8 | u128::from(byte))
    }
    if position < page.len().saturating_sub(15) {
        // SAFETY: checked on the line above.
        u128::from_le(unsafe { page.as_ptr().add(position).cast::<u128>().read_unaligned() })
    } else {
        padded(page.get(position..).unwrap_or_default())
    }
}

/// The view of the string at `position`, given its length and the 12 bytes from there in `raw`.
#[inline(always)]
fn view(raw: u128, position: usize, place: RegionStart) -> u128 {
    let [low, high, referring, _] = KEPT[(raw as u32 as usize).min(INLINE + 1)];
    let reference = ((position - place.start) as u64) << 32 | place.region as u64;
    u128::from((raw >> 64) as u64 & high | reference & referring) << 64
        | u128::from(raw as u64 & low)
}

/// Fills `target` with the views of length-prefixed strings. Returns their end, and the longest length.
#[inline(always)]
pub fn of_plain(
    page: &[u8],
    start: usize,
    place: RegionStart,
    target: &mut [MaybeUninit<u128>],
) -> Result<(usize, usize)> {
    let (mut position, mut longest) = (start, 0);
    for slot in target {
        let raw = window(page, position);
        slot.write(view(raw, position + 4, place));
        longest = longest.max(raw as u32);
        position += 4 + raw as u32 as usize;
    }
    // Past the end every length reads as zero, so one check here does for all.
    Cursor::new(WHAT, page, start).take(position - start)?;
    Ok((position, longest as usize))
}

/// Writes the views of strings that lie end to end from `position`.
#[inline(always)]
pub fn of_joined(
    page: &[u8],
    mut position: usize,
    lengths: &[u32],
    place: RegionStart,
    target: &mut [MaybeUninit<u128>],
) {
    for (slot, &length) in target.iter_mut().zip(lengths) {
        let raw = window(page, position) << 32 | u128::from(length);
        slot.write(view(raw, position, place));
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
