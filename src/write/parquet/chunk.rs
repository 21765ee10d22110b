//! Puts the pages of a column chunk together, with their headers and the chunk's entry in the footer.

use std::sync::Arc;

use accel_core::encode::{DataPage, Page, PageContent, PageVersion};
use bytes::Bytes;
use datafusion::common::Result;
use parquet::basic::{Encoding, PageType};
use parquet::bloom_filter::Sbbf;
use parquet::column::page::{self, CompressedPage, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::file::metadata::{ColumnChunkMetaData, OffsetIndexBuilder, PageEncodingStats};
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};

use super::options::LeafPlan;
use super::pieces::Pieces;
use super::statistics;

/// A page as the file will have it, once it is compressed.
pub struct StoredPage {
    content: PageContent,
    bytes: Bytes,
    plain_bytes: usize,
    /// The levels that a page of version 2 starts with. They are never compressed.
    level_bytes: Option<usize>,
    is_compressed: bool,
}

impl StoredPage {
    pub fn new(Page { bytes, content }: Page, plan: &LeafPlan) -> Self {
        let level_bytes = match (&content, plan.spec.version) {
            (PageContent::Data(page), PageVersion::V2) => Some(page.level_bytes.iter().sum()),
            _ => None,
        };
        Self {
            content,
            plain_bytes: bytes.len(),
            bytes: bytes.into(),
            level_bytes,
            is_compressed: false,
        }
    }

    pub fn len(&self) -> usize {
        self.bytes.len()
    }

    /// What is to be compressed.
    pub fn block(&self) -> Bytes {
        self.bytes.slice(self.level_bytes.unwrap_or(0)..)
    }

    /// Takes the compressed [block](Self::block), unless the page may do without and gains too little.
    pub fn set_compressed(&mut self, block: Vec<u8>, plan: &LeafPlan) {
        let path = plan.descriptor.path();
        let threshold = plan.properties.column_data_page_v2_compression_ratio_threshold(path);
        self.bytes = match self.level_bytes {
            None => block.into(),
            Some(levels) if block.len() as f64 >= (self.len() - levels) as f64 * threshold => {
                return;
            }
            Some(levels) => [&self.bytes[..levels], &block].concat().into(),
        };
        self.is_compressed = true;
    }

    fn data(&self) -> Option<&DataPage> {
        match &self.content {
            PageContent::Data(page) => Some(page),
            PageContent::Dictionary { .. } => None,
        }
    }

    fn with_header(&self, plan: &LeafPlan) -> CompressedPage {
        let buf = self.bytes.clone();
        let page = match &self.content {
            &PageContent::Dictionary { entries } => page::Page::DictionaryPage {
                buf,
                num_values: entries as u32,
                encoding: Encoding::PLAIN,
                is_sorted: false,
            },
            PageContent::Data(page) if self.level_bytes.is_none() => page::Page::DataPage {
                buf,
                num_values: page.levels as u32,
                encoding: encoding_of(page),
                def_level_encoding: Encoding::RLE,
                rep_level_encoding: Encoding::RLE,
                statistics: statistics::of_header(plan, page),
            },
            PageContent::Data(page) => page::Page::DataPageV2 {
                buf,
                num_values: page.levels as u32,
                encoding: encoding_of(page),
                num_nulls: page.nulls as u32,
                num_rows: page.rows as u32,
                rep_levels_byte_len: page.level_bytes[0] as u32,
                def_levels_byte_len: page.level_bytes[1] as u32,
                is_compressed: self.is_compressed,
                statistics: statistics::of_header(plan, page),
            },
        };
        CompressedPage::new(page, self.plain_bytes)
    }
}

fn encoding_of(page: &DataPage) -> Encoding {
    use accel_core::format::Encoding::*;
    match page.encoding {
        Plain => Encoding::PLAIN,
        Dictionary => Encoding::RLE_DICTIONARY,
        Rle => Encoding::RLE,
        DeltaBinaryPacked => Encoding::DELTA_BINARY_PACKED,
        DeltaLengthByteArray => Encoding::DELTA_LENGTH_BYTE_ARRAY,
        DeltaByteArray => Encoding::DELTA_BYTE_ARRAY,
        ByteStreamSplit => Encoding::BYTE_STREAM_SPLIT,
        BitPacked => unreachable!("it suits no values"),
    }
}

pub struct Chunk {
    plan: Arc<LeafPlan>,
    pages: Vec<StoredPage>,
}

impl Chunk {
    pub fn new(plan: &Arc<LeafPlan>) -> Self {
        Self { plan: Arc::clone(plan), pages: Vec::new() }
    }

    pub fn extend(&mut self, pages: Vec<StoredPage>) {
        for page in pages {
            let place = if page.data().is_some() { self.pages.len() } else { 0 };
            self.pages.insert(place, page);
        }
    }

    /// Its bytes, and a description whose offsets refer to them.
    pub fn finish(self, bloom_filter: Option<Sbbf>) -> Result<(Vec<Bytes>, ColumnCloseResult)> {
        let plan = &*self.plan;
        let mut out = TrackedWrite::new(Pieces::default());
        let (mut offsets, mut encodings) = (OffsetIndexBuilder::new(), Vec::new());
        let (mut plain_bytes, mut data_offset) = (0, 0);
        for page in &self.pages {
            let headed = page.with_header(plan);
            count_page(&mut encodings, headed.page_type(), headed.encoding());
            out.inner_mut().expect(&page.bytes);
            let written = SerializedPageWriter::new(&mut out).write_page(headed)?;
            plain_bytes += written.uncompressed_size as i64;
            let Some(page) = page.data() else {
                data_offset = written.compressed_size as i64;
                continue;
            };
            offsets.append_offset_and_size(written.offset as i64, written.compressed_size as i32);
            offsets.append_row_count(page.rows as i64);
            offsets.append_unencoded_byte_array_data_bytes(page.text_bytes.map(|it| it as i64));
        }

        let bytes = out.bytes_written();
        let pages = Vec::from_iter(self.pages.iter().filter_map(StoredPage::data));
        let metadata = ColumnChunkMetaData::builder(Arc::clone(&plan.descriptor))
            .set_compression(plan.properties.compression(plan.descriptor.path()))
            .set_encodings(encodings.iter().map(|it| it.encoding).chain([Encoding::RLE]).collect())
            .set_page_encoding_stats(encodings)
            .set_num_values(pages.iter().map(|page| page.levels as i64).sum())
            .set_total_compressed_size(bytes as i64)
            .set_total_uncompressed_size(plain_bytes)
            .set_dictionary_page_offset((data_offset > 0).then_some(0))
            .set_data_page_offset(data_offset);
        let close = ColumnCloseResult {
            bytes_written: bytes as u64,
            rows_written: pages.iter().map(|page| page.rows as u64).sum(),
            metadata: statistics::of_chunk(plan, &pages, metadata).build()?,
            bloom_filter,
            column_index: statistics::column_index(plan, &pages)?,
            offset_index: (!plan.properties.offset_index_disabled()).then(|| offsets.build()),
        };
        Ok((out.into_inner()?.take(), close))
    }
}

fn count_page(counts: &mut Vec<PageEncodingStats>, page_type: PageType, encoding: Encoding) {
    match counts.last_mut() {
        Some(last) if (last.page_type, last.encoding) == (page_type, encoding) => last.count += 1,
        _ => counts.push(PageEncodingStats { page_type, encoding, count: 1 }),
    }
}
