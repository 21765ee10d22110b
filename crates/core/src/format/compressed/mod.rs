//! gzip and bzip2 files, put together from blocks that were compressed apart.
//!
//! Each file is a single member or stream, since some readers stop after the first.

pub mod bzip2;
mod writer;

use std::fmt;

pub use self::writer::BitWriter;

/// With no name and no time, from an unknown system.
const GZIP_HEADER: [u8; 10] = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff];
/// An empty block of fixed codes, marked as the last.
const LAST_DEFLATE_BLOCK: [u8; 2] = [0x03, 0x00];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// The level is from 0 to 9.
    Gzip { level: u32 },
    /// The level is from 1 to 9.
    Bzip2 { level: u32 },
    /// Each block is a whole stream.
    Page(PageCodec),
}

/// The codecs of Parquet pages, other than gzip.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PageCodec {
    Snappy,
    Zstd { level: i32 },
    Brotli { level: u32 },
    Lz4Raw,
    Lz4Hadoop,
}

impl Method {
    /// The bytes that [`Self::next_block`] wants to see. Runs let a bzip2 block take more than its size.
    pub fn reach(self, block_bytes: usize) -> usize {
        match self {
            Self::Gzip { .. } | Self::Page(_) => block_bytes,
            Self::Bzip2 { .. } => 4 * block_bytes,
        }
    }

    /// How much of the start of `plain` makes a block of `block_bytes`.
    pub fn next_block(self, plain: &[u8], block_bytes: usize) -> usize {
        let plain = &plain[..plain.len().min(self.reach(block_bytes))];
        match self {
            Self::Gzip { .. } | Self::Page(_) => plain.len(),
            Self::Bzip2 { .. } => bzip2::fitting_prefix(plain, block_bytes),
        }
    }

    /// The stream that has only `block`.
    pub fn stream_of(self, block: CompressedBlock) -> Vec<u8> {
        if let Self::Page(_) = self {
            return block.bytes;
        }
        let mut splicer = Splicer::new(self);
        splicer.push(&block);
        splicer.finish()
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Gzip { .. } => "gzip",
            Self::Bzip2 { .. } => "bzip2",
            Self::Page(PageCodec::Snappy) => "snappy",
            Self::Page(PageCodec::Zstd { .. }) => "zstd",
            Self::Page(PageCodec::Brotli { .. }) => "brotli",
            Self::Page(PageCodec::Lz4Raw) => "lz4_raw",
            Self::Page(PageCodec::Lz4Hadoop) => "lz4",
        })
    }
}

/// A compressed block. For gzip it is Deflate blocks that end on a byte, of which none is marked as
/// the last. For bzip2 it is one block, or none if there was nothing to compress.
#[derive(Debug, Default)]
pub struct CompressedBlock {
    pub bytes: Vec<u8>,
    /// How many of their bits it has, counting each byte from its highest.
    pub bits: usize,
    pub plain_bytes: usize,
    /// Of the plain bytes, as the method computes it.
    pub crc: u32,
}

impl CompressedBlock {
    pub fn of_gzip(plain: &[u8], bytes: Vec<u8>) -> Self {
        Self { bits: 8 * bytes.len(), bytes, plain_bytes: plain.len(), crc: crc32fast::hash(plain) }
    }
}

/// Joins blocks into a file.
pub struct Splicer {
    method: Method,
    out: BitWriter,
    plain_bytes: u64,
    crc: u32,
}

impl Splicer {
    pub fn new(method: Method) -> Self {
        let mut out = BitWriter::default();
        match method {
            Method::Gzip { .. } => out.put_bytes(&GZIP_HEADER),
            Method::Bzip2 { level } => out.put_bytes(&bzip2::header(level)),
            Method::Page(_) => {}
        }
        Self { method, out, plain_bytes: 0, crc: 0 }
    }

    pub fn push(&mut self, piece: &CompressedBlock) {
        self.out.append(&piece.bytes, piece.bits);
        self.crc = match self.method {
            _ if piece.plain_bytes == 0 => self.crc,
            Method::Gzip { .. } => {
                let part = crc32fast::Hasher::new_with_initial_len;
                let mut whole = part(self.crc, self.plain_bytes);
                whole.combine(&part(piece.crc, piece.plain_bytes as u64));
                whole.finalize()
            }
            Method::Bzip2 { .. } => self.crc.rotate_left(1) ^ piece.crc,
            Method::Page(_) => 0,
        };
        self.plain_bytes += piece.plain_bytes as u64;
    }

    /// The next bytes of the file.
    pub fn take(&mut self) -> Vec<u8> {
        self.out.take_whole_bytes()
    }

    /// The rest of the file.
    pub fn finish(mut self) -> Vec<u8> {
        match self.method {
            Method::Gzip { .. } => {
                self.out.put_bytes(&LAST_DEFLATE_BLOCK);
                self.out.put_bytes(&self.crc.to_le_bytes());
                // The format keeps the size modulo 4 GiB.
                self.out.put_bytes(&(self.plain_bytes as u32).to_le_bytes());
            }
            Method::Bzip2 { .. } => {
                self.out.put(bzip2::END_MARK, bzip2::MARK_BITS);
                self.out.put(self.crc.into(), 32);
            }
            Method::Page(_) => {}
        }
        self.out.finish().0
    }
}
