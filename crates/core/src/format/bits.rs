//! Integers that are packed lowest bit first.

/// A word with its lowest `count` bits set, 64 at most.
#[inline(always)]
pub fn low_bits(count: usize) -> u64 {
    if count >= 64 { u64::MAX } else { (1 << count) - 1 }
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

/// The little-endian two's complement integer of `bytes`, of which there are from 1 to 16.
#[inline]
pub fn signed(bytes: &[u8]) -> i128 {
    if let Ok(bytes) = bytes.try_into() {
        i64::from_le_bytes(bytes).into()
    } else if let Ok(bytes) = bytes.try_into() {
        i32::from_le_bytes(bytes).into()
    } else {
        let mut padded = [0; 16];
        padded[16 - bytes.len()..].copy_from_slice(bytes);
        i128::from_le_bytes(padded) >> (128 - 8 * bytes.len())
    }
}
