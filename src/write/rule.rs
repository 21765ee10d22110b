//! The plan rule that takes over the writing of files.

use std::sync::Arc;

use accel_core::format::compressed::Method;
use datafusion::common::config::ConfigOptions;
use datafusion::common::parsers::CompressionTypeVariant;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{DataFusionError, Result};
use datafusion::datasource::file_format::csv::{CsvSerializer, CsvSink};
use datafusion::datasource::file_format::json::{JsonSerializer, JsonSink};
use datafusion::datasource::sink::{DataSink, DataSinkExec};
use datafusion::physical_expr::LexRequirement;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion_datasource::file_sink_config::FileSink;
use datafusion_datasource::write::BatchSerializer;
use datafusion_datasource_parquet::ParquetSink;

use super::exec::{AccelWriteExec, as_write};
use super::parquet::ParquetFormat;
use super::sink::{AccelSink, InnerSink, Writer};
use super::target::LiteralTargets;
use super::text::TextFormat;
use crate::options::{AccelOptions, ExistingFiles};
use crate::sort;
use crate::upstream::{arrow_sink, written_order};

type Plan = Arc<dyn ExecutionPlan>;

/// The default level of both the gzip and the bzip2 library, and so of DataFusion.
const DEFAULT_LEVEL: u32 = 6;

#[derive(Debug)]
pub struct AccelerateWrites;

impl PhysicalOptimizerRule for AccelerateWrites {
    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        let options = AccelOptions::of(config);
        if !options.enabled {
            return Ok(plan);
        }
        plan.transform_up(|node| {
            let mut options = options.clone();
            match as_write(&*node).and_then(|it| copy_target(it.sink())) {
                Some(target) => LiteralTargets::check(&target)?,
                None => options.existing_files = ExistingFiles::Append,
            }
            accelerate(node, &options)
        })
        .data()
    }

    fn name(&self) -> &str {
        "AccelerateWrites"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

/// The target of a `COPY`, which `DataFrame::write_*` makes too. An `INSERT` has none.
fn copy_target(sink: &dyn DataSink) -> Option<String> {
    let target = if let Some(csv) = sink.downcast_ref::<CsvSink>() {
        csv.config().original_url.clone()
    } else if let Some(json) = sink.downcast_ref::<JsonSink>() {
        json.config().original_url.clone()
    } else if let Some(parquet) = sink.downcast_ref::<ParquetSink>() {
        parquet.config().original_url.clone()
    } else if let Some(accelerated) = sink.downcast_ref::<AccelSink>() {
        copy_target(accelerated.inner_exec.sink())?
    } else {
        arrow_sink::is(sink).then(|| arrow_sink::original_url(sink))?
    };
    (!target.is_empty()).then_some(target)
}

/// Wraps the sink of `node`, if that writes files. It will follow `options.existing_files`.
pub fn accelerate(node: Plan, options: &AccelOptions) -> Result<Transformed<Plan>> {
    let Some(write) = as_write(&*node) else { return Ok(Transformed::no(node)) };
    // `AccelParquetTable` wraps its sink before the input has its final form, and so before the
    // input has a query log. Such a sink is wrapped anew.
    let inner_exec = write
        .sink()
        .downcast_ref::<AccelSink>()
        .map_or(write, |accelerated| &accelerated.inner_exec);
    let (input, order) = (write.input(), write.sort_order());
    let Some((sink, writer)) = writer_for(inner_exec.sink(), order.as_ref(), options)? else {
        return Ok(Transformed::no(node));
    };
    let inner_exec = match &sink {
        InnerSink::File(sink) => DataSinkExec::new(Arc::clone(input), sink.clone(), order.clone()),
        InnerSink::Arrow => inner_exec.clone(),
    };
    let query = sort::query_log_of(input).unwrap_or_else(|| options.new_query_log());
    // The rows of a partitioned write may be sorted, and need their declared types for that.
    let is_fused = matches!((&sink, &writer), (InnerSink::File(sink), Writer::Accelerated(format))
        if format.takes_encoded_columns() && sink.config().table_partition_cols.is_empty());
    let sink = Arc::new(AccelSink::new(inner_exec, sink, writer, options, &query));
    Ok(Transformed::yes(match is_fused {
        true => Arc::new(AccelWriteExec::new(Arc::clone(input), sink, order.clone())),
        false => Arc::new(DataSinkExec::new(Arc::clone(input), sink, order.clone())),
    }))
}

/// Copies DataFusion's sink, which its node only lends, and chooses what writes its files. Returns
/// `None` for a sink of another type, since that may read back what it writes.
fn writer_for(
    sink: &dyn DataSink,
    order: Option<&LexRequirement>,
    options: &AccelOptions,
) -> Result<Option<(InnerSink, Writer)>> {
    Ok(Some(if let Some(csv) = sink.downcast_ref::<CsvSink>() {
        let own = csv.writer_options();
        let serializer = CsvSerializer::new()
            .with_builder(own.writer_options.clone())
            .with_header(own.writer_options.header());
        let writer = for_text(serializer, own.compression, own.compression_level);
        (InnerSink::File(Arc::new(CsvSink::new(csv.config().clone(), own.clone()))), writer)
    } else if let Some(json) = sink.downcast_ref::<JsonSink>() {
        let own = json.writer_options();
        let writer = for_text(JsonSerializer::new(), own.compression, own.compression_level);
        (InnerSink::File(Arc::new(JsonSink::new(json.config().clone(), own.clone()))), writer)
    } else if let Some(parquet) = sink.downcast_ref::<ParquetSink>() {
        let (config, mut own) = (parquet.config().clone(), parquet.parquet_options().clone());
        let sorting = order.and_then(|order| written_order::sorting_columns(order, &config));
        if sorting.is_some() {
            let (key, value) = (written_order::FOOTER_KEY, written_order::BY_LEAF);
            own.key_value_metadata.insert(key.to_owned(), Some(value.to_owned()));
        }
        let parquet = ParquetSink::new(config, own).with_sorting_columns(sorting.clone());
        let writer = match ParquetFormat::writer_for(&parquet, sorting, options.simd) {
            Err(refusal @ DataFusionError::Plan(_)) => return Err(refusal),
            // Any other invalid option is left to DataFusion, which reports it.
            writer => writer.unwrap_or(Writer::DataFusion),
        };
        (InnerSink::File(Arc::new(parquet)), writer)
    } else if arrow_sink::is(sink) {
        (InnerSink::Arrow, Writer::DataFusion)
    } else {
        return Ok(None);
    }))
}

fn for_text(
    serializer: impl BatchSerializer + 'static,
    compression: CompressionTypeVariant,
    level: Option<u32>,
) -> Writer {
    // DataFusion reads a level as a signed number, and clamps it to the valid range.
    let level = |least| level.map_or(DEFAULT_LEVEL, |level| (level as i32).clamp(least, 9) as u32);
    let method = match compression {
        CompressionTypeVariant::GZIP => Method::Gzip { level: level(0) },
        CompressionTypeVariant::BZIP2 => Method::Bzip2 { level: level(1) },
        _ => return Writer::DataFusion,
    };
    Writer::Accelerated(Arc::new(TextFormat { serializer: Arc::new(serializer), method }))
}
