//! A sink that encodes each of its files in a task of its own.

use std::fmt;
use std::sync::Arc;

use accel_core::format::compressed::Method;
use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use bytes::Bytes;
use datafusion::common::runtime::{JoinSet, SpawnedTask};
use datafusion::common::{DataFusionError, Result};
use datafusion::datasource::sink::DataSink;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::metrics::{Count, ExecutionPlanMetricsSet, MetricCategory};
use datafusion::physical_plan::{DisplayAs, DisplayFormatType};
use datafusion_datasource::file_sink_config::{FileSink, FileSinkConfig};
use datafusion_datasource::write::demux::DemuxedStreamReceiver;
use futures::StreamExt;
use futures::stream::BoxStream;
use object_store::ObjectStore;
use object_store::buffered::BufWriter;
use object_store::path::Path;
use tokio::io::AsyncWriteExt;

use super::compressor::Compressor;
use crate::metrics::summary;

/// Turns the batches of one file into its bytes.
#[async_trait]
pub trait Encoder: Send + Sync {
    async fn write(
        &self,
        batches: BoxStream<'static, RecordBatch>,
        file: &mut OutputFile,
    ) -> Result<()>;
}

/// A file format whose blocks a back end compresses.
#[async_trait]
pub trait CompressedFormat: Send + Sync {
    /// It is `None` if nothing is compressed.
    fn method(&self) -> Option<Method>;

    /// Whether its batches may have [encoded](accel_core::encoded) columns.
    fn takes_encoded_columns(&self) -> bool {
        false
    }

    async fn write(
        &self,
        batches: BoxStream<'static, RecordBatch>,
        file: &mut OutputFile,
        compressor: Arc<Compressor>,
    ) -> Result<()>;
}

/// Encodes a format with the compressor of one write.
pub struct CompressingEncoder(pub Arc<dyn CompressedFormat>, pub Arc<Compressor>);

#[async_trait]
impl Encoder for CompressingEncoder {
    async fn write(
        &self,
        batches: BoxStream<'static, RecordBatch>,
        file: &mut OutputFile,
    ) -> Result<()> {
        self.0.write(batches, file, Arc::clone(&self.1)).await
    }
}

/// A file that is being written.
pub struct OutputFile {
    pub path: Path,
    out: BufWriter,
    bytes_written: Count,
}

impl OutputFile {
    pub async fn put(&mut self, bytes: Vec<u8>) -> Result<()> {
        self.put_all([bytes.into()]).await
    }

    pub async fn put_all(&mut self, pieces: impl IntoIterator<Item = Bytes>) -> Result<()> {
        for piece in pieces {
            self.bytes_written.add(piece.len());
            self.out.put(piece).await?;
        }
        Ok(())
    }
}

/// ```text
///  input ─▶ divide among files ─▶ encoder ◀─▶ compress jobs
///                                    └─▶ object store
/// ```
///
/// The sink of one write, which passes each file's batches to an [`Encoder`].
pub struct EncodingSink {
    config: FileSinkConfig,
    encoder: Arc<dyn Encoder>,
    rows_written: Count,
    bytes_written: Count,
}

impl EncodingSink {
    pub fn new(
        config: &FileSinkConfig,
        encoder: impl Encoder + 'static,
        metrics: &ExecutionPlanMetricsSet,
    ) -> Self {
        let count = |name, category| summary(metrics, category).global_counter(name);
        Self {
            config: config.clone(),
            encoder: Arc::new(encoder),
            rows_written: count("rows_written", MetricCategory::Rows),
            bytes_written: count("bytes_written", MetricCategory::Bytes),
        }
    }
}

#[async_trait]
impl FileSink for EncodingSink {
    fn config(&self) -> &FileSinkConfig {
        &self.config
    }

    async fn spawn_writer_tasks_and_join(
        &self,
        context: &Arc<TaskContext>,
        demux: SpawnedTask<Result<()>>,
        mut files: DemuxedStreamReceiver,
        store: Arc<dyn ObjectStore>,
    ) -> Result<u64> {
        let buffer_bytes =
            context.session_config().options().execution.objectstore_writer_buffer_size;
        let mut tasks = JoinSet::new();
        while let Some((path, mut batches)) = files.recv().await {
            let mut file = OutputFile {
                out: BufWriter::with_capacity(Arc::clone(&store), path.clone(), buffer_bytes),
                path,
                bytes_written: self.bytes_written.clone(),
            };
            let (encoder, rows) = (Arc::clone(&self.encoder), self.rows_written.clone());
            let batches = futures::stream::poll_fn(move |context| batches.poll_recv(context))
                .inspect(move |batch| rows.add(batch.num_rows()));
            tasks.spawn(async move {
                let write = async {
                    encoder.write(batches.boxed(), &mut file).await?;
                    Ok::<_, DataFusionError>(file.out.shutdown().await?)
                };
                write.await.map_err(|error| error.context(format!("Cannot write '{}'", file.path)))
            });
        }
        // A file that fails also stops the demuxer, so the file's error is the cause and comes
        // first.
        let join = |cause| DataFusionError::ExecutionJoin(Box::new(cause));
        while let Some(outcome) = tasks.join_next().await {
            outcome.map_err(join)??;
        }
        demux.join_unwind().await.map_err(join)??;
        Ok(self.rows_written.value() as u64)
    }
}

#[async_trait]
impl DataSink for EncodingSink {
    fn schema(&self) -> &SchemaRef {
        self.config.output_schema()
    }

    async fn write_all(
        &self,
        data: SendableRecordBatchStream,
        context: &Arc<TaskContext>,
    ) -> Result<u64> {
        FileSink::write_all(self, data, context).await
    }
}

impl DisplayAs for EncodingSink {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

impl fmt::Debug for EncodingSink {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("EncodingSink").field(&self.config.original_url).finish()
    }
}
