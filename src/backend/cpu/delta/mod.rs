//! Decodes `DELTA_BINARY_PACKED`, in any block layout.
#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
mod portable;
#[cfg(test)]
mod tests;

use arrow::datatypes::ArrowNativeType;
use bytes::Bytes;

use super::Simd;
use super::bitpack::{self, GROUP, OVERREAD};
use super::lanes::Lanes;
use super::simd::dispatch;
use crate::format::cursor::Cursor;
use crate::format::delta::{Header, MAX_WIDTH, WHAT};
use crate::format::{Damage, Result};

/// A decoded value. Sums are kept in 64 bits; a narrower value is their low part.
trait Word: ArrowNativeType + Into<u64> {
    fn wrap(sum: u64) -> Self;
}

impl Word for u32 {
    #[inline(always)]
    fn wrap(sum: u64) -> Self {
        sum as u32
    }
}

impl Word for u64 {
    #[inline(always)]
    fn wrap(sum: u64) -> Self {
        sum
    }
}

/// Consecutive miniblocks of one block, or the leading groups of one miniblock.
#[derive(Clone, Copy)]
struct Steps<'a> {
    source: *const u8,
    widths: &'a [u8],
    /// The groups to take of each miniblock.
    groups: usize,
    min_delta: u64,
}

/// The inner loop of one instruction set.
trait Sum<T>: Copy {
    /// Writes the running sum of the steps, starting from `last`, and returns its end.
    ///
    /// # Safety
    /// No width is above 64, the source has all the groups and [`OVERREAD`] bytes more, and
    /// `target` has room for all their values.
    unsafe fn sum(self, steps: Steps<'_>, last: u64, target: *mut T) -> u64;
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

    /// Appends `count` values to lanes of 4 or 8 bytes.
    pub fn read(&mut self, simd: Simd, count: usize, out: &mut Lanes) -> Result<()> {
        let (expected, found) = (self.state.done + count, self.header.count);
        if expected > found {
            return Err(Damage::Count { what: WHAT, expected, found });
        }
        if out.width() == 4 {
            dispatch!(simd, |isa| self.read_with::<u32>(isa, count, out))
        } else {
            dispatch!(simd, |isa| self.read_with::<u64>(isa, count, out))
        }
    }

    #[inline(always)]
    fn read_with<T: Word>(
        &mut self,
        isa: impl Sum<T>,
        count: usize,
        out: &mut Lanes,
    ) -> Result<()> {
        let target = out.spare::<T>(count + GROUP);
        let (data, header, mut state) = (&self.data[..], self.header, self.state);
        let mut written = usize::from(state.done == 0 && count > 0);
        // SAFETY: there is room for a group at least. Unless this is the first value, which has
        // no step, it is overwritten.
        unsafe { target.write(T::wrap(state.last)) };
        while written < count {
            // SAFETY: `written` is below `count`, and the room ends a group past that.
            written += unsafe {
                let (wanted, target) = (count - written, target.add(written));
                if state.steps_left > 0 {
                    state.read_steps(isa, data, wanted, target)?
                } else {
                    state.read_miniblocks(isa, data, &header, wanted, target)?
                }
            };
        }
        self.state = State { done: state.done + count, ..state };
        // SAFETY: the loop has written `count` values.
        unsafe { out.advance(count) };
        Ok(())
    }
}

impl State {
    /// Reads the rest of a block if all of it is wanted, or else opens its next miniblock.
    /// Returns the number of values written.
    ///
    /// # Safety
    /// `target` has room for `wanted` values.
    #[inline(always)]
    unsafe fn read_miniblocks<T: Word>(
        &mut self,
        isa: impl Sum<T>,
        data: &[u8],
        header: &Header,
        wanted: usize,
        target: *mut T,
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
        if count <= wanted {
            let (total, widest) = total_and_widest(widths);
            let end = self.position + total * groups;
            if widest <= MAX_WIDTH && end + OVERREAD <= data.len() {
                let source = data[self.position..].as_ptr();
                let steps = Steps { source, widths, groups, min_delta: self.min_delta };
                // SAFETY: the widths, the source and the count were checked just above.
                self.last = unsafe {
                    // The two usual layouts get loops of known length, which are unrolled.
                    match (widths.len(), groups) {
                        (4, 4) => isa.sum(
                            Steps { widths: &widths[..4], groups: 4, ..steps },
                            self.last,
                            target,
                        ),
                        (4, 8) => isa.sum(
                            Steps { widths: &widths[..4], groups: 8, ..steps },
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

    /// Reads from the open miniblock, and returns the number of values written.
    ///
    /// # Safety
    /// `target` has room for `wanted + GROUP` values, and `wanted` is positive.
    #[inline(always)]
    unsafe fn read_steps<T: Word>(
        &mut self,
        isa: impl Sum<T>,
        data: &[u8],
        wanted: usize,
        target: *mut T,
    ) -> Result<usize> {
        let reach = bitpack::within_reach(data, self.bit, self.width, wanted.min(self.steps_left));
        if reach > 0 {
            let steps = Steps {
                source: data[self.bit / 8..].as_ptr(),
                widths: &[self.width as u8],
                groups: reach.div_ceil(GROUP),
                min_delta: self.min_delta,
            };
            // SAFETY: the width was checked on opening, `within_reach` checked the source, and
            // the last group overshoots by under a group.
            self.last = unsafe {
                isa.sum(steps, self.last, target);
                target.add(reach - 1).read().into()
            };
        } else {
            // Only the bits in use must be there: some writers leave the last miniblock unpadded.
            Cursor::new(WHAT, data, 0).take((self.bit + self.width).div_ceil(8))?;
            let step = bitpack::value_at(data, self.bit, self.width);
            self.last = self.last.wrapping_add(step).wrapping_add(self.min_delta);
            // SAFETY: at least one value is wanted.
            unsafe { target.write(T::wrap(self.last)) };
        }
        let count = reach.max(1);
        self.bit += count * self.width;
        self.steps_left -= count;
        Ok(count)
    }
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
