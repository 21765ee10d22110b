//! Unpacks integers that are packed lowest bit first, in groups of eight.
#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
pub mod avx2;
pub mod portable;

use crate::backend::mask::low_bits;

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
    unsafe fn unpack(self, source: *const u8, width: usize, groups: usize, target: *mut u32);
}

/// The `width` bits from `bit` on, 64 at most. Bits past the end of `data` are zero.
#[inline]
pub fn value_at(data: &[u8], bit: usize, width: usize) -> u64 {
    let rest = data.get(bit / 8..).unwrap_or_default();
    let window = match rest.first_chunk() {
        Some(&bytes) => u128::from_le_bytes(bytes),
        None => rest.iter().rev().fold(0, |window, &byte| window << 8 | u128::from(byte)),
    };
    (window >> (bit % 8)) as u64 & low_bits(width)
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
