//! Unpacks integers that are packed lowest bit first, in groups of eight.
#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
pub mod avx2;
pub mod portable;

use std::mem::MaybeUninit;

pub use crate::format::bits::value_at;

/// The values of a group. A group of `width`-bit values takes `width` bytes.
pub const GROUP: usize = 8;

/// How far past the end of its groups a kernel may read.
pub const OVERREAD: usize = 32;

/// The inner loop of one instruction set.
pub trait Unpack: Copy {
    /// Unpacks `groups` groups of `width`-bit values.
    ///
    /// # Safety
    /// `width` is at most 32, `source` has `groups * width + OVERREAD` bytes, and `target` has
    /// room for `groups * GROUP` values.
    unsafe fn unpack(
        self,
        source: &[u8],
        width: usize,
        groups: usize,
        target: &mut [MaybeUninit<u32>],
    );
}

/// Whether the preconditions of [`Unpack::unpack`] hold.
fn may_unpack(source: &[u8], width: usize, groups: usize, target: &[MaybeUninit<u32>]) -> bool {
    width <= 32 && groups * width + OVERREAD <= source.len() && groups * GROUP <= target.len()
}

/// How many of the `count` values from `bit` on a kernel may take: none unless they start on a
/// byte, and not those too near the end of `data`. It may unpack the rest of their last group too.
#[inline(always)]
pub fn within_reach(data: &[u8], bit: usize, width: usize, count: usize) -> usize {
    match data.len().checked_sub(bit / 8 + OVERREAD) {
        Some(room) if bit.is_multiple_of(8) => {
            if count.div_ceil(GROUP) * width <= room {
                count
            } else {
                room / width * GROUP
            }
        }
        _ => 0,
    }
}
