//! Decompresses pages: Snappy with our kernel, the other codecs with libraries.

use std::io::Read;

use bytes::Bytes;

use super::{Simd, snappy};
use crate::format::snappy::sole_literal;
use crate::format::{Codec, Damage, Result};

/// Compressed bytes, and the length that their page declares.
#[derive(Clone, Copy)]
struct Compressed<'a> {
    bytes: &'a [u8],
    declared: usize,
}

/// Decompresses `stored`, which must hold exactly `declared` bytes.
pub fn decompress(simd: Simd, codec: Codec, stored: Bytes, declared: usize) -> Result<Bytes> {
    let library: fn(Compressed<'_>) -> std::io::Result<Vec<u8>> = match codec {
        // No bytes are no stream in any codec, but writers store an empty page that way.
        _ if stored.is_empty() => return Ok(stored),
        Codec::Uncompressed => return Ok(stored),
        Codec::Snappy => {
            return match sole_literal(&stored, declared) {
                Some(bytes) => Ok(stored.slice_ref(bytes)),
                None => snappy::decompress(simd, &stored, declared).map(Bytes::from),
            };
        }
        Codec::Gzip => |page| drain(flate2::bufread::MultiGzDecoder::new(page.bytes), page),
        Codec::Brotli => |page| drain(brotli::Decompressor::new(page.bytes, 1 << 15), page),
        Codec::Zstd => zstd_frames,
        Codec::Lz4Raw => lz4_block,
        Codec::Lz4 => |page| {
            lz4_hadoop(page)
                .or_else(|_| drain(lz4_flex::frame::FrameDecoder::new(page.bytes), page))
                .or_else(|_| lz4_block(page))
        },
    };
    codec.check_size(stored.len(), declared)?;
    match library(Compressed { bytes: &stored, declared }) {
        Ok(bytes) if bytes.len() == declared => Ok(bytes.into()),
        Ok(bytes) => Err(Damage::Length { codec, declared, found: bytes.len() }),
        Err(error) => Err(Damage::Codec { codec, reason: error.to_string() }),
    }
}

/// Reads one byte more than is declared, if there is one, so that the excess is noticed.
fn drain(decoder: impl Read, page: Compressed<'_>) -> std::io::Result<Vec<u8>> {
    const LIKELY_RATIO: usize = 64;
    let mut bytes = Vec::with_capacity(page.declared.min(page.bytes.len() * LIKELY_RATIO) + 1);
    decoder.take(page.declared as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn zstd_frames(page: Compressed<'_>) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(page.declared);
    zstd::bulk::Decompressor::new()?.decompress_to_buffer(page.bytes, &mut bytes)?;
    Ok(bytes)
}

fn lz4_block(page: Compressed<'_>) -> std::io::Result<Vec<u8>> {
    lz4_flex::block::decompress(page.bytes, page.declared).map_err(std::io::Error::other)
}

/// Blocks, each after its two big-endian sizes.
fn lz4_hadoop(page: Compressed<'_>) -> std::io::Result<Vec<u8>> {
    let malformed = || std::io::Error::other("not Hadoop's framing");
    let (mut rest, mut bytes) = (page.bytes, Vec::new());
    while !rest.is_empty() {
        let mut size = || {
            let (size, after) = rest.split_first_chunk().ok_or_else(malformed)?;
            rest = after;
            std::io::Result::Ok(u32::from_be_bytes(*size) as usize)
        };
        let (declared, stored) = (size()?, size()?);
        let block = rest.split_off(..stored).ok_or_else(malformed)?;
        let start = bytes.len();
        if declared > page.declared - start {
            return Err(malformed());
        }
        bytes.resize(start + declared, 0);
        if lz4_flex::block::decompress_into(block, &mut bytes[start..]).ok() != Some(declared) {
            return Err(malformed());
        }
    }
    Ok(bytes)
}
