//! The encoders of integers: bit-packing, the RLE and bit-packing [`hybrid`], and [`delta`]s.

pub mod delta;
pub mod hybrid;
#[cfg(test)]
mod tests;

use super::bitpack::GROUP;

/// The bits that `value` needs.
#[inline(always)]
pub fn width_of(value: u64) -> usize {
    (u64::BITS - value.leading_zeros()) as usize
}

#[inline]
pub fn push_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Appends `values`, which have at most `width` bits, with zeros to fill their last group.
#[inline(always)]
fn pack<T: Copy + Default + Into<u64>>(values: &[T], width: usize, out: &mut Vec<u8>) {
    let (groups, rest) = values.as_chunks::<GROUP>();
    let (mut at, end) = (out.len(), out.len() + values.len().div_ceil(GROUP) * width);
    // Each store is of a whole word, and overshoots into the next group's place.
    out.resize(end + size_of::<u128>(), 0);
    for group in groups {
        pack_group(group, width, &mut out[at..]);
        at += width;
    }
    if !rest.is_empty() {
        let mut last = [T::default(); GROUP];
        last[..rest.len()].copy_from_slice(rest);
        pack_group(&last, width, &mut out[at..]);
    }
    out.truncate(end);
}

#[inline(always)]
fn pack_group<T: Copy + Into<u64>>(group: &[T; GROUP], width: usize, out: &mut [u8]) {
    if width <= 16 {
        let four =
            |from: usize| (0..4).fold(0, |word, at| word | group[from + at].into() << (at * width));
        let all = u128::from(four(0)) | u128::from(four(4)) << (4 * width);
        return out[..16].copy_from_slice(&all.to_le_bytes());
    }
    let (mut pending, mut bit) = (0, 0);
    for &value in group {
        pending |= u128::from(value.into()) << (bit % 8);
        out[bit / 8..][..16].copy_from_slice(&pending.to_le_bytes());
        pending >>= 8 * ((bit + width) / 8 - bit / 8);
        bit += width;
    }
}
