//! Writes a sample of a table in other layouts, and runs the workload's scans on each.

use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::Arc;

use accel_card::model::replay;
use datafusion::catalog::TableProvider;
use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::utils::quote_identifier;
use datafusion::datasource::file_format::format_as_file_type;
use datafusion::datasource::file_format::parquet::{ParquetFormat, ParquetFormatFactory};
use datafusion::datasource::listing::{
    ListingOptions, ListingTable, ListingTableConfig, ListingTableUrl,
};
use datafusion::datasource::provider_as_source;
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder, TableScan};
use futures::TryStreamExt;

use super::ScannedTable;
use super::sample::{RUN_ROWS, Sample};
use crate::cli::subcommands::advise::measure::{CpuTiming, NamedBoard, cycles, times};
use crate::cli::subcommands::advise::profile::{Profile, TimeCategory};
use crate::cli::subcommands::advise::report::{BetterLayout, CardTimes, ScanCost};
use crate::cli::user_files::private_temporary_folder;
use crate::cli::workload::Query;
use crate::inspect::ledger_of;
use crate::options::ExecutionTarget;

/// The codecs that a card reads, starting with the one that gives smaller files.
const CODECS: [&str; 2] = ["snappy", "uncompressed"];
/// A layout must be this much faster than the table's own, and than each smaller one.
const MIN_LAYOUT_GAIN: f64 = 1.25;
/// A replay of this many jobs has long reached a steady state, so more jobs only scale its time.
const MAX_JOBS: usize = 2048;

pub async fn best_layout(
    table: &ScannedTable,
    sample: &Sample,
    board: &NamedBoard,
    runs: NonZeroUsize,
) -> Result<Option<BetterLayout>> {
    let trial = LayoutTrial { table, sample, board, runs };
    let (before, mut best) = (trial.cost(&sample.provider, table.bytes()).await?, None);
    for codec in CODECS {
        let folder = private_temporary_folder()?;
        let (provider, bytes) = trial.write(codec, folder.path()).await?;
        let after = trial.cost(&provider, (bytes as f64 * sample.scale) as u64).await?;
        let to_beat = best.as_ref().map_or(before, |best: &BetterLayout| best.after);
        if after.times.gain_over(to_beat.times.estimated_seconds) >= MIN_LAYOUT_GAIN {
            let codec_name = if codec == "snappy" { "in Snappy" } else { codec };
            best = Some(BetterLayout {
                description: format!("{codec_name}, with row groups of {RUN_ROWS} rows"),
                statements: statements(table, codec),
                sample_rows: sample.rows,
                before,
                after,
            });
        }
    }
    Ok(best)
}

fn options(codec: &str) -> [(String, String); 2] {
    [("compression", codec.to_owned()), ("max_row_group_size", RUN_ROWS.to_string())]
        .map(|(key, value)| (format!("format.{key}"), value))
}

fn partition_columns(table: &ScannedTable) -> Vec<String> {
    table.config.table_partition_cols().iter().map(|field| field.name().clone()).collect()
}

/// The name of the file to write, or of the folder for a partitioned table.
fn target(table: &ScannedTable, codec: &str) -> String {
    format!(
        "{}-{codec}{}",
        table.stem,
        if partition_columns(table).is_empty() { ".parquet" } else { "/" }
    )
}

/// Whether a copy whose name starts with `stem` could overwrite something in the working folder.
pub fn is_taken(stem: &str) -> bool {
    let mut names =
        CODECS.iter().flat_map(|codec| ["", ".parquet"].map(|end| format!("{stem}-{codec}{end}")));
    names.any(|name| Path::new(&name).exists())
}

/// What [`LayoutTrial::write`] does, as SQL for the whole table.
fn statements(table: &ScannedTable, codec: &str) -> String {
    let columns = partition_columns(table);
    let columns: Vec<_> = columns.iter().map(|name| quote_identifier(name)).collect();
    let partitioned = match columns.is_empty() {
        true => String::new(),
        false => format!(" PARTITIONED BY ({})", columns.join(", ")),
    };
    let options = options(codec).map(|(key, value)| format!("'{key}' '{value}'")).join(", ");
    // The name is always quoted, because it may be a keyword.
    let name =
        table.name.to_vec().into_iter().map(|part| format!("\"{}\"", part.replace('"', "\"\"")));
    format!(
        "SET datafusion.execution.target_partitions = 1; -- so that the rows keep their order\n\
         COPY {} TO '{}' STORED AS PARQUET{partitioned}\n  OPTIONS ({options});\n\
         RESET datafusion.execution.target_partitions;",
        name.collect::<Vec<_>>().join("."),
        target(table, codec),
    )
}

