//! Decodes the RLE and bit-packing hybrid: dictionary indices, levels and booleans.
#![allow(unsafe_code)]

use std::mem::MaybeUninit;

use bytes::Bytes;

use super::Simd;
use super::bitpack::{self, GROUP, Unpack};
use super::fixed::FixedValues;
use super::simd::dispatch;
use crate::format::cursor::Cursor;
use crate::format::hybrid::{MAX_WIDTH, RleRun};
use crate::format::{FormatError, Result};
use crate::mask::Mask;

/// Repeats are written in steps of this many values, so that a short run takes no loop.
const FILL: usize = 2 * GROUP;

#[derive(Debug)]
pub struct HybridDecoder {
    what: &'static str,
    data: Bytes,
    width: usize,
    /// What is left of the current run.
    run: RleRun,
    next_header: usize,
}

impl HybridDecoder {
    /// `what` names the data in errors.
    pub fn new(what: &'static str, data: Bytes, width: usize) -> Result<Self> {
        if width > MAX_WIDTH {
            return Err(FormatError::invalid("bit width", width));
        }
        Ok(Self { what, data, width, run: RleRun::EMPTY, next_header: 0 })
    }

    /// Reads bare packed values of at least one bit, with no run headers.
    pub fn of_packed(what: &'static str, data: Bytes, width: usize) -> Self {
        assert!((1..=MAX_WIDTH).contains(&width), "packed values have from 1 to 32 bits");
        let run = RleRun::Packed { bit: 0, count: data.len() * 8 / width };
        Self { what, next_header: data.len(), data, width, run }
    }

    pub fn width(&self) -> usize {
        self.width
    }

    /// Gives the next `count` values to `visit`, a run at a time.
    #[inline(always)]
    pub(super) fn runs(
        &mut self,
        mut count: usize,
        mut visit: impl FnMut(&[u8], RleRun),
    ) -> Result<()> {
        let (data, width, mut run) = (&self.data[..], self.width, self.run);
        let mut cursor = Cursor::new(self.what, data, self.next_header);
        while count > 0 {
            if run.count() == 0 {
                run = RleRun::read(&mut cursor, width)?;
            }
            let part = run.take(count, width);
            count -= part.count();
            visit(data, part);
        }
        (self.run, self.next_header) = (run, cursor.position());
        Ok(())
    }

    pub fn skip(&mut self, count: usize) -> Result<()> {
        self.runs(count, |_, _| {})
    }

    /// Appends `count` values to 4-byte lanes.
    pub fn read(&mut self, simd: Simd, count: usize, out: &mut FixedValues) -> Result<()> {
        let target = out.spare::<u32>(count.saturating_add(FILL));
        // SAFETY: there is room for the values and the overshoot.
        dispatch!(simd, |isa| unsafe { self.read_with(isa, count, target) })?;
        // SAFETY: they have all been written.
        unsafe { out.advance(count) };
        Ok(())
    }

    /// # Safety
    /// `room` holds `count + FILL` values.
    #[inline(always)]
    unsafe fn read_with(
        &mut self,
        isa: impl Unpack,
        count: usize,
        room: &mut [MaybeUninit<u32>],
    ) -> Result<()> {
        debug_assert!(count + FILL <= room.len());
        let (width, mut done) = (self.width, 0);
        self.runs(
            count,
            #[inline(always)]
            |data, run| {
                // SAFETY: the runs add up to `count`, and each overshoots by under `FILL` values.
                unsafe {
                    let target = room.get_unchecked_mut(done..);
                    match run {
                        RleRun::Repeated { value, count } => fill(value, count, target),
                        RleRun::Packed { bit, count } => {
                            unpack(isa, data, bit, width, count, target)
                        }
                    }
                }
                done += run.count();
            },
        )
    }

    /// Appends `count` one-bit values.
    pub fn read_bits(&mut self, count: usize, out: &mut Mask) -> Result<()> {
        let mut highest = 0;
        self.runs(count, |data, run| match run {
            RleRun::Repeated { value, count } => {
                highest = highest.max(value);
                out.push_run(value != 0, count);
            }
            RleRun::Packed { bit, count } => {
                for done in (0..count).step_by(64) {
                    out.push_word(bitpack::value_at(data, bit + done, 64), (count - done).min(64));
                }
            }
        })?;
        if highest > 1 { Err(FormatError::invalid("one-bit value", highest)) } else { Ok(()) }
    }

    /// Skips the rest of a long run of one value, `most` at most. Returns the value and how
    /// many it passed.
    pub fn take_long_run(&mut self, most: usize) -> Option<(u32, usize)> {
        const LONG: usize = 64;
        let RleRun::Repeated { value, count: LONG.. } = self.run else { return None };
        Some((value, self.run.take(most, self.width).count()))
    }

