//! Counts the characters of UTF-8 strings.

use arrow::array::{Array, Int32Array, StringViewArray};

use super::{INLINE, views};
use crate::kernels::Simd;

/// The bytes that are examined at once. Most strings take one or two steps.
const STEP: usize = 64;

/// The number of code points in each of `strings`.
pub fn character_lengths(simd: Simd, strings: &StringViewArray) -> Int32Array {
    let (buffers, mut lengths) = (strings.data_buffers(), vec![0; strings.len()]);
    simd.vectorize(
        #[inline(always)]
        || {
            for (characters, &view) in lengths.iter_mut().zip(strings.views()) {
                let [length, _, buffer, offset] = views::fields(&view.to_le_bytes());
                let continuations = match length {
                    ..=INLINE => continuations_in(&(view >> 32).to_le_bytes(), length),
                    _ => continuations(&buffers[buffer][offset..], length),
                };
                *characters = (length - continuations) as i32;
            }
        },
    );
    Int32Array::new(lengths.into(), strings.nulls().cloned())
}

/// How many of the first `length` of `bytes` continue a character.
#[inline(always)]
fn continuations(mut bytes: &[u8], mut length: usize) -> usize {
    let mut count = 0;
    // A step may reach into the strings that follow, which spares a loop over the last bytes.
    while let Some((step, rest)) = bytes.split_first_chunk::<STEP>() {
        count += continuations_in(step, length);
        if length <= STEP {
            return count;
        }
        (bytes, length) = (rest, length - STEP);
    }
    count + bytes[..length].iter().filter(|&&byte| is_continuation(byte)).count()
}

#[inline(always)]
fn continuations_in<const N: usize>(bytes: &[u8; N], length: usize) -> usize {
    let (length, mut count) = (length.min(N) as u8, 0_u8);
    for (index, &byte) in bytes.iter().enumerate() {
        count += u8::from(is_continuation(byte) & ((index as u8) < length));
    }
    count.into()
}

#[inline(always)]
fn is_continuation(byte: u8) -> bool {
    byte & 0b1100_0000 == 0b1000_0000
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;
    use crate::testing::for_each_seed;

    #[test]
    fn counts_the_characters_of_strings_of_any_length() {
        for_each_seed(10, |rng| {
            let string = |length| {
                let is_valid = rng.random_bool(0.9);
                let character = |_| ['a', 'é', '語', '🦀'][rng.random_range(0..4)];
                is_valid.then(|| String::from_iter((0..length).map(character)))
            };
            let strings: StringViewArray = (0..150).chain((0..20).rev()).map(string).collect();
            let expected: Int32Array =
                strings.iter().map(|it| it.map(|it| it.chars().count() as i32)).collect();
            for simd in Simd::available() {
                assert_eq!(character_lengths(simd, &strings), expected, "{simd}");
            }
        });
    }
}
