//! The sink that wraps each of DataFusion's file sinks.

use std::fmt;
use std::sync::Arc;

use accel_core::format::compressed::Method;
use accel_core::job::CompressBackend;
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::common::Result;
use datafusion::datasource::sink::{DataSink, DataSinkExec};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::metrics::{Count, ExecutionPlanMetricsSet, MetricsSet};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType};
use datafusion_datasource::file_sink_config::FileSink;
use datafusion_datasource::write::get_writer_schema;
use futures::TryStreamExt;

use super::arrow::ArrowEncoder;
use super::compressor::Compressor;
use super::existing::TargetFolder;
use super::files::{CompressedFormat, CompressingEncoder, EncodingSink};
use super::partitions;
use super::staging::Staging;
use crate::offload::{JobLog, QueryLog};
use crate::options::AccelOptions;
use crate::upstream::arrow_sink;

/// What writes the files.
pub enum Writer {
    /// The wrapped sink writes them.
    DataFusion,
    /// The wrapped sink writes them for this reason, though the format is one of ours.
    Fallback(String),
    /// This crate writes them, and a back end compresses them.
    Accelerated(Arc<dyn CompressedFormat>),
}

impl Writer {
    /// No card has an engine for the codecs of pages, other than gzip.
    fn may_use_card(&self) -> bool {
        let Self::Accelerated(format) = self else { return false };
        matches!(format.method(), Some(Method::Gzip { .. } | Method::Bzip2 { .. }))
    }
}

/// The sink of DataFusion's that is wrapped.
pub enum InnerSink {
    File(Arc<dyn FileSink>),
    /// The sink of Arrow files, whose type is private.
    Arrow,
}

/// ```text
///  rows ─▶ split by partition ─▶ encode ─▶ compress job ─▶ staged files ─▶ commit
///                 │                (DataFusion's writer, or ours)            │
///                 └─▶ check the folder for existing files ─▶ remove the replaced ones
/// ```
///
/// Writes files so that a failure leaves the target as it was.
pub struct AccelSink {
    /// DataFusion's node for the write, which is used to display and serialise it. Its input is not
    /// run.
    pub inner_exec: DataSinkExec,
    sink: InnerSink,
    writer: Writer,
    pub options: AccelOptions,
    pub log: JobLog,
    /// The rows that it has taken so far.
    pub progress: Count,
    metrics: ExecutionPlanMetricsSet,
}

impl AccelSink {
    pub fn new(
        inner_exec: DataSinkExec,
        sink: InnerSink,
        writer: Writer,
        options: &AccelOptions,
        query: &QueryLog,
    ) -> Self {
        let log = if writer.may_use_card() { query.for_operator() } else { JobLog::default() };
        Self {
            inner_exec,
            sink,
            writer,
            options: options.clone(),
            log,
            progress: Count::new(),
            metrics: ExecutionPlanMetricsSet::new(),
        }
    }

    fn backend(&self) -> Arc<dyn CompressBackend> {
        let on_cpu = || AccelOptions::on_cpu(self.options.simd).backend();
        if self.writer.may_use_card() { self.options.backend() } else { on_cpu() }
    }

    /// What `EXPLAIN` shows beside the wrapped sink.
    fn details(&self) -> Vec<(&'static str, String)> {
        match &self.writer {
            Writer::DataFusion => Vec::new(),
            Writer::Fallback(reason) => {
                vec![("handed_over", format!("[to DataFusion: {reason}]"))]
            }
            Writer::Accelerated(format) => {
                let (method, backend) = (format.method(), self.backend());
                let fallback = method.and_then(|method| backend.compress_fallback(method));
                let fallback =
                    fallback.map(|reason| ("handed_over", format!("[to cpu: {reason}]")));
                let compression = method.map_or("none".to_owned(), |it| it.to_string());
                let own = [("compression", compression), ("backend", backend.to_string())];
                own.into_iter().chain(fallback).collect()
            }
        }
    }

    /// The sink that writes the files of one execution.
    async fn file_sink(&self, context: &TaskContext) -> Result<Arc<dyn FileSink>> {
        Ok(match (&self.sink, &self.writer) {
            (InnerSink::File(sink), Writer::Accelerated(format)) => {
                let (backend, log) = (self.backend(), self.log.clone());
                let compressor = Compressor::new(backend, log, &self.metrics, context);
                let encoder = CompressingEncoder(Arc::clone(format), compressor.into());
                Arc::new(EncodingSink::new(sink.config(), encoder, &self.metrics))
            }
            (InnerSink::File(sink), _) => Arc::clone(sink),
            (InnerSink::Arrow, _) => {
                let config = arrow_sink::config(self.inner_exec.sink(), context).await?;
                let encoder = ArrowEncoder(get_writer_schema(&config));
                Arc::new(EncodingSink::new(&config, encoder, &self.metrics))
            }
        })
    }

    async fn write(
        &self,
        data: SendableRecordBatchStream,
        staging: &Staging,
        context: &TaskContext,
    ) -> Result<u64> {
        let running = self.log.start()?;
        let (sink, staged) = (self.file_sink(context).await?, staging.task_context(context));
        let (config, policy) = (sink.config(), self.options.existing_files);
        let target = &config.table_paths[0];
        let folder = || TargetFolder::open(config, policy, staging.replacements(), context);
        let rows = if config.table_partition_cols.is_empty() {
            if !config.file_output_mode.single_file_output(target) {
                folder().await?.prepare(std::slice::from_ref(target.prefix())).await?;
            }
            FileSink::write_all(&*sink, data, &staged).await?
        } else {
            partitions::write(self.options.simd, &*sink, folder().await?, data, &staged).await?
        };
        running.map_or(Ok(()), |mut running| running.end()).map(|()| rows)
    }
}

#[async_trait]
impl DataSink for AccelSink {
    fn metrics(&self) -> Option<MetricsSet> {
        match &self.writer {
            Writer::Accelerated(..) => Some(self.log.metrics_with(&self.metrics).clone_inner()),
            _ => self.inner_exec.sink().metrics(),
        }
    }

    fn schema(&self) -> &SchemaRef {
        self.inner_exec.sink().schema()
    }

    async fn write_all(
        &self,
        data: SendableRecordBatchStream,
        context: &Arc<TaskContext>,
    ) -> Result<u64> {
        let (staging, schema, progress) = (Staging::new(), data.schema(), self.progress.clone());
        let data = data.inspect_ok(move |batch| progress.add(batch.num_rows()));
        let data = Box::pin(RecordBatchStreamAdapter::new(schema, data));
        let rows = self.write(data, &staging, context).await;
        staging.end(rows).await
    }
}

impl DisplayAs for AccelSink {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if format == DisplayFormatType::TreeRender {
            self.details().iter().try_for_each(|(name, value)| writeln!(f, "{name}={value}"))?;
            return self.inner_exec.sink().fmt_as(format, f);
        }
        f.write_str("AccelSink(")?;
        self.inner_exec.sink().fmt_as(format, f)?;
        self.details().iter().try_for_each(|(name, value)| write!(f, ", {name}={value}"))?;
        f.write_str(")")
    }
}

impl fmt::Debug for AccelSink {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AccelSink").field(&self.inner_exec.sink()).finish()
    }
}
