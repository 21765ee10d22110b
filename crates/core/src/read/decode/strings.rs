//! The decoders of byte strings.

use bytes::Bytes;

use super::fixed::Delta;
use super::{Decoder, Values, slices};
use crate::format::cursor::Cursor;
use crate::format::delta::encoded_len;
use crate::format::{Encoding, FormatError, PhysicalType, Result};
use crate::kernels::Simd;
use crate::kernels::text::Text;

const WHAT: &str = "text data";

/// The decoder for one of the two delta encodings of strings.
pub fn delta_decoder<V: Values>(
    physical: PhysicalType,
    encoding: Encoding,
    data: Bytes,
) -> Result<Box<dyn Decoder<V>>> {
    Ok(match encoding {
        Encoding::DeltaLengthByteArray => Box::new(DeltaLength::new(data)?),
        Encoding::DeltaByteArray => Box::new(DeltaPrefix::new(data)?),
        _ => return Err(FormatError::Encoding { encoding, physical }),
    })
}

/// Each string after its length.
pub struct Plain {
    data: Bytes,
    position: usize,
}

impl Plain {
    pub fn new(data: Bytes) -> Self {
        Self { data, position: 0 }
    }
}

impl Decoder<Text> for Plain {
    fn read(&mut self, simd: Simd, count: usize, out: &mut Text) -> Result<()> {
        self.position = out.push_plain(simd, &self.data, self.position, count)?;
        Ok(())
    }

    fn skip(&mut self, _: Simd, count: usize) -> Result<()> {
        let mut cursor = Cursor::new(WHAT, &self.data, self.position);
        for _ in 0..count {
            let length = cursor.little_endian(4)?;
            cursor.take(length as usize)?;
        }
        self.position = cursor.position();
        Ok(())
    }
}

/// `DELTA_LENGTH_BYTE_ARRAY`: all the lengths, then all the bytes.
struct DeltaLength {
    lengths: Delta,
    data: Bytes,
    position: usize,
}

impl DeltaLength {
    fn new(data: Bytes) -> Result<Self> {
        Ok(Self { lengths: Delta::new(data.clone(), 4)?, position: encoded_len(&data)?, data })
    }

    /// The lengths and the bytes of the next `count` strings.
    fn next(&mut self, simd: Simd, count: usize) -> Result<(&[u32], &[u8])> {
        let lengths = self.lengths.next(simd, count)?.typed::<u32>();
        let bytes = Cursor::new(WHAT, &self.data, self.position).take(total(lengths))?;
        self.position += bytes.len();
        Ok((lengths, bytes))
    }
}

impl<V: Values> Decoder<V> for DeltaLength {
    fn read(&mut self, simd: Simd, count: usize, out: &mut V) -> Result<()> {
        let lengths = self.lengths.next(simd, count)?.typed();
        self.position = out.push_joined(simd, &self.data, self.position, lengths)?;
        Ok(())
    }

    fn skip(&mut self, simd: Simd, count: usize) -> Result<()> {
        slices(count).try_for_each(|slice| self.next(simd, slice).map(drop))
    }
}

/// `DELTA_BYTE_ARRAY`: each string is a prefix of the one before it, and a suffix of its own.
struct DeltaPrefix {
    prefixes: Delta,
    suffixes: DeltaLength,
    previous: Vec<u8>,
    lengths: Vec<u32>,
}

impl DeltaPrefix {
    fn new(data: Bytes) -> Result<Self> {
        Ok(Self {
            suffixes: DeltaLength::new(data.slice(encoded_len(&data)?..))?,
            prefixes: Delta::new(data, 4)?,
            previous: Vec::new(),
            lengths: Vec::new(),
        })
    }

    /// The prefix length and the suffix of each of the next `count` strings, all checked, and the
    /// bytes that the strings take in all.
    fn parts<'a>(
        prefixes: &'a mut Delta,
        suffixes: &'a mut DeltaLength,
        mut previous_length: usize,
        simd: Simd,
        count: usize,
    ) -> Result<(impl Iterator<Item = (usize, &'a [u8])>, usize)> {
        let prefixes = prefixes.next(simd, count)?.typed::<u32>();
        let (lengths, mut bytes) = suffixes.next(simd, count)?;
        for (&prefix, &length) in prefixes.iter().zip(lengths) {
            if prefix as usize > previous_length {
                return Err(FormatError::invalid("prefix length", prefix as i32));
            }
            previous_length = prefix as usize + length as usize;
        }
        let size = total(prefixes) + bytes.len();
        let parts = prefixes.iter().zip(lengths).map(move |(&prefix, &length)| {
            let suffix;
            (suffix, bytes) = bytes.split_at(length as usize);
            (prefix as usize, suffix)
        });
        Ok((parts, size))
    }
}

impl<V: Values> Decoder<V> for DeltaPrefix {
    fn read(&mut self, simd: Simd, count: usize, out: &mut V) -> Result<()> {
        let Self { prefixes, suffixes, previous, lengths } = self;
        let (parts, size) = Self::parts(prefixes, suffixes, previous.len(), simd, count)?;
        if i32::try_from(out.allocated() + size).is_err() {
            return Err(FormatError::BatchTooLarge { bytes: out.allocated() + size });
        }
        // The buffer starts with the last string of the read before, so each has one before it.
        let first = previous.len();
        let (mut joined, mut last) = (Vec::with_capacity(first + size), 0);
        joined.append(previous);
        lengths.clear();
        for (prefix, suffix) in parts {
            let start = joined.len();
            joined.extend_from_within(last..last + prefix);
            joined.extend_from_slice(suffix);
            lengths.push((prefix + suffix.len()) as u32);
            last = start;
        }
        previous.extend_from_slice(&joined[last..]);
        out.push_joined(simd, &joined.into(), first, lengths).map(drop)
    }

    fn skip(&mut self, simd: Simd, count: usize) -> Result<()> {
        let Self { prefixes, suffixes, previous, .. } = self;
        for slice in slices(count) {
            for (prefix, suffix) in Self::parts(prefixes, suffixes, previous.len(), simd, slice)?.0
            {
                previous.truncate(prefix);
                previous.extend_from_slice(suffix);
            }
        }
        Ok(())
    }
}

fn total(lengths: &[u32]) -> usize {
    lengths.iter().map(|&length| length as usize).sum()
}
