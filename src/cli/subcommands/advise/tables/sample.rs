//! A sample of a table: a few runs of consecutive row groups, spread over the table and read in
//! place.

use std::ops::Range;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::{Result, Statistics};
use datafusion::datasource::TableType;
use datafusion::logical_expr::Expr;
use datafusion::physical_plan::ExecutionPlan;
use datafusion_datasource::PartitionedFile;
use datafusion_datasource::file::FileSource;
use datafusion_datasource::file_groups::FileGroup;
use datafusion_datasource::file_scan_config::{FileScanConfig, FileScanConfigBuilder};
use datafusion_datasource::source::DataSourceExec;
use datafusion_datasource_parquet::metadata::DFParquetMetadata;
use datafusion_datasource_parquet::source::ParquetSource;
use parquet::file::metadata::{ParquetMetaData, RowGroupMetaData};

use super::ScannedTable;
use crate::errors::{catch_async, in_file};

const RUNS: usize = 4;
/// A run ends with the row group or the file at which it reaches any of these limits.
pub const RUN_ROWS: u64 = 1 << 18;
const RUN_BYTES: u64 = 64 << 20;
const RUN_FILES: usize = 256;

pub struct Sample {
    /// The files whose footers were read. The sampled row groups come from these files.
    pub footers: Vec<(PartitionedFile, Arc<ParquetMetaData>)>,
    pub rows: u64,
    /// The approximate ratio of the table's rows to the sample's.
    pub scale: f64,
    pub provider: Arc<dyn TableProvider>,
}

/// Splits `0..count` evenly into one range for each run.
fn parts(count: usize) -> impl Iterator<Item = Range<usize>> {
    (0..RUNS).map(move |run| run * count / RUNS..(run + 1) * count / RUNS)
}

pub fn rows_of(group: &RowGroupMetaData) -> u64 {
    group.num_rows().max(0) as u64
}

impl Sample {
    pub async fn draw(table: &ScannedTable) -> Result<Self> {
        let footers = read_footers(table).await?;
        let groups: Vec<_> = footers
            .iter()
            .flat_map(|(file, footer)| footer.row_groups().iter().map(move |group| (file, group)))
            .filter(|(_, group)| group.num_columns() > 0)
            .collect();
        let (mut files, mut rows) = (Vec::<PartitionedFile>::new(), 0_u64);
        for part in parts(groups.len()) {
            let (mut run_rows, mut run_bytes) = (0_u64, 0_u64);
            for (place, &(file, group)) in groups[part].iter().enumerate() {
                if run_rows >= RUN_ROWS || run_bytes >= RUN_BYTES {
                    break;
                }
                run_rows = run_rows.saturating_add(rows_of(group));
                run_bytes = run_bytes.saturating_add(group.total_byte_size().max(0) as u64);
                // A scan takes the row groups that start within its range of a file.
                let first = group.column(0);
                let start = first.dictionary_page_offset().unwrap_or(first.data_page_offset());
                let last = files.last_mut().filter(|last| place > 0 && last.path() == file.path());
                match last.and_then(|last| last.range.as_mut()) {
                    Some(range) => range.end = start.saturating_add(1),
                    None => files.push(file.clone().with_range(start, start.saturating_add(1))),
                }
            }
            rows = rows.saturating_add(run_rows);
        }
        let surveyed_rows: f64 = groups.iter().map(|(_, group)| rows_of(group) as f64).sum();
        let surveyed_bytes: u64 = footers.iter().map(|(file, _)| file.object_meta.size).sum();
        let scale = surveyed_rows / rows.max(1) as f64 * table.bytes() as f64
            / surveyed_bytes.max(1) as f64;
        let unknown =
            Statistics::new_unknown(table.config.file_source.table_schema().table_schema());
        let config = FileScanConfigBuilder::from(table.config.clone())
            .with_file_groups(vec![FileGroup::new(files)])
            .with_statistics(unknown)
            .with_output_ordering(Vec::new())
            .with_output_partitioning(None);
        Ok(Self { provider: Arc::new(SampleProvider(config.build())), footers, rows, scale })
    }
}

async fn read_footers(
    table: &ScannedTable,
) -> Result<Vec<(PartitionedFile, Arc<ParquetMetaData>)>> {
    let store = table.state.runtime_env().object_store(&table.config.object_store_url)?;
    let mut footers = Vec::new();
    for part in parts(table.files.len()) {
        let mut rows = 0_u64;
        for file in table.files[part].iter().take(RUN_FILES) {
            let reader = DFParquetMetadata::new(&*store, &file.object_meta);
            let footer = catch_async(reader.fetch_metadata())
                .await
                .map_err(|it| in_file(file.path(), it))?;
            rows = footer.row_groups().iter().map(rows_of).fold(rows, u64::saturating_add);
            footers.push((file.clone(), footer));
            if rows >= RUN_ROWS {
                break;
            }
        }
    }
    Ok(footers)
}

#[derive(Debug)]
struct SampleProvider(FileScanConfig);

#[async_trait]
impl TableProvider for SampleProvider {
    fn schema(&self) -> SchemaRef {
        Arc::clone(self.0.file_source.table_schema().table_schema())
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        _: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let mut config = self.0.clone();
        // A source's clones share its metrics, and each run needs its own.
        if let Some(shared) = config.file_source.downcast_ref::<ParquetSource>() {
            let mut own = ParquetSource::new(shared.table_schema().clone())
                .with_table_parquet_options(shared.table_parquet_options().clone());
            if let Some(readers) = shared.parquet_file_reader_factory() {
                own = own.with_parquet_file_reader_factory(Arc::clone(readers));
            }
            config.file_source = Arc::new(own);
        }
        let config = FileScanConfigBuilder::from(config);
        Ok(DataSourceExec::from_data_source(
            config.with_projection_indices(projection.cloned())?.build(),
        ))
    }
}
