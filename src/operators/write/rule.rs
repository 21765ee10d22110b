//! The plan rule that takes over the writing of files.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::common::parsers::CompressionTypeVariant;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::datasource::file_format::csv::{CsvSerializer, CsvSink};
use datafusion::datasource::file_format::json::{JsonSerializer, JsonSink};
use datafusion::datasource::sink::DataSinkExec;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion_datasource::file_sink_config::{FileSink, FileSinkConfig};
use datafusion_datasource::write::BatchSerializer;
use datafusion_datasource_parquet::ParquetSink;

use super::files::Format;
use super::parquet::ParquetFormat;
use super::sink::{AccelSink, Writer};
use super::text::TextFormat;
use crate::format::compressed::Method;
use crate::operators::{AccelOptions, sort};
use crate::upstream::type_name;

type Plan = Arc<dyn ExecutionPlan>;

/// That of both libraries, and so DataFusion's.
const DEFAULT_LEVEL: u32 = 6;

#[derive(Debug)]
pub struct AccelerateWrites;

impl PhysicalOptimizerRule for AccelerateWrites {
    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        let options = AccelOptions::of(config);
        if !options.enabled {
            return Ok(plan);
        }
        plan.transform_up(|node| Ok(accelerate(node, &options))).data()
    }

    fn name(&self) -> &str {
        "AccelerateWrites"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

/// Wraps the sink of `node`, if that writes files.
pub fn accelerate(node: Plan, options: &AccelOptions) -> Transformed<Plan> {
    let stock = node.downcast_ref::<DataSinkExec>();
    let Some((stock, writer)) = stock.and_then(|it| Some((it, writer_for(it, options)?))) else {
        return Transformed::no(node);
    };
    let ledger = sort::ledger_of(stock.input()).or_else(|| options.new_ledger());
    let sink = Arc::new(AccelSink::new(stock.clone(), writer, options, ledger.as_ref()));
    let ours = DataSinkExec::new(Arc::clone(stock.input()), sink, stock.sort_order().clone());
    Transformed::yes(Arc::new(ours))
}

/// Other sinks are left alone, since they may read back what they write.
fn writer_for(stock: &DataSinkExec, options: &AccelOptions) -> Option<Writer> {
    let sink = stock.sink();
    if let Some(csv) = sink.downcast_ref::<CsvSink>() {
        let own = csv.writer_options();
        let serializer = CsvSerializer::new()
            .with_builder(own.writer_options.clone())
            .with_header(own.writer_options.header());
        Some(for_text(csv.config(), serializer, own.compression, own.compression_level))
    } else if let Some(json) = sink.downcast_ref::<JsonSink>() {
        let own = json.writer_options();
        Some(for_text(json.config(), JsonSerializer::new(), own.compression, own.compression_level))
    } else if let Some(parquet) = sink.downcast_ref::<ParquetSink>() {
        // On the CPU, DataFusion already compresses each column on a core of its own.
        let order = stock.sort_order().as_ref();
        // It also reports an option that is wrong.
        Some(match options.is_on_card().then(|| ParquetFormat::writer_for(parquet, order)) {
            Some(Ok(Writer::Ours(_, format))) if options.lacks_engine(format.method()) => {
                Writer::HandedOver("the card has no gzip engine")
            }
            Some(Ok(writer)) => writer,
            None | Some(Err(_)) => Writer::Stock,
        })
    } else {
        (type_name::of(&sink) == "ArrowFileSink").then_some(Writer::Stock)
    }
}

fn for_text(
    config: &FileSinkConfig,
    serializer: impl BatchSerializer + 'static,
    compression: CompressionTypeVariant,
    level: Option<u32>,
) -> Writer {
    // DataFusion reads a level as a signed number, and then takes the nearest that there is.
    let level = |least| level.map_or(DEFAULT_LEVEL, |level| (level as i32).clamp(least, 9) as u32);
    let method = match compression {
        CompressionTypeVariant::GZIP => Method::Gzip { level: level(0) },
        CompressionTypeVariant::BZIP2 => Method::Bzip2 { level: level(1) },
        _ => return Writer::Stock,
    };
    let format: Arc<dyn Format> = Arc::new(TextFormat { serializer: Arc::new(serializer), method });
    Writer::Ours(Box::new(config.clone()), format)
}
