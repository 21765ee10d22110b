//! Compresses blocks with libdeflate and libbz2, so that they can be spliced, and whole [`pages`].

mod deflate;
mod pages;

use std::io::{Error, Result, Write};

use bzip2::write::BzEncoder;

use crate::format::compressed::{CompressedBlock, Method, bzip2 as bz2};

/// A gzip block starts with no history, which at this size costs a few bytes in a thousand.
const GZIP_BLOCK_BYTES: usize = 1 << 20;

pub fn block_bytes(method: Method) -> usize {
    match method {
        Method::Gzip { .. } | Method::Page(_) => GZIP_BLOCK_BYTES,
        Method::Bzip2 { level } => bz2::block_bytes(level),
    }
}

pub fn compress(method: Method, plain: &[u8]) -> Result<CompressedBlock> {
    match method {
        Method::Page(codec) => {
            let bytes = pages::compress(codec, plain)?;
            Ok(CompressedBlock { bits: 8 * bytes.len(), bytes, plain_bytes: plain.len(), crc: 0 })
        }
        _ if plain.is_empty() => Ok(CompressedBlock::default()),
        Method::Gzip { level } => {
            Ok(CompressedBlock::of_gzip(plain, deflate::open_ended(level, plain)?))
        }
        Method::Bzip2 { level } => {
            let mut encoder = BzEncoder::new(Vec::new(), bzip2::Compression::new(level));
            encoder.write_all(plain)?;
            bz2::only_block(encoder.finish()?, plain.len())
                .ok_or_else(|| Error::other("the bytes do not fit one bzip2 block"))
        }
    }
}
