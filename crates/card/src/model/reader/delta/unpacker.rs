//! Unpacks bit-packed deltas, with a shifter and a mask for each lane.

use accel_core::format::bits::value_at;

use super::{Beat, Steps};
use crate::boards::MAX_LANES;
use crate::model::sim::{Activity, Pipe};

/// A word of bit-packed deltas.
pub struct PackedWord {
    /// The word, the byte that its first bit spills into, and room to read 16 bytes at once.
    bytes: [u8; 8 * MAX_LANES + 16],
    bit: u8,
    width: u8,
    count: u8,
    min_delta: u64,
}

impl PackedWord {
    #[inline]
    pub fn new(word: &[u8], bit: usize, width: usize, count: usize, min_delta: u64) -> Self {
        let mut bytes = [0; _];
        bytes[..word.len()].copy_from_slice(word);
        Self { bytes, bit: bit as u8, width: width as u8, count: count as u8, min_delta }
    }
}

#[inline]
pub fn step(now: u64, input: &mut Pipe<PackedWord>, out: &mut Pipe<Steps>) -> Activity {
    let Some(word) = input.ready(now) else { return Activity::Starved };
    if out.is_full() {
        return Activity::Blocked;
    }
    let (bit, width) = (usize::from(word.bit), usize::from(word.width));
    let mut beat = Beat { len: word.count.into(), ..Beat::default() };
    for (lane, step) in beat.lanes[..beat.len].iter_mut().enumerate() {
        *step = value_at(&word.bytes, bit + lane * width, width);
    }
    out.push(now, Steps { beat, min_delta: word.min_delta });
    input.pop(now);
    Activity::Busy
}
