//! Rewrites the pages of an uncompressed column chunk in gzip.

use std::sync::Arc;

use accel_core::format::compressed::{CompressedBlock, Method, Splicer};
use accel_core::job::CompressJob;
use bytes::Bytes;
use datafusion::common::Result;
use parquet::basic::Compression;
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::file::properties::ReaderProperties;
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};

/// A column chunk, and the bytes that its offsets refer to.
pub struct EncodedChunk {
    pub bytes: Bytes,
    pub close: ColumnCloseResult,
}

pub fn method(codec: Compression) -> Method {
    let level = if let Compression::GZIP(level) = codec { level } else { Default::default() };
    Method::Gzip { level: level.compression_level() }
}

/// The bytes at the start of a page that are never compressed.
fn level_bytes(page: &Page) -> usize {
    match page {
        Page::DataPageV2 { def_levels_byte_len, rep_levels_byte_len, .. } => {
            (def_levels_byte_len + rep_levels_byte_len) as usize
        }
        _ => 0,
    }
}

/// A version 2 page stays as it is, unless it shrinks to under `threshold` of its size.
fn compressed(
    mut page: Page,
    compressed_block: &CompressedBlock,
    method: Method,
    threshold: f64,
) -> CompressedPage {
    let mut splicer = Splicer::new(method);
    splicer.push(compressed_block);
    let (member, plain_bytes, levels) = (splicer.finish(), page.buffer().len(), level_bytes(&page));
    match &mut page {
        Page::DataPageV2 { .. } if member.len() as f64 >= plain_bytes as f64 * threshold => {}
        Page::DataPageV2 { buf, is_compressed, .. } => {
            (*buf, *is_compressed) = ([&buf[..levels], &member].concat().into(), true);
        }
        Page::DataPage { buf, .. } | Page::DictionaryPage { buf, .. } => *buf = member.into(),
    }
    CompressedPage::new(page, plain_bytes)
}

/// Compresses the pages of a chunk with `codec`. `start` runs the job that compresses them.
pub async fn compress<F: Future<Output = Result<Vec<CompressedBlock>>>>(
    EncodedChunk { bytes, mut close }: EncodedChunk,
    codec: Compression,
    threshold: f64,
    start: impl FnOnce(CompressJob) -> F,
) -> Result<EncodedChunk> {
    let properties = Arc::new(ReaderProperties::builder().set_read_page_statistics(true).build());
    let rows = close.rows_written as usize;
    let pages: Vec<_> = SerializedPageReader::new_with_properties(
        bytes.into(),
        &close.metadata,
        rows,
        None,
        properties,
    )?
    .collect::<Result<_, _>>()?;
    let blocks = pages.iter().map(|page| page.buffer().slice(level_bytes(page)..)).collect();
    let method = method(codec);
    let compressed_blocks = start(CompressJob { method, blocks }).await?;

    let (mut out, mut plain_bytes) = (TrackedWrite::new(Vec::new()), 0);
    let mut writer = SerializedPageWriter::new(&mut out);
    let mut locations = close.offset_index.iter_mut().flat_map(|index| &mut index.page_locations);
    let (mut dictionary_offset, mut data_offset) = (None, None);
    for (page, compressed_block) in pages.into_iter().zip(&compressed_blocks) {
        let is_data = page.is_data_page();
        let written = writer.write_page(compressed(page, compressed_block, method, threshold))?;
        plain_bytes += written.uncompressed_size;
        let first = if is_data { &mut data_offset } else { &mut dictionary_offset };
        first.get_or_insert(written.offset as i64);
        if is_data && let Some(location) = locations.next() {
            location.offset = written.offset as i64;
            location.compressed_page_size = written.compressed_size as i32;
        }
    }
    let bytes = Bytes::from(out.into_inner()?);
    close.bytes_written = bytes.len() as u64;
    close.metadata = close
        .metadata
        .into_builder()
        .set_compression(codec)
        .set_total_compressed_size(bytes.len() as i64)
        .set_total_uncompressed_size(plain_bytes as i64)
        .set_dictionary_page_offset(dictionary_offset)
        .set_data_page_offset(data_offset.unwrap_or(bytes.len() as i64))
        .build()?;
    Ok(EncodedChunk { bytes, close })
}
