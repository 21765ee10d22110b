//! The sink that stands in for each of DataFusion's file sinks.

use std::fmt;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::common::Result;
use datafusion::datasource::sink::{DataSink, DataSinkExec};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, MetricsSet};
use datafusion::physical_plan::{DisplayAs, DisplayFormatType};
use datafusion_datasource::file_sink_config::FileSink;
use datafusion_datasource::write::get_writer_schema;

use super::arrow::ArrowEncoder;
use super::compressor::Compressor;
use super::existing::TargetFolder;
use super::files::{Compressed, Files, Format};
use super::partitions;
use super::staging::Staging;
use crate::offload::{JobLog, QueryLog};
use crate::options::AccelOptions;
use crate::upstream::arrow_sink;

/// What writes the files.
pub enum Writer {
    Stock,
    /// The same, for this reason, though a card could compress them.
    HandedOver(&'static str),
    Ours(Arc<dyn Format>),
}

/// How the wrapped sink is reached.
pub enum Stock {
    File(Arc<dyn FileSink>),
    /// Its type is private.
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
    /// The write as DataFusion shows and encodes it. Its input is not used.
    pub stock: DataSinkExec,
    sink: Stock,
    writer: Writer,
    pub options: AccelOptions,
    pub log: JobLog,
    metrics: ExecutionPlanMetricsSet,
}

impl AccelSink {
    pub fn new(
        stock: DataSinkExec,
        sink: Stock,
        writer: Writer,
        options: &AccelOptions,
        query: &QueryLog,
    ) -> Self {
        let is_ours = matches!(writer, Writer::Ours(..));
        let log = if is_ours { query.for_operator() } else { JobLog::default() };
        Self {
            stock,
            sink,
            writer,
            options: options.clone(),
            log,
            metrics: ExecutionPlanMetricsSet::new(),
        }
    }

    /// What the plan says beside the stock sink. What a device lacks shows only in the metrics.
    fn details(&self) -> Vec<(&'static str, String)> {
        match &self.writer {
            Writer::Stock => Vec::new(),
            Writer::HandedOver(reason) => {
                vec![("handed_over", format!("[to DataFusion: {reason}]"))]
            }
            Writer::Ours(format) => {
                let method = format.method();
                let handed_over = self
                    .options
                    .lacks_engine(method)
                    .then(|| ("handed_over", format!("[to cpu: the card has no {method} engine]")));
                let backend = self.options.backend().to_string();
                let own = [("compression", method.to_string()), ("backend", backend)];
                own.into_iter().chain(handed_over).collect()
            }
        }
    }

    /// What writes the files of one run.
    async fn file_sink(&self, context: &TaskContext) -> Result<Arc<dyn FileSink>> {
        Ok(match (&self.sink, &self.writer) {
            (Stock::File(sink), Writer::Ours(format)) => {
                let (backend, log) = (self.options.backend(), self.log.clone());
                let compressor = Compressor::new(backend, log, &self.metrics, context);
                let encoder = Compressed(Arc::clone(format), compressor.into());
                Arc::new(Files::new(sink.config(), encoder, &self.metrics))
            }
            (Stock::File(sink), _) => Arc::clone(sink),
            (Stock::Arrow, _) => {
                let config = arrow_sink::config(self.stock.sink(), context).await?;
                let encoder = ArrowEncoder(get_writer_schema(&config));
                Arc::new(Files::new(&config, encoder, &self.metrics))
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
        let (sink, staged) = (self.file_sink(context).await?, staging.within(context));
        let (config, policy) = (sink.config(), self.options.existing_files);
        let target = &config.table_paths[0];
        let folder = || TargetFolder::open(config, policy, staging.replacements(), context);
        let rows = if config.table_partition_cols.is_empty() {
            if !config.file_output_mode.single_file_output(target) {
                folder().await?.claim(std::slice::from_ref(target.prefix())).await?;
            }
            FileSink::write_all(&*sink, data, &staged).await?
        } else {
            partitions::write(&*sink, folder().await?, data, &staged).await?
        };
        running.map_or(Ok(()), |mut running| running.end()).map(|()| rows)
    }
}

#[async_trait]
impl DataSink for AccelSink {
    fn metrics(&self) -> Option<MetricsSet> {
        match &self.writer {
            Writer::Ours(..) => Some(self.log.metrics_with(&self.metrics).clone_inner()),
            _ => self.stock.sink().metrics(),
        }
    }

    fn schema(&self) -> &SchemaRef {
        self.stock.sink().schema()
    }

    async fn write_all(
        &self,
        data: SendableRecordBatchStream,
        context: &Arc<TaskContext>,
    ) -> Result<u64> {
        let staging = Staging::new();
        let rows = self.write(data, &staging, context).await;
        staging.end(rows).await
    }
}

impl DisplayAs for AccelSink {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if format == DisplayFormatType::TreeRender {
            self.details().iter().try_for_each(|(name, value)| writeln!(f, "{name}={value}"))?;
            return self.stock.sink().fmt_as(format, f);
        }
        f.write_str("AccelSink(")?;
        self.stock.sink().fmt_as(format, f)?;
        self.details().iter().try_for_each(|(name, value)| write!(f, ", {name}={value}"))?;
        f.write_str(")")
    }
}

impl fmt::Debug for AccelSink {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AccelSink").field(&self.stock.sink()).finish()
    }
}
