//! Compresses Parquet pages with libraries.

use std::cell::{Cell, RefCell};
use std::io::{Error, Result, Write};

use crate::format::compressed::PageCodec;

pub fn compress(codec: PageCodec, plain: &[u8]) -> Result<Vec<u8>> {
    thread_local! {
        /// Making either takes as long as compressing a small page.
        static SNAPPY: RefCell<snap::raw::Encoder> = RefCell::new(snap::raw::Encoder::new());
        static ZSTD: RefCell<zstd::bulk::Compressor<'static>> = RefCell::default();
    }
    let mut bytes = match codec {
        PageCodec::Snappy => through_scratch(snap::raw::max_compress_len(plain.len()), |out| {
            SNAPPY.with_borrow_mut(|it| it.compress(plain, out)).map_err(Error::other)
        })?,
        PageCodec::Zstd { level } => {
            through_scratch(zstd::zstd_safe::compress_bound(plain.len()), |out| {
                ZSTD.with_borrow_mut(|it| {
                    it.set_compression_level(level)?;
                    it.compress_to_buffer(plain, out)
                })
            })?
        }
        PageCodec::Brotli { level } => {
            const WINDOW_BITS: u32 = 22;
            let mut writer = brotli::CompressorWriter::new(Vec::new(), 1 << 12, level, WINDOW_BITS);
            writer.write_all(plain)?;
            writer.into_inner()
        }
        PageCodec::Lz4Raw => lz4_flex::block::compress(plain),
        PageCodec::Lz4Hadoop => {
            let block = lz4_flex::block::compress(plain);
            let [plain, stored] = [plain.len(), block.len()].map(|it| (it as u32).to_be_bytes());
            [&plain[..], &stored, &block].concat()
        }
    };
    // It is held until its row group ends, and was allocated for the worst case.
    bytes.shrink_to_fit();
    Ok(bytes)
}

/// What `write` puts into room for `most` bytes. Fresh room for each page would have to be zeroed.
fn through_scratch(most: usize, write: impl FnOnce(&mut [u8]) -> Result<usize>) -> Result<Vec<u8>> {
    const KEPT_BYTES: usize = 4 << 20;
    thread_local!(static SCRATCH: Cell<Vec<u8>> = const { Cell::new(Vec::new()) });
    let mut scratch = SCRATCH.take();
    scratch.resize(scratch.len().max(most), 0);
    let bytes = write(&mut scratch).map(|length| scratch[..length].to_vec());
    if scratch.len() <= KEPT_BYTES {
        SCRATCH.set(scratch);
    }
    bytes
}
