//! Decompresses pages: Snappy with our kernel, the other codecs with libraries.

use std::cell::RefCell;
use std::io::Read;

use bytes::Bytes;

use crate::format::snappy::sole_literal;
use crate::format::{Codec, FormatError, Result};
use crate::kernels::{Simd, snappy};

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
        // Some writers use the zlib wrapper, which starts so.
        Codec::Gzip if stored[0] & 0x0f == 8 => {
            |page| drain(flate2::bufread::ZlibDecoder::new(page.bytes), page)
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
        Ok(bytes) => Err(FormatError::Length { codec, declared, found: bytes.len() }),
        Err(error) => Err(FormatError::Codec { codec, reason: error.to_string() }),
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
    thread_local! {
        /// Making one takes as long as decompressing a small page.
        static DECOMPRESSOR: RefCell<zstd::bulk::Decompressor<'static>> = RefCell::default();
    }
    let mut bytes = Vec::with_capacity(page.declared);
    DECOMPRESSOR.with_borrow_mut(|it| it.decompress_to_buffer(page.bytes, &mut bytes))?;
    Ok(bytes)
}

fn lz4_block(page: Compressed<'_>) -> std::io::Result<Vec<u8>> {
    lz4_flex::block::decompress(page.bytes, page.declared).map_err(std::io::Error::other)
}

/// Blocks, each a big-endian size and then as many chunks as fill it, each after its own size.
fn lz4_hadoop(page: Compressed<'_>) -> std::io::Result<Vec<u8>> {
    fn size(rest: &mut &[u8]) -> Option<usize> {
        Some(u32::from_be_bytes(rest.split_off(..4)?.try_into().ok()?) as usize)
    }
    let blocks = || {
        let (mut rest, mut bytes) = (page.bytes, Vec::new());
        while !rest.is_empty() {
            let (start, mut filled) = (bytes.len(), bytes.len());
            bytes.resize(Some(filled + size(&mut rest)?).filter(|&end| end <= page.declared)?, 0);
            // Hadoop gives an empty block no chunk, but the parquet crate gives it one.
            let mut owed = start == bytes.len() && !rest.is_empty() && page.declared == 0;
            while std::mem::take(&mut owed) || filled < bytes.len() {
                let stored = size(&mut rest)?;
                filled += lz4_flex::block::decompress_into(
                    rest.split_off(..stored)?,
                    &mut bytes[filled..],
                )
                .ok()?;
            }
        }
        Some(bytes).filter(|bytes| bytes.len() == page.declared)
    };
    blocks().ok_or_else(|| std::io::Error::other("not Hadoop's framing"))
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &[u8] = b"one page, in one form or another";

    fn assert_holds_text(codec: Codec, stored: Vec<u8>) {
        assert_eq!(decompress(Simd::best(), codec, stored.into(), TEXT.len()), Ok(TEXT.into()));
    }

    #[test]
    fn reads_a_hadoop_block_of_several_chunks_and_an_empty_one() {
        let size = |bytes: &[u8]| (bytes.len() as u32).to_be_bytes();
        let chunks = TEXT.chunks(20).map(lz4_flex::block::compress);
        let chunks = chunks.flat_map(|chunk| [&size(&chunk), &chunk[..]].concat());
        assert_holds_text(Codec::Lz4, size(TEXT).into_iter().chain(chunks).chain([0; 4]).collect());
    }

    #[test]
    fn reads_zlib_under_the_name_of_gzip() {
        let mut stored = Vec::new();
        flate2::read::ZlibEncoder::new(TEXT, Default::default()).read_to_end(&mut stored).unwrap();
        assert_holds_text(Codec::Gzip, stored);
    }
}
