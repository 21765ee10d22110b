//! Turns repetition and definition levels into masks, and masks into the offsets of lists.
//!
//! Each question that a reader has of a level is whether it reaches some threshold. So levels are
//! compared once, 64 at a time, and all later work is on a bit for each.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod portable;
#[cfg(test)]
mod tests;

use super::Simd;
use super::bitpack::{GROUP, value_at};
use super::bits::deposit;
use super::hybrid::HybridDecoder;
use super::simd::dispatch;
use crate::format::Result;
use crate::format::bits::low_bits;
use crate::format::hybrid::RleRun;
use crate::mask::{Mask, set_bits};

/// Repeats are written in steps of this many levels, so that a short run takes no loop.
const FILL: usize = 32;

/// The inner steps of one instruction set.
trait LevelBytes: Copy {
    /// A byte for each of the eight values of `width` bits that are packed in `word`.
    fn unpack(self, word: u64, width: usize) -> u64;
    fn at_least(self, levels: &[u8; 64], least: u8) -> u64;
}

/// Replaces `out` with the next `count` levels, and returns the highest.
///
/// # Panics
/// If the levels have more than eight bits.
pub fn read(simd: Simd, runs: &mut HybridDecoder, count: usize, out: &mut Vec<u8>) -> Result<u8> {
    let (width, mut done) = (runs.width(), 0);
    assert!(width <= 8, "a level fits a byte");
    out.resize(count + FILL, 0);
    dispatch!(simd, |isa| {
        runs.runs(
            count,
            #[inline(always)]
            |data, run| {
                write_run(isa, data, width, run, &mut out[done..]);
                done += run.count();
            },
        )?;
        out.truncate(count);
        Ok(out.iter().fold(0, |highest, &level| highest.max(level)))
    })
}

/// It overshoots by less than [`FILL`] levels.
#[inline(always)]
fn write_run(isa: impl LevelBytes, data: &[u8], width: usize, run: RleRun, out: &mut [u8]) {
    match run {
        RleRun::Repeated { value, count } => {
            out.as_chunks_mut().0[..count.div_ceil(FILL)].fill([value as u8; FILL]);
        }
        RleRun::Packed { bit, count } => {
            let groups = &mut out.as_chunks_mut().0[..count.div_ceil(GROUP)];
            for (index, group) in groups.iter_mut().enumerate() {
                let word = value_at(data, bit + index * GROUP * width, GROUP * width);
                *group = isa.unpack(word, width).to_le_bytes();
            }
        }
    }
}

/// Which of `levels` are `least` or more.
pub fn at_least(simd: Simd, levels: &[u8], least: u8) -> Mask {
    let (blocks, rest) = levels.as_chunks();
    let mut words = vec![0; blocks.len() + 1];
    let mut last = [0; 64];
    last[..rest.len()].copy_from_slice(rest);
    dispatch!(simd, |isa| {
        for (word, block) in words.iter_mut().zip(blocks) {
            *word = isa.at_least(block, least);
        }
        words[blocks.len()] = isa.at_least(&last, least);
    });
    Mask::from_words(words, levels.len())
}

/// For each of `lists`, appends how many `items` come before it, counted on from `first`.
pub fn push_offsets(simd: Simd, lists: &Mask, items: &Mask, first: i32, out: &mut Vec<i32>) {
    simd.vectorize(
        #[inline(always)]
        || {
            let (mut done, mut before) = (out.len(), first);
            out.resize(done + lists.count(), 0);
            for (&lists, &items) in lists.words().iter().zip(items.words()) {
                let own = &mut out[done..][..lists.count_ones() as usize];
                for (offset, bit) in own.iter_mut().zip(set_bits(lists)) {
                    *offset = before.wrapping_add((items & low_bits(bit)).count_ones() as i32);
                }
                (done, before) = (done + own.len(), before.wrapping_add(items.count_ones() as i32));
            }
        },
    );
}

/// Gives each level the bit of its row. `rows` has a bit for each of `starts`, and `earlier` is that
/// of the levels before the first start.
pub fn spread_rows(simd: Simd, rows: &Mask, earlier: bool, starts: &Mask) -> Mask {
    // Only where a row's bit differs from the one before does the outcome flip.
    let mut changes = rows.shifted(earlier);
    changes.combine(rows, |before, own| before ^ own);
    let mut carry = u64::from(earlier).wrapping_neg();
    let flip_from_each_bit = |&flips: &u64| {
        let word = carry ^ (0..6).fold(flips, |word, step| word ^ word << (1 << step));
        carry = (word >> 63).wrapping_neg();
        word
    };
    let words = deposit(simd, &changes, starts).words().iter().map(flip_from_each_bit).collect();
    Mask::from_words(words, starts.len())
}
