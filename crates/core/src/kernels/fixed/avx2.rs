//! Compacts 4-byte and 8-byte lanes, a register at a time.

use std::arch::x86_64::*;

use crate::kernels::simd::Avx2;

/// For each byte of a mask, the positions of its set bits.
static ORDERS: [[u32; 8]; 256] = orders(8);
/// The same for each four bits, with two 32-bit positions for each.
static PAIR_ORDERS: [[u32; 8]; 16] = orders(4);

const fn orders<const MASKS: usize>(lanes: usize) -> [[u32; 8]; MASKS] {
    let mut orders = [[0; 8]; MASKS];
    let mut mask = 0;
    while mask < MASKS {
        let (mut from, mut to) = (0, 0);
        while from < 8 {
            if mask >> (from * lanes / 8) & 1 == 1 {
                orders[mask][to] = from as u32;
                to += 1;
            }
            from += 1;
        }
        mask += 1;
    }
    orders
}

/// Copies those of the 64 lanes from lane `from` whose bit is set to lane `to`, compacted. It may
/// write anything in place of the rest.
///
/// # Safety
/// `width` is 4 or 8, `buffer` has those 64 lanes, and `to` is not past `from`.
#[inline(always)]
pub unsafe fn close_up(
    _: Avx2,
    mut word: u64,
    width: usize,
    buffer: &mut [u8],
    from: usize,
    to: usize,
) {
    debug_assert!(matches!(width, 4 | 8) && to <= from && from + 64 <= buffer.len() / width);
    let start = buffer.as_mut_ptr();
    // SAFETY: both are lanes of the buffer.
    let (from, mut to) = unsafe { (start.add(from * width), start.add(to * width)) };
    let (lanes, orders): (usize, &[_]) = if width == 4 { (8, &ORDERS) } else { (4, &PAIR_ORDERS) };
    for step in 0..64 / lanes {
        let bits = word as usize & ((1 << lanes) - 1);
        word >>= lanes;
        // SAFETY: AVX2 is proved. The store ends no later than the load did, so it stays in the
        // buffer and overwrites no lane that is yet to be read.
        unsafe {
            let order = _mm256_loadu_si256(orders[bits].as_ptr().cast());
            let values = _mm256_loadu_si256(from.add(32 * step).cast());
            _mm256_storeu_si256(to.cast(), _mm256_permutevar8x32_epi32(values, order));
            to = to.add(bits.count_ones() as usize * width);
        }
    }
}
