//! Encodes integers as `DELTA_BINARY_PACKED`.

use super::{pack, push_varint, width_of};
use crate::kernels::Simd;

const MINIBLOCK: usize = 32;
const MINIBLOCKS: usize = 4;
const BLOCK: usize = MINIBLOCK * MINIBLOCKS;

/// Appends `values`, which are `i32` or `i64`. Their differences wrap at that width.
pub fn encode<T: Copy + Into<i64>>(simd: Simd, values: &[T], out: &mut Vec<u8>) {
    let first = values.first().map_or(0, |&first| first.into());
    for number in [BLOCK as u64, MINIBLOCKS as u64, values.len() as u64, zigzag(first)] {
        push_varint(out, number);
    }
    simd.vectorize(
        #[inline(always)]
        || {
            for start in (1..values.len()).step_by(BLOCK) {
                push_block(&values[start - 1..values.len().min(start + BLOCK)], out);
            }
        },
    );
}

/// Appends the differences between neighbours in `values`.
#[inline(always)]
fn push_block<T: Copy + Into<i64>>(values: &[T], out: &mut Vec<u8>) {
    let (unused_bits, count) = (64 - 8 * size_of::<T>(), values.len() - 1);
    let mut deltas = [0; BLOCK];
    for (delta, (&before, &value)) in deltas.iter_mut().zip(values.iter().zip(&values[1..])) {
        *delta = value.into().wrapping_sub(before.into()) << unused_bits >> unused_bits;
    }
    let least = deltas[..count].iter().fold(i64::MAX, |least, &delta| least.min(delta));
    deltas[count..].fill(least);
    let excesses = deltas.map(|delta| delta.wrapping_sub(least) as u64);
    let miniblocks = excesses.as_chunks::<MINIBLOCK>().0;
    let widths: [usize; MINIBLOCKS] =
        std::array::from_fn(|at| width_of(miniblocks[at].iter().fold(0, |bits, it| bits | it)));

    push_varint(out, zigzag(least));
    out.extend(widths.map(|width| width as u8));
    for (miniblock, width) in miniblocks.iter().zip(widths) {
        pack(miniblock, width, out);
    }
}

fn zigzag(value: i64) -> u64 {
    (value << 1 ^ value >> 63) as u64
}
