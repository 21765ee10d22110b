//! What all files of one partition of a scan share.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::common::config::ParquetOptions;
use datafusion::common::{Result, internal_datafusion_err};
use datafusion::physical_expr::projection::ProjectionExprs;
use datafusion::physical_expr_adapter::{
    DefaultPhysicalExprAdapterFactory, PhysicalExprAdapterFactory,
};
use datafusion_datasource::file::FileSource;
use datafusion_datasource::file_scan_config::FileScanConfig;
use datafusion_datasource_parquet::source::ParquetSource;
use datafusion_datasource_parquet::{DefaultParquetFileReaderFactory, ParquetFileReaderFactory};
use object_store::ObjectStore;

use super::file::coercion::Coercion;
use super::filter::FilterStats;
use super::metrics::ScanMetrics;
use super::settings::ScanSettings;
use crate::upstream::private_names::reads_files_directly;

pub struct PartitionScan {
    pub index: usize,
    pub source: ParquetSource,
    pub settings: ScanSettings,
    pub projection: ProjectionExprs,
    pub output_schema: SchemaRef,
    pub limit: Option<usize>,
    pub coercion: Coercion,
    pub readers: Arc<dyn ParquetFileReaderFactory>,
    /// Whether the files are on this machine, where a request costs next to nothing.
    pub is_on_disk: bool,
    /// The store, if its files may be read directly.
    pub local_store: Option<Arc<dyn ObjectStore>>,
    pub adapters: Arc<dyn PhysicalExprAdapterFactory>,
    pub metrics: ScanMetrics,
    pub filter_stats: Arc<FilterStats>,
}

impl PartitionScan {
    pub fn new(
        source: &ParquetSource,
        settings: ScanSettings,
        store: Arc<dyn ObjectStore>,
        files: &FileScanConfig,
        index: usize,
    ) -> Result<Self> {
        let coercion = Coercion::new(source)?;
        let projection = source.projection().cloned();
        let projection = projection
            .ok_or_else(|| internal_datafusion_err!("ParquetSource has no projection"))?;
        let readers = source.parquet_file_reader_factory().cloned();
        let readers = readers
            .unwrap_or_else(|| Arc::new(DefaultParquetFileReaderFactory::new(Arc::clone(&store))));
        Ok(Self {
            index,
            output_schema: Arc::new(
                projection.project_schema(source.table_schema().table_schema())?,
            ),
            projection,
            limit: files.limit,
            coercion,
            is_on_disk: is_on_disk(files),
            local_store: (cfg!(target_os = "linux") && reads_files_directly(&*store, &*readers))
                .then_some(store),
            readers,
            adapters: (files.expr_adapter_factory.clone())
                .unwrap_or_else(|| Arc::new(DefaultPhysicalExprAdapterFactory)),
            metrics: ScanMetrics::new(source.metrics(), index, settings.conditions.len()),
            filter_stats: Arc::default(),
            source: source.clone(),
            settings,
        })
    }

    /// The table's `datafusion.execution.parquet.*` options.
    pub fn parquet_options(&self) -> &ParquetOptions {
        &self.source.table_parquet_options().global
    }
}

pub fn is_on_disk(files: &FileScanConfig) -> bool {
    files.object_store_url.as_str().starts_with("file:")
}
