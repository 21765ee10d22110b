//! The decoders of fixed-width values.

use bytes::Bytes;

use super::{Decoder, slices};
use crate::format::cursor::Cursor;
use crate::format::{FormatError, Result};
use crate::kernels::Simd;
use crate::kernels::delta::DeltaDecoder;
use crate::kernels::fixed::FixedValues;
use crate::kernels::hybrid::HybridDecoder;

pub struct Plain {
    data: Bytes,
    width: usize,
    position: usize,
}

impl Plain {
    pub fn new(data: Bytes, width: usize) -> Self {
        Self { data, width, position: 0 }
    }

    fn take(&mut self, count: usize) -> Result<&[u8]> {
        let bytes =
            Cursor::new("plain data", &self.data, self.position).take(count * self.width)?;
        self.position += bytes.len();
        Ok(bytes)
    }
}

impl Decoder<FixedValues> for Plain {
    fn read(&mut self, _: Simd, count: usize, out: &mut FixedValues) -> Result<()> {
        self.take(count).map(|bytes| out.extend_from_bytes(bytes))
    }

    fn skip(&mut self, _: Simd, count: usize) -> Result<()> {
        self.take(count).map(drop)
    }
}

/// `BYTE_STREAM_SPLIT`: the first byte of every value, then the second, and so on.
pub struct Split {
    data: Bytes,
    values: usize,
    done: usize,
}

impl Split {
    pub fn new(data: Bytes, width: usize) -> Result<Self> {
        if !data.len().is_multiple_of(width) {
            return Err(FormatError::invalid("length of byte-stream-split data", data.len()));
        }
        Ok(Self { values: data.len() / width, data, done: 0 })
    }
}

impl Decoder<FixedValues> for Split {
    fn read(&mut self, simd: Simd, count: usize, out: &mut FixedValues) -> Result<()> {
        let start = self.done;
        self.skip(simd, count)?;
        out.extend_interleaved(simd, &self.data[start..], self.values, count);
        Ok(())
    }

    fn skip(&mut self, _: Simd, count: usize) -> Result<()> {
        let (expected, found) = (self.done + count, self.values);
        if expected > found {
            return Err(FormatError::Count { what: "byte-stream-split data", expected, found });
        }
        self.done = expected;
        Ok(())
    }
}

/// `DELTA_BINARY_PACKED`.
pub struct Delta {
    decoder: DeltaDecoder,
    scratch: FixedValues,
}

impl Delta {
    pub fn new(data: Bytes, width: usize) -> Result<Self> {
        Ok(Self { decoder: DeltaDecoder::new(data)?, scratch: FixedValues::new(width, 0) })
    }

    /// The next `count` values, until the next call.
    pub fn next(&mut self, simd: Simd, count: usize) -> Result<&FixedValues> {
        self.scratch.clear();
        self.decoder.read(simd, count, &mut self.scratch)?;
        Ok(&self.scratch)
    }
}

impl Decoder<FixedValues> for Delta {
    fn read(&mut self, simd: Simd, count: usize, out: &mut FixedValues) -> Result<()> {
        self.decoder.read(simd, count, out)
    }

    fn widens(&self) -> bool {
        self.scratch.width() == 8
    }

    /// Each value depends on all before it, so they are summed all the same.
    fn skip(&mut self, simd: Simd, count: usize) -> Result<()> {
        slices(count).try_for_each(|slice| self.next(simd, slice).map(drop))
    }
}

/// Plain or run-length booleans, decoded to a byte each.
pub struct Booleans {
    decoder: HybridDecoder,
    scratch: FixedValues,
}

impl Booleans {
    pub fn new(decoder: HybridDecoder) -> Self {
        Self { decoder, scratch: FixedValues::new(4, 0) }
    }
}

impl Decoder<FixedValues> for Booleans {
    fn read(&mut self, simd: Simd, count: usize, out: &mut FixedValues) -> Result<()> {
        self.scratch.clear();
        self.decoder.read(simd, count, &mut self.scratch)?;
        out.extend_mapped(simd, self.scratch.typed::<u32>(), |&bit| u8::from(bit != 0));
        Ok(())
    }

    fn skip(&mut self, _: Simd, count: usize) -> Result<()> {
        self.decoder.skip(count)
    }
}
