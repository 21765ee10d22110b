//! Reads the RLE and bit-packing hybrid. A run's header takes a cycle for each byte of its length.

use accel_core::format::bits::low_bits;

use super::stream::PageStream;
use crate::interface::StatusCode;
use crate::model::sim::Result;

pub struct RunReader {
    width: usize,
    /// The values left in the current run, and their value if it repeats one.
    left: usize,
    repeated: Option<u64>,
    /// The cycles that the current run's header has yet to take.
    header_cycles: usize,
}

/// What a [`RunReader`] can do in this cycle.
pub enum Offer {
    /// It must wait for more bytes.
    Starved,
    /// It has spent the cycle on a run's header.
    Header,
    /// It can decode up to this many values.
    Values(usize),
}

impl RunReader {
    pub fn new(width: usize) -> Self {
        Self { width, left: 0, repeated: None, header_cycles: 0 }
    }

    /// Reads bare bits, with no run headers.
    pub fn of_bits() -> Self {
        Self { left: usize::MAX, ..Self::new(1) }
    }

    /// Prepares to decode up to `most` values.
    #[inline]
    pub fn offer(&mut self, stream: &mut PageStream, most: usize) -> Result<Offer> {
        if self.header_cycles > 0 {
            self.header_cycles -= 1;
            return Ok(Offer::Header);
        } else if self.left == 0 {
            return self.read_header(stream);
        }
        let count = most.min(self.left);
        let ready = self.repeated.is_some() || stream.has_bits(count * self.width)?;
        Ok(if ready { Offer::Values(count) } else { Offer::Starved })
    }

    fn read_header(&mut self, stream: &mut PageStream) -> Result<Offer> {
        let parsed = stream.parse(0, StatusCode::RunHeader, |cursor| {
            let header = cursor.count("run length")?;
            Ok(match header & 1 {
                0 => (header >> 1, Some(cursor.little_endian(self.width.div_ceil(8))?.into())),
                _ => ((header >> 1) * 8, None),
            })
        })?;
        let Some((run, bytes)) = parsed else { return Ok(Offer::Starved) };
        stream.take(bytes);
        (self.left, self.repeated) = run;
        self.header_cycles = bytes - 1 - self.repeated.map_or(0, |_| self.width.div_ceil(8));
        Ok(Offer::Header)
    }

    /// Takes one of the values offered.
    #[inline]
    pub fn take(&mut self, stream: &mut PageStream) -> u64 {
        self.left -= 1;
        self.repeated.unwrap_or_else(|| stream.take_bits(self.width))
    }

    /// Takes up to 64 of the values offered, and gives a bit for each that equals `max`.
    #[inline]
    pub fn take_highest(&mut self, stream: &mut PageStream, count: usize, max: u64) -> Result<u64> {
        self.left -= count;
        let is_highest = |value: u64| {
            if value > max { Err(StatusCode::Level) } else { Ok(u64::from(value == max)) }
        };
        match self.repeated {
            Some(value) => Ok(low_bits(count) * is_highest(value)?),
            None if self.width == 1 => Ok(stream.take_bits(count)),
            None => (0..count)
                .try_fold(0, |bits, at| Ok(bits | is_highest(stream.take_bits(self.width))? << at)),
        }
    }
}
