//! A word load, a shift and a mask for each value.

use std::mem::MaybeUninit;

use super::{GROUP, Unpack, may_unpack};
use crate::format::bits::low_bits;
use crate::kernels::simd::Portable;

/// The `width` bits from `bit` on, 64 at most.
///
/// # Safety
/// `width` is at most 64, and `source` has nine bytes from the one that holds `bit`.
#[inline(always)]
pub unsafe fn read(source: &[u8], bit: usize, width: usize) -> u64 {
    debug_assert!(width <= 64 && bit / 8 + 9 <= source.len());
    let source = source.as_ptr();
    // SAFETY: these are the first eight of the nine bytes.
    let word = unsafe { source.add(bit / 8).cast::<u64>().read_unaligned() };
    let mut value = u64::from_le(word) >> (bit % 8);
    if width > 56 {
        // SAFETY: this is the ninth.
        value |= u64::from(unsafe { *source.add(bit / 8 + 8) }) << 1 << (63 - bit % 8);
    }
    value & low_bits(width)
}

impl Unpack for Portable {
    #[inline(always)]
    unsafe fn unpack(
        self,
        source: &[u8],
        width: usize,
        groups: usize,
        target: &mut [MaybeUninit<u32>],
    ) {
        debug_assert!(may_unpack(source, width, groups, target));
        for group in 0..groups {
            for lane in 0..GROUP {
                // SAFETY: the value starts within the groups, so the overread covers the load,
                // and the caller has made room for it.
                unsafe {
                    let value =
                        read(source.get_unchecked(group * width..), lane * width, width.min(32));
                    target.get_unchecked_mut(group * GROUP + lane).write(value as u32);
                }
            }
        }
    }
}
