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
use datafusion_datasource::file_sink_config::FileSinkConfig;

use super::compressor::Compressor;
use super::files::{Files, Format};
use super::staging::Staging;
use crate::operators::AccelOptions;
use crate::operators::card_metrics::CardMetrics;
use crate::operators::ledger::{Account, Ledger};

/// What writes the files.
pub enum Writer {
    Stock,
    /// The same, for this reason, though a card could compress them.
    HandedOver(&'static str),
    Ours(Box<FileSinkConfig>, Arc<dyn Format>),
}

pub struct AccelSink {
    /// Only its sink is used, which it does not give out.
    pub stock: DataSinkExec,
    writer: Writer,
    pub options: AccelOptions,
    /// If the files are ours and the back end is a card.
    card: Option<Arc<CardMetrics>>,
    metrics: ExecutionPlanMetricsSet,
}

impl AccelSink {
    pub fn new(
        stock: DataSinkExec,
        writer: Writer,
        options: &AccelOptions,
        ledger: Option<&Arc<Ledger>>,
    ) -> Self {
        let card =
            matches!(writer, Writer::Ours(..)).then(|| options.card_metrics(ledger)).flatten();
        Self {
            stock,
            writer,
            options: options.clone(),
            card,
            metrics: ExecutionPlanMetricsSet::new(),
        }
    }

    pub fn account(&self) -> Option<&Account> {
        self.card.as_ref()?.account.as_ref()
    }

    /// What the plan says beside the stock sink. What a device lacks shows only in the metrics.
    fn details(&self) -> Vec<(&'static str, String)> {
        match &self.writer {
            Writer::Stock => Vec::new(),
            Writer::HandedOver(reason) => {
                vec![("handed_over", format!("[to DataFusion: {reason}]"))]
            }
            Writer::Ours(_, format) => {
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

    async fn write(
        &self,
        data: SendableRecordBatchStream,
        context: &Arc<TaskContext>,
    ) -> Result<u64> {
        let Writer::Ours(config, format) = &self.writer else {
            return self.stock.sink().write_all(data, context).await;
        };
        let running = self.account().map(Account::start).transpose()?;
        let compressor =
            Compressor::new(self.options.backend(), self.card.clone(), &self.metrics, context);
        let files = Files::new(config, Arc::clone(format), compressor, &self.metrics);
        let rows = DataSink::write_all(&files, data, context).await?;
        running.map_or(Ok(()), |mut running| running.end()).map(|()| rows)
    }
}

#[async_trait]
impl DataSink for AccelSink {
    fn metrics(&self) -> Option<MetricsSet> {
        match (&self.writer, &self.card) {
            (Writer::Ours(..), Some(card)) => Some(card.shown_with(&self.metrics).clone_inner()),
            (Writer::Ours(..), None) => Some(self.metrics.clone_inner()),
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
        let rows = self.write(data, &staging.within(context)).await;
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