struct LayoutTrial<'a> {
    table: &'a ScannedTable,
    sample: &'a Sample,
    board: &'a NamedBoard,
    runs: NonZeroUsize,
}

impl LayoutTrial<'_> {
    /// Writes the sample into `folder`. Returns it as a table, with its size.
    async fn write(&self, codec: &str, folder: &Path) -> Result<(Arc<dyn TableProvider>, u64)> {
        let ScannedTable { config, state, .. } = self.table;
        let path = format!("{}/{}", folder.display(), target(self.table, codec));
        let source = provider_as_source(Arc::clone(&self.sample.provider));
        let copy = LogicalPlanBuilder::copy_to(
            LogicalPlanBuilder::scan("sample", source, None)?.build()?,
            path.clone(),
            format_as_file_type(Arc::new(ParquetFormatFactory::new())),
            options(codec).into(),
            partition_columns(self.table),
        )?;
        let mut alone = state.clone();
        alone.config_mut().options_mut().execution.target_partitions = 1;
        Query::new(alone, copy.build()?).with_target(ExecutionTarget::Cpu).drain().await?;

        let url = ListingTableUrl::parse(path)?;
        let store = state.runtime_env().object_store(&url)?;
        let files = url.list_all_files(state, &*store, "").await?;
        let bytes = files.try_fold(0, async |sum, file| Ok(sum + file.size)).await?;
        let columns = config.table_partition_cols().iter();
        let listing = ListingOptions::new(Arc::new(ParquetFormat::new()))
            .with_table_partition_cols(
                columns.map(|it| (it.name().clone(), it.data_type().clone())).collect(),
            );
        let config = ListingTableConfig::new(url)
            .with_listing_options(listing)
            .with_schema(Arc::clone(config.file_schema()));
        Ok((Arc::new(ListingTable::try_new(config)?), bytes))
    }

    /// The cost of the workload's scans if the whole table had the layout of `provider`.
    async fn cost(&self, provider: &Arc<dyn TableProvider>, stored_bytes: u64) -> Result<ScanCost> {
        let mut all = Vec::new();
        for scan in &self.table.scans {
            let swap = |node| match node {
                // The filter nodes above the scan remain, so no filter needs to be pushed into the
                // provider.
                LogicalPlan::TableScan(scan) => {
                    Ok(Transformed::yes(LogicalPlan::TableScan(TableScan {
                        source: provider_as_source(Arc::clone(provider)),
                        filters: Vec::new(),
                        ..scan
                    })))
                }
                other => Ok(Transformed::no(other)),
            };
            let plan = scan.clone().transform_up(swap).data()?;
            all.push(self.times_of(Query::new(self.table.state.clone(), plan)).await?);
        }
        let times: CardTimes = all.into_iter().sum();
        Ok(ScanCost { modelled_cycles: cycles(&self.board.board, &times), times, stored_bytes })
    }

    async fn times_of(&self, scan: Query) -> Result<CardTimes> {
        let (cpu, scale) = (scan.with_target(ExecutionTarget::Cpu), self.sample.scale);
        let mut on_cpu = CpuTiming::once(&cpu).await?;
        for _ in 1..self.runs.get() {
            on_cpu.again(&cpu).await?;
        }
        let on_model = scan.with_target(self.board.target()).drain().await?;
        let modelled = Profile::of(&on_model.plan);
        let (parts, offloaded) = (on_cpu.profile.parts(), on_cpu.profile.offloaded(&modelled));
        // Fetching is left out, because the trial's files are local even if the table is remote.
        let left: f64 = [TimeCategory::Decompress, TimeCategory::Decode]
            .map(|it| parts.of(it) - offloaded.of(it))
            .iter()
            .sum();
        let host = scale * (left + modelled.driver_seconds())
            / scan.state.config().target_partitions() as f64;

        // A few jobs would leave engines idle that the whole table keeps busy, so they are repeated.
        let jobs = ledger_of(&on_model.plan).map(|ledger| ledger.jobs()).unwrap_or_default();
        let wanted = scale * jobs.len() as f64;
        let count = (wanted.round() as usize).min(MAX_JOBS.max(jobs.len()));
        let repeated: Vec<_> = jobs.iter().cycle().take(count).collect();
        let some = times(&replay::estimate(&self.board.board, &repeated), host);
        let rest = wanted / count.max(1) as f64;
        Ok(CardTimes::new(
            rest * some.modelled_card_seconds,
            rest * some.modelled_link_seconds,
            host,
        ))
    }
}
