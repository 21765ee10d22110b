//! Writes Parquet files whose gzip pages a card compresses.
//!
//! The parquet crate has no hook for a codec. So it encodes each row group uncompressed, and
//! [`pages`] then rewrites each column chunk.

use std::sync::Arc;

use accel_core::format::compressed::Method;
use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use bytes::Bytes;
use datafusion::common::Result;
use datafusion_datasource::file_sink_config::FileSink;
use datafusion_datasource::write::get_writer_schema;
use datafusion_datasource_parquet::ParquetSink;
use futures::StreamExt;
use futures::future::try_join_all;
use futures::stream::BoxStream;
use parquet::arrow::arrow_writer::{ArrowColumnWriter, ArrowWriterOptions, compute_leaves};
use parquet::arrow::{ArrowSchemaConverter, ArrowWriter};
use parquet::basic::Compression;
use parquet::file::metadata::SortingColumn;
use parquet::file::properties::{WriterProperties, WriterPropertiesBuilder};
use parquet::file::writer::SerializedFileWriter;

use super::compressor::Compressor;
use super::files::{CompressedFormat, OutputFile};
use super::pages::{self, EncodedChunk};
use super::sink::Writer;
use super::task::spawn;

pub struct ParquetFormat {
    schema: SchemaRef,
    /// The properties that DataFusion would write with, but with gzip columns left uncompressed.
    properties: WriterProperties,
    skip_arrow_metadata: bool,
    /// For each leaf, its codec if that is gzip.
    gzip: Vec<Option<Compression>>,
}

impl ParquetFormat {
    pub fn writer_for(sink: &ParquetSink, sorting: Option<Vec<SortingColumn>>) -> Result<Writer> {
        let (mut options, config) = (sink.parquet_options().clone(), sink.config());
        let (schema, skip_arrow_metadata) =
            (get_writer_schema(config), options.global.skip_arrow_metadata);
        if !skip_arrow_metadata {
            options.arrow_schema(config.output_schema());
        }
        let requested =
            WriterPropertiesBuilder::try_from(&options)?.set_sorting_columns(sorting).build();
        let leaves = ArrowSchemaConverter::new()
            .with_coerce_types(requested.coerce_types())
            .convert(&schema)?;
        let (mut plain, mut gzip) = (requested.clone().into_builder(), Vec::new());
        for path in leaves.columns().iter().map(|leaf| leaf.path()) {
            let codec =
                Some(requested.compression(path)).filter(|it| matches!(it, Compression::GZIP(_)));
            if codec.is_some() {
                plain = plain.set_column_compression(path.clone(), Compression::UNCOMPRESSED);
            }
            gzip.push(codec);
        }

        let is_encrypted =
            options.crypto.file_encryption.is_some() || options.crypto.factory_id.is_some();
        Ok(if gzip.iter().all(Option::is_none) {
            Writer::DataFusion
        } else if is_encrypted {
            Writer::Fallback("encryption".to_owned())
        } else if requested.content_defined_chunking().is_some() {
            Writer::Fallback("content-defined chunking".to_owned())
        } else if requested.max_row_group_bytes().is_some()
            && !options.global.allow_single_file_parallelism
        {
            // Only DataFusion's serial writer obeys this setting.
            Writer::Fallback("max_row_group_bytes".to_owned())
        } else {
            let format = Self { schema, properties: plain.build(), skip_arrow_metadata, gzip };
            Writer::Accelerated(Arc::new(format))
        })
    }

    /// Encodes the leaf columns of `batch` in parallel.
    async fn encode(
        &self,
        writers: Vec<ArrowColumnWriter>,
        batch: &RecordBatch,
    ) -> Result<Vec<ArrowColumnWriter>> {
        let mut leaves = Vec::with_capacity(writers.len());
        for (field, column) in self.schema.fields().iter().zip(batch.columns()) {
            leaves.extend(compute_leaves(field, column)?);
        }
        let tasks = writers.into_iter().zip(leaves).map(|(mut writer, leaf)| {
            spawn(async move { Ok(writer.write(&leaf).map(|()| writer)?) })
        });
        try_join_all(tasks.collect::<Vec<_>>()).await
    }

