//! Compresses blocks with zlib-rs and libbz2, so that they can be spliced.

use std::io::{Error, Result, Write};

use bzip2::write::BzEncoder;
use flate2::write::DeflateEncoder;

use crate::format::compressed::{Method, Piece, bzip2 as bz2};

/// A gzip block starts with no history, which at this size costs a few bytes in a thousand.
const GZIP_BLOCK_BYTES: usize = 1 << 20;

pub fn block_bytes(method: Method) -> usize {
    match method {
        Method::Gzip { .. } => GZIP_BLOCK_BYTES,
        Method::Bzip2 { level } => bz2::block_bytes(level),
    }
}

pub fn compress(method: Method, plain: &[u8]) -> Result<Piece> {
    match method {
        _ if plain.is_empty() => Ok(Piece::default()),
        Method::Gzip { level } => {
            let mut encoder = DeflateEncoder::new(Vec::new(), flate2::Compression::new(level));
            encoder.write_all(plain)?;
            // This ends on a byte, and marks no block as the last.
            Ok(Piece::of_gzip(plain, encoder.flush_finish()?))
        }
        Method::Bzip2 { level } => {
            let mut encoder = BzEncoder::new(Vec::new(), bzip2::Compression::new(level));
            encoder.write_all(plain)?;
            bz2::only_block(encoder.finish()?, plain.len())
                .ok_or_else(|| Error::other("the bytes do not fit one bzip2 block"))
        }
    }
}
