//! Decodes `DELTA_BINARY_PACKED`, in any block layout.
#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod portable;
#[cfg(test)]
mod tests;

use std::mem::MaybeUninit;

use arrow::datatypes::ArrowNativeType;
use bytes::Bytes;

use super::Simd;
use super::bitpack::{self, GROUP, OVERREAD};
use super::fixed::FixedValues;
use super::simd::dispatch;
use crate::format::cursor::Cursor;
use crate::format::delta::{Header, MAX_WIDTH, WHAT};
use crate::format::{FormatError, Result};

/// A decoded value. Sums are kept in 64 bits, and cut or sign-extended to it.
trait DeltaValue: ArrowNativeType {
    fn wrap(sum: u64) -> Self;
}

macro_rules! word {
    ($($type:ty),*) => {$(
        impl DeltaValue for $type {
            #[inline(always)]
            fn wrap(sum: u64) -> Self {
                sum as i64 as Self
            }
        }
    )*};
}
word!(u32, u64, i128);

/// Consecutive miniblocks of one block, or the leading groups of one miniblock.
#[derive(Clone, Copy)]
struct Deltas<'a> {
    source: &'a [u8],
    widths: &'a [u8],
    /// The groups to take of each miniblock.
    groups: usize,
    min_delta: u64,
}

impl Deltas<'_> {
    /// Whether the preconditions of [`Sum::sum`] hold for a target of `room` values.
    fn fit(&self, room: usize) -> bool {
        let (total, widest) = total_and_widest(self.widths);
        widest <= MAX_WIDTH
            && total * self.groups + OVERREAD <= self.source.len()
            && self.widths.len() * self.groups * GROUP <= room
    }
}

/// The inner loop of one instruction set.
trait Sum<T>: Copy {
    /// Writes the running sum of the steps, starting from `last`, and returns its end.
    ///
    /// # Safety
    /// No width is above 64, the source has all the groups and [`OVERREAD`] bytes more, and
    /// `target` has room for all their values.
    unsafe fn sum(self, steps: Deltas<'_>, last: u64, target: &mut [MaybeUninit<T>]) -> u64;
}

#[derive(Debug)]
pub struct DeltaDecoder {
    data: Bytes,
    header: Header,
    state: State,
}

#[derive(Clone, Copy, Debug, Default)]
struct State {
    /// The values read so far.
    done: usize,
    last: u64,
    /// Where the next miniblock or block starts.
    position: usize,
    min_delta: u64,
    /// Where the next miniblock's width is, and how many of the block's remain.
    next_width: usize,
    miniblocks_left: usize,
    /// The miniblock that is partly read.
    bit: usize,
    width: usize,
    steps_left: usize,
}

impl DeltaDecoder {
    pub fn new(data: Bytes) -> Result<Self> {
        let mut cursor = Cursor::new(WHAT, &data, 0);
        let header = Header::read(&mut cursor)?;
        let state =
            State { last: header.first as u64, position: cursor.position(), ..State::default() };
        Ok(Self { data, header, state })
    }

    /// Appends `count` values to lanes of 4 or 8 bytes, or 64-bit values widened to lanes of 16.
    pub fn read(&mut self, simd: Simd, count: usize, out: &mut FixedValues) -> Result<()> {
        let (expected, found) = (self.state.done.saturating_add(count), self.header.count);
        if expected > found {
            return Err(FormatError::Count { what: WHAT, expected, found });
        }
        match out.width() {
            4 => dispatch!(simd, up to Avx512, |isa| self.read_with::<u32>(isa, count, out)),
            8 => dispatch!(simd, up to Avx512, |isa| self.read_with::<u64>(isa, count, out)),
            _ => dispatch!(simd, up to Avx512, |isa| self.read_with::<i128>(isa, count, out)),
        }
    }

