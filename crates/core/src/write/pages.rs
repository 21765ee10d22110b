//! Compresses Parquet pages with libraries.

use std::cell::RefCell;
use std::io::{Error, Result, Write};

use crate::format::compressed::PageCodec;

pub fn compress(codec: PageCodec, plain: &[u8]) -> Result<Vec<u8>> {
    thread_local! {
        /// Making either takes as long as compressing a small page.
        static SNAPPY: RefCell<snap::raw::Encoder> = RefCell::new(snap::raw::Encoder::new());
        static ZSTD: RefCell<zstd::bulk::Compressor<'static>> = RefCell::default();
    }
    let mut bytes = match codec {
        PageCodec::Snappy => {
            SNAPPY.with_borrow_mut(|it| it.compress_vec(plain)).map_err(Error::other)?
        }
        PageCodec::Zstd { level } => ZSTD.with_borrow_mut(|it| {
            it.set_compression_level(level)?;
            it.compress(plain)
        })?,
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