    async fn write_row_group(
        &self,
        writers: Vec<ArrowColumnWriter>,
        out: &mut SerializedFileWriter<Vec<u8>>,
        file: &mut OutputFile,
        compressor: &Arc<Compressor>,
    ) -> Result<()> {
        let number = out.flushed_row_groups().len();
        let chunks = encoded_chunks(writers, out)?.into_iter().zip(&self.gzip).enumerate();
        let mut tasks = Vec::new();
        for (leaf, (chunk, &gzip)) in chunks {
            let (compressor, series) =
                (Arc::clone(compressor), format!("{}, column chunk", file.path));
            let threshold = self.properties.column_data_page_v2_compression_ratio_threshold(
                chunk.close.metadata.column_path(),
            );
            let number = number * self.gzip.len() + leaf;
            tasks.push(async move {
                let Some(codec) = gzip else { return Ok(chunk) };
                let start = |job| compressor.start(series, number, job);
                pages::compress(chunk, codec, threshold, start).await
            });
        }
        let chunks = try_join_all(tasks).await?;
        let mut row_group = out.next_row_group()?;
        for chunk in chunks {
            row_group.append_column(&chunk.bytes, chunk.close)?;
        }
        row_group.close()?;
        out.flush()?;
        file.put(std::mem::take(out.inner_mut())).await
    }
}

#[async_trait]
impl CompressedFormat for ParquetFormat {
    /// The method of the first column that has gzip.
    fn method(&self) -> Method {
        pages::method(
            self.gzip.iter().flatten().next().copied().unwrap_or(Compression::UNCOMPRESSED),
        )
    }

    async fn write(
        &self,
        mut batches: BoxStream<'static, RecordBatch>,
        file: &mut OutputFile,
        compressor: Arc<Compressor>,
    ) -> Result<()> {
        let options = ArrowWriterOptions::new()
            .with_properties(self.properties.clone())
            .with_skip_arrow_metadata(self.skip_arrow_metadata);
        let (mut out, factory) =
            ArrowWriter::try_new_with_options(Vec::new(), Arc::clone(&self.schema), options)?
                .into_serialized_writer()?;
        let mut reservation = compressor.reservation();
        let max_rows = self.properties.max_row_group_row_count().unwrap_or(usize::MAX);
        let (mut writers, mut rows) = (Vec::new(), 0);
        while let Some(mut batch) = batches.next().await {
            while batch.num_rows() > 0 {
                if rows == 0 {
                    writers = factory.create_column_writers(out.flushed_row_groups().len())?;
                }
                let taken = batch.num_rows().min(max_rows - rows);
                writers = self.encode(writers, &batch.slice(0, taken)).await?;
                reservation.resize(writers.iter().map(ArrowColumnWriter::memory_size).sum());
                (batch, rows) =
                    (batch.slice(taken, batch.num_rows() - taken), (rows + taken) % max_rows);
                if rows == 0 {
                    self.write_row_group(std::mem::take(&mut writers), &mut out, file, &compressor)
                        .await?;
                }
            }
        }
        if rows > 0 {
            self.write_row_group(writers, &mut out, file, &compressor).await?;
        }
        file.put(out.into_inner()?).await
    }
}

/// Closes a row group's writers. The parquet crate gives their bytes only to a file, so they pass
/// through a scratch file in memory.
fn encoded_chunks(
    writers: Vec<ArrowColumnWriter>,
    like: &SerializedFileWriter<Vec<u8>>,
) -> Result<Vec<EncodedChunk>> {
    let schema = like.schema_descr().root_schema_ptr();
    let mut scratch = SerializedFileWriter::new(Vec::new(), schema, Arc::default())?;
    let (mut row_group, mut closes) = (scratch.next_row_group()?, Vec::new());
    for writer in writers {
        let mut chunk = writer.close()?;
        let bloom_filter = chunk.close_mut().bloom_filter.take();
        closes.push((chunk.close().clone(), bloom_filter));
        chunk.append_to_row_group(&mut row_group)?;
    }
    row_group.close()?;
    let mut metadata = scratch.finish()?.into_builder();
    let bytes = Bytes::from(std::mem::take(scratch.inner_mut()));

    // Their offsets are now those of the scratch file.
    let mut indexes = metadata.take_offset_index().into_iter().flatten().flatten();
    let columns = metadata.row_groups().iter().flat_map(|row_group| row_group.columns());
    let chunks = closes.into_iter().zip(columns).map(|((mut close, bloom_filter), column)| {
        (close.metadata, close.offset_index) = (column.clone(), indexes.next());
        close.bloom_filter = bloom_filter;
        EncodedChunk { bytes: bytes.clone(), close }
    });
    Ok(chunks.collect())
}
