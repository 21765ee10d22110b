//! A reader of the parquet crate that passes each page through a hook.
//!
//! The crate's push decoder does not expose its pages. This builds an equivalent reader on the
//! crate's low-level interface, from whole column chunks.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::datatypes::Fields;
use bytes::buf::Reader;
use bytes::{Buf, Bytes};
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, RowGroups, RowSelection};
use parquet::arrow::{ProjectionMask, parquet_to_arrow_field_levels};
use parquet::column::page::{Page, PageIterator, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{ParquetMetaData, RowGroupMetaData};
use parquet::file::reader::{ChunkReader, Length};
use parquet::file::serialized_reader::SerializedPageReader;

/// Sees each page once it is decompressed, and may change or refuse it.
pub type Hook = Box<dyn Fn(&mut Page) -> Result<()> + Send + Sync>;

/// The bytes of a column chunk, which lie at `start` in its file.
pub struct Chunk {
    pub start: u64,
    pub bytes: Bytes,
    pub hook: Hook,
}

/// Some column chunks of one row group, keyed by leaf index.
pub struct HookedRowGroup<'a> {
    pub metadata: &'a ParquetMetaData,
    pub index: usize,
    pub chunks: HashMap<usize, Arc<Chunk>>,
}

impl HookedRowGroup<'_> {
    /// A reader of its chunks, in the types that `fields` gives to the columns of the file.
    pub fn reader(
        &self,
        fields: &Fields,
        batch_size: usize,
        rows: Option<RowSelection>,
    ) -> Result<ParquetRecordBatchReader> {
        let schema = self.metadata.file_metadata().schema_descr();
        let leaves = ProjectionMask::leaves(schema, self.chunks.keys().copied());
        let levels = parquet_to_arrow_field_levels(schema, leaves, Some(fields))?;
        let batch_size = batch_size.min(self.num_rows());
        ParquetRecordBatchReader::try_new_with_row_groups(&levels, self, batch_size, rows)
    }
}

impl RowGroups for HookedRowGroup<'_> {
    fn num_rows(&self) -> usize {
        self.metadata.row_group(self.index).num_rows() as usize
    }

    fn column_chunks(&self, leaf: usize) -> Result<Box<dyn PageIterator>> {
        let chunk = Arc::clone(&self.chunks[&leaf]);
        let index = self.metadata.offset_index().and_then(|all| all.get(self.index)?.get(leaf));
        let pages = SerializedPageReader::new(
            Arc::clone(&chunk),
            self.metadata.row_group(self.index).column(leaf),
            self.num_rows(),
            index.map(|index| index.page_locations().clone()),
        )?;
        Ok(Box::new(OneChunk(Some(Box::new(HookedPages { pages, chunk })))))
    }

    fn row_groups(&self) -> Box<dyn Iterator<Item = &RowGroupMetaData> + '_> {
        Box::new(std::iter::once(self.metadata.row_group(self.index)))
    }

    fn metadata(&self) -> &ParquetMetaData {
        self.metadata
    }
}

impl Chunk {
    /// The chunk's bytes from the file offset `position` onwards.
    fn rest(&self, position: u64) -> Result<Bytes> {
        let offset = position.checked_sub(self.start).map(|offset| offset as usize);
        let offset = offset.filter(|&offset| offset <= self.bytes.len());
        let outside = || ParquetError::EOF(format!("a page at {position} is outside its chunk"));
        Ok(self.bytes.slice(offset.ok_or_else(outside)?..))
    }
}

impl Length for Chunk {
    fn len(&self) -> u64 {
        self.start + self.bytes.len() as u64
    }
}

impl ChunkReader for Chunk {
    type T = Reader<Bytes>;

    fn get_read(&self, start: u64) -> Result<Self::T> {
        Ok(self.rest(start)?.reader())
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        self.rest(start)?.get_bytes(0, length)
    }
}

struct OneChunk(Option<Box<dyn PageReader>>);

impl Iterator for OneChunk {
    type Item = Result<Box<dyn PageReader>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.take().map(Ok)
    }
}

impl PageIterator for OneChunk {}

struct HookedPages {
    pages: SerializedPageReader<Chunk>,
    chunk: Arc<Chunk>,
}

impl Iterator for HookedPages {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}

impl PageReader for HookedPages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        let mut page = self.pages.get_next_page()?;
        page.iter_mut().try_for_each(&self.chunk.hook)?;
        Ok(page)
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.pages.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.pages.skip_next_page()
    }

    fn at_record_boundary(&mut self) -> Result<bool> {
        self.pages.at_record_boundary()
    }
}
