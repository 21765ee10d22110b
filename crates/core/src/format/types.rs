//! The enumerations of the Parquet format.

use std::fmt;

use super::{FormatError, Result};

/// How a column's values are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PhysicalType {
    Boolean,
    Int32,
    Int64,
    Int96,
    Float,
    Double,
    ByteArray,
    FixedLenByteArray(usize),
}

impl PhysicalType {
    /// The bytes of one decoded value, or `None` if that varies. A boolean takes one.
    pub fn width(self) -> Option<usize> {
        match self {
            Self::Boolean => Some(1),
            Self::Int32 | Self::Float => Some(4),
            Self::Int64 | Self::Double => Some(8),
            Self::Int96 => Some(12),
            Self::FixedLenByteArray(width) => Some(width),
            Self::ByteArray => None,
        }
    }
}

/// How a column's pages are compressed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Codec {
    Uncompressed,
    Snappy,
    Gzip,
    Brotli,
    /// Hadoop's framing, an LZ4 frame or a bare block: writers have used this code for all three.
    Lz4,
    Lz4Raw,
    Zstd,
}

impl Codec {
    /// Checks that `stored` bytes could hold the `declared` length, before that is allocated.
    pub fn check_size(self, stored: usize, declared: usize) -> Result<()> {
        let best_ratio = match self {
            Self::Uncompressed => 1,
            // A three-byte copy writes 64.
            Self::Snappy => 22,
            Self::Lz4 | Self::Lz4Raw => 255,
            Self::Gzip => 1032,
            // A four-byte block writes 128 KiB.
            Self::Zstd => 1 << 15,
            // It has no useful bound, so its output goes to a buffer that grows.
            Self::Brotli => usize::MAX,
        };
        if declared.div_ceil(best_ratio) > stored {
            return Err(FormatError::Inflated { codec: self, stored, declared });
        }
        Ok(())
    }
}

/// How the values or levels of a page are encoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Plain,
    /// `PLAIN_DICTIONARY` or `RLE_DICTIONARY`, which mean the same.
    Dictionary,
    Rle,
    BitPacked,
    DeltaBinaryPacked,
    DeltaLengthByteArray,
    DeltaByteArray,
    ByteStreamSplit,
}

impl Encoding {
    /// Whether the format has this encoding for `physical` values, other than by a dictionary.
    pub fn suits(self, physical: PhysicalType) -> bool {
        use PhysicalType::*;
        match self {
            Self::Plain => true,
            Self::Dictionary | Self::BitPacked => false,
            Self::Rle => physical == Boolean,
            Self::DeltaBinaryPacked => matches!(physical, Int32 | Int64),
            Self::DeltaLengthByteArray => physical == ByteArray,
            Self::DeltaByteArray => matches!(physical, ByteArray | FixedLenByteArray(_)),
            Self::ByteStreamSplit => !matches!(physical, Boolean | Int96 | ByteArray),
        }
    }

    /// The encoding with this number in a page header.
    pub fn from_code(code: i64) -> Result<Self> {
        Ok(match code {
            0 => Self::Plain,
            2 | 8 => Self::Dictionary,
            3 => Self::Rle,
            4 => Self::BitPacked,
            5 => Self::DeltaBinaryPacked,
            6 => Self::DeltaLengthByteArray,
            7 => Self::DeltaByteArray,
            9 => Self::ByteStreamSplit,
            _ => return Err(FormatError::invalid("encoding", code)),
        })
    }
}

impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Plain => "PLAIN",
            Self::Dictionary => "RLE_DICTIONARY",
            Self::Rle => "RLE",
            Self::BitPacked => "BIT_PACKED",
            Self::DeltaBinaryPacked => "DELTA_BINARY_PACKED",
            Self::DeltaLengthByteArray => "DELTA_LENGTH_BYTE_ARRAY",
            Self::DeltaByteArray => "DELTA_BYTE_ARRAY",
            Self::ByteStreamSplit => "BYTE_STREAM_SPLIT",
        })
    }
}
