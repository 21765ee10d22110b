//! Writes Parquet files with the encoders of [`accel_core::encode`].
//!
//! ```text
//!  batches ─▶ encode, a column on each core ─▶ compress jobs ─▶ chunks ─▶ row groups
//! ```
//!
//! [`options`] says how each leaf is to be written. A task of each file takes its rows in [`steps`],
//! and starts a job for the pages that each one fills. Meanwhile the compressed pages gather in a
//! [`chunk`], with their [`statistics`]. The parquet crate writes the headers and the footer, among
//! which the pages lie as [`pieces`].

mod bloom;
mod chunk;
mod options;
mod pieces;
mod statistics;
mod steps;

use std::sync::Arc;

use accel_core::format::compressed::Method;
use accel_core::kernels::Simd;
use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::common::Result;
use futures::stream::BoxStream;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::bloom_filter::Sbbf;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use tokio::sync::mpsc;

use self::chunk::Chunk;
use self::options::LeafPlan;
use self::pieces::{Pieces, StandIn};
use self::steps::{FileEncoder, Step};
use super::compressor::Compressor;
use super::files::{CompressedFormat, OutputFile};
use crate::tasks::spawn;

#[derive(Clone)]
pub struct ParquetFormat {
    simd: Simd,
    schema: SchemaRef,
    properties: Arc<WriterProperties>,
    skip_arrow_metadata: bool,
    is_parallel: bool,
    /// The leaves of each column.
    columns: Arc<[Vec<Arc<LeafPlan>>]>,
}

impl ParquetFormat {
    fn leaves(&self) -> impl Iterator<Item = &Arc<LeafPlan>> {
        self.columns.iter().flatten()
    }

    fn file_writer(&self) -> Result<SerializedFileWriter<Pieces>> {
        let options = ArrowWriterOptions::new()
            .with_properties(WriterProperties::clone(&self.properties))
            .with_skip_arrow_metadata(self.skip_arrow_metadata);
        let writer = ArrowWriter::try_new_with_options(
            Pieces::default(),
            Arc::clone(&self.schema),
            options,
        )?;
        Ok(writer.into_serialized_writer()?.0)
    }
}

#[async_trait]
impl CompressedFormat for ParquetFormat {
    /// That of a column in gzip, which a card may take, or else of the first compressed one.
    fn method(&self) -> Option<Method> {
        let methods = self.leaves().filter_map(|leaf| leaf.method);
        methods.min_by_key(|method| matches!(method, Method::Page(_)))
    }

    fn takes_encoded_columns(&self) -> bool {
        true
    }

    async fn write(
        &self,
        batches: BoxStream<'static, RecordBatch>,
        file: &mut OutputFile,
        compressor: Arc<Compressor>,
    ) -> Result<()> {
        let (sender, mut steps) = mpsc::channel(1);
        let encoder = FileEncoder::new(self.clone(), &file.path, compressor, sender);
        let encoding = spawn(encoder.run(batches));
        let new_chunks = || Vec::from_iter(self.leaves().map(Chunk::new));
        let (mut out, mut chunks) = (self.file_writer()?, new_chunks());
        while let Some(Step { pages, end }) = steps.recv().await {
            for (leaf, pages) in pages {
                chunks[leaf].extend(pages.await?);
            }
            if let Some(end) = end {
                let chunks = std::mem::replace(&mut chunks, new_chunks());
                append_row_group(&mut out, chunks, end.bloom_filters)?;
                file.put_all(out.inner_mut().take()).await?;
            }
        }
        encoding.await?;
        file.put_all(out.into_inner()?.take()).await
    }
}

fn append_row_group(
    out: &mut SerializedFileWriter<Pieces>,
    chunks: Vec<Chunk>,
    bloom_filters: Vec<Option<Sbbf>>,
) -> Result<()> {
    out.flush()?;
    let mut closes = Vec::new();
    for (chunk, bloom_filter) in chunks.into_iter().zip(bloom_filters) {
        let (pieces, close) = chunk.finish(bloom_filter)?;
        out.inner_mut().append(pieces);
        closes.push(close);
    }
    let mut row_group = out.next_row_group()?;
    for close in closes {
        row_group.append_column(&StandIn(close.bytes_written), close)?;
    }
    row_group.close()?;
    Ok(out.flush()?)
}
