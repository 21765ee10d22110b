//! The inner loops of grouping: reading values as words, hashing them, and probing a table.

pub mod decimal;
mod hash;
mod slots;
#[cfg(test)]
mod tests;
mod words;

use std::borrow::Cow;

use arrow::buffer::NullBuffer;

pub use self::hash::KeyHasher;
pub use self::slots::{PROBE_ROWS, Slots};
pub use self::words::{Scalar, raw_values};
use crate::mask::set_bits;

/// Like `Iterator::collect`, but always inlined, so that it is compiled for its caller's
/// instruction set.
#[inline(always)]
#[allow(unsafe_code)]
pub(crate) fn collect<T>(values: impl ExactSizeIterator<Item = T>) -> Vec<T> {
    let (mut vector, mut written) = (Vec::with_capacity(values.len()), 0);
    for (slot, value) in vector.spare_capacity_mut().iter_mut().zip(values) {
        slot.write(value);
        written += 1;
    }
    // SAFETY: so many have been written, from the first.
    unsafe { vector.set_len(written) };
    vector
}

/// Calls `visit` with the number of each null row, in order.
#[inline(always)]
pub fn for_each_null(nulls: &NullBuffer, mut visit: impl FnMut(usize)) {
    for (index, valid) in nulls.inner().bit_chunks().iter_padded().enumerate() {
        let rows = set_bits(!valid).map(|bit| index * 64 + bit);
        rows.take_while(|&row| row < nulls.len()).for_each(&mut visit);
    }
}

/// Sets each null row of `values` to `filler`, so that a loop over them needs no mask.
pub fn fill_nulls<T: Copy>(values: &mut Cow<'_, [T]>, nulls: Option<&NullBuffer>, filler: T) {
    if let Some(nulls) = nulls.filter(|nulls| nulls.null_count() > 0) {
        let values = values.to_mut();
        for_each_null(nulls, |row| values[row] = filler);
    }
}