    #[inline(always)]
    fn read_with<T: DeltaValue>(
        &mut self,
        isa: impl Sum<T>,
        count: usize,
        out: &mut FixedValues,
    ) -> Result<()> {
        let target = out.spare::<T>(count);
        let (data, header, mut state) = (&self.data[..], self.header, self.state);
        let mut written = usize::from(state.done == 0 && count > 0);
        if written == 1 {
            // The first value has no step.
            target[0].write(T::wrap(state.last));
        }
        while written < count {
            let target = &mut target[written..];
            written += if state.steps_left > 0 {
                state.read_steps(isa, data, target)?
            } else {
                state.read_miniblocks(isa, data, &header, target)?
            };
        }
        self.state = State { done: state.done + count, ..state };
        // SAFETY: the loop has written `count` values.
        unsafe { out.advance(count) };
        Ok(())
    }
}

impl State {
    /// Reads the rest of a block if `target` has room for all of it, or else opens its next miniblock.
    /// Returns the number of values written.
    #[inline(always)]
    fn read_miniblocks<T: DeltaValue>(
        &mut self,
        isa: impl Sum<T>,
        data: &[u8],
        header: &Header,
        target: &mut [MaybeUninit<T>],
    ) -> Result<usize> {
        if self.miniblocks_left == 0 {
            let mut cursor = Cursor::new(WHAT, data, self.position);
            self.min_delta = header.read_block(&mut cursor)?.min_delta as u64;
            self.position = cursor.position();
            self.next_width = self.position - header.miniblocks;
            self.miniblocks_left = header.miniblocks;
        }
        let widths = &data[self.next_width..][..self.miniblocks_left];
        let (groups, count) = (header.miniblock_len / GROUP, header.miniblock_len * widths.len());
        if count <= target.len() {
            let (total, widest) = total_and_widest(widths);
            let end = self.position + total * groups;
            if widest <= MAX_WIDTH && end + OVERREAD <= data.len() {
                let source = &data[self.position..];
                let steps = Deltas { source, widths, groups, min_delta: self.min_delta };
                // SAFETY: the widths, the source and the count were checked just above.
                self.last = unsafe {
                    // The two usual layouts get loops of known length, which are unrolled.
                    match (widths.len(), groups) {
                        (4, 4) => isa.sum(
                            Deltas { widths: &widths[..4], groups: 4, ..steps },
                            self.last,
                            target,
                        ),
                        (4, 8) => isa.sum(
                            Deltas { widths: &widths[..4], groups: 8, ..steps },
                            self.last,
                            target,
                        ),
                        _ => isa.sum(steps, self.last, target),
                    }
                };
                (self.position, self.miniblocks_left) = (end, 0);
                return Ok(count);
            }
        }
        self.bit = self.position * 8;
        self.position += header.miniblock_bytes(widths[0])?;
        (self.width, self.steps_left) = (widths[0].into(), header.miniblock_len);
        self.next_width += 1;
        self.miniblocks_left -= 1;
        Ok(0)
    }

    /// Reads from the open miniblock into `target`, which is not empty, and returns the number of values written.
    #[inline(always)]
    fn read_steps<T: DeltaValue>(
        &mut self,
        isa: impl Sum<T>,
        data: &[u8],
        target: &mut [MaybeUninit<T>],
    ) -> Result<usize> {
        let (wanted, width) = (target.len().min(self.steps_left), self.width);
        // Only the bits in use must be there: some writers leave the last miniblock unpadded.
        Cursor::new(WHAT, data, 0).take((self.bit + wanted * width).div_ceil(8))?;
        let rest = &data[self.bit / 8..];
        let padded;
        let (source, count) = match bitpack::within_reach(data, self.bit, width, wanted) {
            0 if self.bit.is_multiple_of(8) => {
                padded = pad(rest);
                (&padded[..], wanted)
            }
            reach => (rest, reach),
        };
        let count = if count >= GROUP {
            let (widths, groups) = (&[width as u8], count / GROUP);
            let steps = Deltas { source, widths, groups, min_delta: self.min_delta };
            // SAFETY: the width was checked on opening, the source is within reach or padded, and
            // the groups are all wanted.
            self.last = unsafe { isa.sum(steps, self.last, target) };
            groups * GROUP
        } else {
            let mut count = 0;
            // One at a time, to the end of a byte.
            while count == 0 || (count < wanted && !(self.bit + count * width).is_multiple_of(8)) {
                let step = bitpack::value_at(data, self.bit + count * width, width);
                self.last = self.last.wrapping_add(step).wrapping_add(self.min_delta);
                target[count].write(T::wrap(self.last));
                count += 1;
            }
            count
        };
        self.bit += count * self.width;
        self.steps_left -= count;
        Ok(count)
    }
}

/// The end of the data, which is under a group and the overread, with room for a kernel after it.
#[cold]
fn pad(rest: &[u8]) -> [u8; 2 * (MAX_WIDTH + OVERREAD)] {
    let mut padded = [0; _];
    padded[..rest.len()].copy_from_slice(rest);
    padded
}

#[inline(always)]
fn total_and_widest(widths: &[u8]) -> (usize, usize) {
    let add = |(total, widest): (usize, usize), &width: &u8| {
        (total + usize::from(width), widest.max(width.into()))
    };
    // Nearly every writer uses four miniblocks, and a known length needs no loop.
    match <&[u8; 4]>::try_from(widths) {
        Ok(four) => four.iter().fold((0, 0), add),
        Err(_) => widths.iter().fold((0, 0), add),
    }
}
