//! Encodes dictionary indices, levels and booleans as runs.

use super::{GROUP, pack, push_varint};
use crate::kernels::Simd;

/// Repeats that would take fewer bits than this are packed. A run of their own would need two headers.
const MIN_RUN_BITS: usize = 48;

/// Appends `values`, which have at most `width` bits, from 1 to 32.
pub fn encode<T>(simd: Simd, values: &[T], width: usize, out: &mut Vec<u8>)
where
    T: Copy + Default + Eq + Into<u64>,
{
    simd.vectorize(
        #[inline(always)]
        || {
            // Packed runs are whole groups, so repeats are looked for only where a group would start.
            let (mut packed_from, mut at) = (0, 0);
            while at < values.len() {
                let (count, is_first) = (repeats(&values[at..]), at == packed_from);
                if count * width < MIN_RUN_BITS && !(is_first && at + count == values.len()) {
                    at += GROUP.max(count / GROUP * GROUP);
                    continue;
                }
                push_packed(&values[packed_from..at], width, out);
                push_varint(out, (count as u64) << 1);
                out.extend(&values[at].into().to_le_bytes()[..width.div_ceil(8)]);
                (packed_from, at) = (at + count, at + count);
            }
            push_packed(&values[packed_from..], width, out);
        },
    );
}

/// How often the first of `values` repeats, or 0 if that fills neither a group nor all of them.
#[inline(always)]
fn repeats<T: Copy + Eq>(values: &[T]) -> usize {
    let is_run = |group: &&[T; GROUP]| group.iter().fold(true, |all, &it| all & (it == values[0]));
    let whole = GROUP * values.as_chunks().0.iter().take_while(is_run).count();
    if whole == 0 && values.len() >= GROUP {
        return 0;
    }
    whole + values[whole..].iter().take_while(|&&it| it == values[0]).count()
}

#[inline(always)]
fn push_packed<T: Copy + Default + Into<u64>>(values: &[T], width: usize, out: &mut Vec<u8>) {
    if !values.is_empty() {
        push_varint(out, (values.len().div_ceil(GROUP) as u64) << 1 | 1);
        pack(values, width, out);
    }
}