    /// Skips `count` values if the current run repeats one so often, and returns that value.
    pub fn take_repeats(&mut self, count: usize) -> Option<u32> {
        let RleRun::Repeated { value, count: left } = self.run else { return None };
        (left >= count).then(|| {
            self.run.take(count, self.width);
            value
        })
    }
}

/// # Safety
/// `target` has room for `count + FILL` values.
#[inline(always)]
unsafe fn fill(value: u32, count: usize, target: &mut [MaybeUninit<u32>]) {
    debug_assert!(count + FILL <= target.len());
    let mut done = 0;
    while done < count {
        // SAFETY: `done` is below `count`.
        unsafe { target.as_mut_ptr().add(done).cast::<[u32; FILL]>().write([value; FILL]) };
        done += FILL;
    }
}

/// # Safety
/// `width` is at most 32, and `target` has room for `count + GROUP` values.
#[inline(always)]
unsafe fn unpack(
    isa: impl Unpack,
    data: &[u8],
    bit: usize,
    width: usize,
    count: usize,
    target: &mut [MaybeUninit<u32>],
) {
    debug_assert!(width <= MAX_WIDTH && count + GROUP <= target.len());
    let mut done = 0;
    while done < count {
        let bit = bit + done * width;
        let reach = bitpack::within_reach(data, bit, width, count - done);
        // SAFETY: `within_reach` checked the source, and the caller the target.
        unsafe {
            if reach == 0 {
                target.get_unchecked_mut(done).write(bitpack::value_at(data, bit, width) as u32);
            } else {
                let source = data.get_unchecked(bit / 8..);
                isa.unpack(source, width, reach.div_ceil(GROUP), target.get_unchecked_mut(done..));
            }
        }
        done += reach.max(1);
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;
    use crate::format::bits::low_bits;
    use crate::testing::{for_each_seed, pack, panic_of, push_varint};

    #[test]
    fn every_variant_decodes_every_width_in_any_pieces() {
        for_each_seed(8, |rng| {
            for width in 0..=MAX_WIDTH {
                let (mut data, mut expected) = (Vec::new(), Vec::new());
                for _ in 0..12 {
                    let length = rng.random_range(0..20);
                    let packed = rng.random();
                    let mut value = || rng.random::<u64>() & low_bits(width);
                    push_varint(&mut data, (length as u64) << 1 | u64::from(packed));
                    if packed {
                        let values: Vec<_> = (0..length * 8).map(|_| value()).collect();
                        data.extend(pack(&values, width));
                        expected.extend(values.iter().map(|&value| value as u32));
                    } else {
                        let value = value() as u32;
                        data.extend(&value.to_le_bytes()[..width.div_ceil(8)]);
                        expected.extend(std::iter::repeat_n(value, length));
                    }
                }
                for simd in Simd::available() {
                    let mut decoder =
                        HybridDecoder::new("test", data.clone().into(), width).unwrap();
                    let mut rest = &expected[..];
                    while !rest.is_empty() {
                        let piece = rest.split_off(..rng.random_range(1..=rest.len())).unwrap();
                        if rng.random_bool(0.3) {
                            decoder.skip(piece.len()).unwrap();
                            continue;
                        }
                        let mut out = FixedValues::new(4, 0);
                        decoder.read(simd, piece.len(), &mut out).unwrap();
                        assert_eq!(out.typed::<u32>(), piece, "{simd}, width {width}");
                    }
                    assert!(matches!(decoder.skip(1), Err(FormatError::Truncated { .. })));
                }
            }
        });
    }

    #[test]
    fn reads_a_last_run_without_its_padding() {
        let data = Bytes::from_static(&[0x05, 0x21, 0x43]);
        let mut decoder = HybridDecoder::new("test", data, 4).unwrap();
        let mut out = FixedValues::new(4, 0);
        decoder.read(Simd::best(), 4, &mut out).unwrap();
        assert_eq!(out.typed::<u32>(), [1, 2, 3, 4]);
        assert!(decoder.read(Simd::best(), 1, &mut out).is_err());
    }

    #[test]
    fn refuses_a_level_above_one() {
        let mut decoder = HybridDecoder::new("test", Bytes::from_static(&[4, 2]), 1).unwrap();
        let outcome = decoder.read_bits(2, &mut Mask::default());
        assert_eq!(outcome, Err(FormatError::invalid("one-bit value", 2)));
    }

    #[test]
    fn refuses_a_count_whose_room_would_wrap() {
        for (simd, count) in Simd::available().flat_map(|it| [(it, usize::MAX), (it, 1 << 62)]) {
            // One run of 8,191 sevens.
            let data = Bytes::from_static(&[0xfe, 0x7f, 7]);
            let mut decoder = HybridDecoder::new("test", data, 8).unwrap();
            let message = panic_of(|| decoder.read(simd, count, &mut FixedValues::new(4, 0)));
            assert_eq!(message, "the lanes fit the address space");
        }
    }
}
