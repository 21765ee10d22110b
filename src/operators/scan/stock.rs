//! Reads a whole file with DataFusion's own reader. Encrypted files need it.

use std::collections::VecDeque;
use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::common::config::TableParquetOptions;
use datafusion::common::{DataFusionError, Result};
use datafusion_datasource::PartitionedFile;
use datafusion_datasource::file::FileSource;
use datafusion_datasource::file_scan_config::FileScanConfig;
use datafusion_datasource::morsel::Morselizer;
use datafusion_datasource_parquet::source::ParquetSource;
use futures::StreamExt;
use futures::stream::BoxStream;
use object_store::ObjectStore;

use super::prune::Trust;

/// Whether a table has been given the means to decrypt its files.
pub fn has_keys(options: &TableParquetOptions) -> bool {
    options.crypto.file_decryption.is_some() || options.crypto.factory_id.is_some()
}

/// Whether a footer was refused for being encrypted. The parquet crate says so only in words.
pub fn is_about_encryption(error: &DataFusionError) -> bool {
    error.to_string().contains("encrypted footer")
}

pub struct StockReader(Box<dyn Morselizer>);

impl StockReader {
    pub fn new(
        source: &ParquetSource,
        batch_size: usize,
        store: Arc<dyn ObjectStore>,
        files: &FileScanConfig,
        partition: usize,
    ) -> Result<Self> {
        let mut source = source.clone();
        if let Some(predicate) = source.filter() {
            let trust = Trust::of_modern_file(source.table_schema().table_schema());
            source = source.with_predicate(trust.prunable(&predicate)?);
        }
        source.with_batch_size(batch_size).create_morselizer(store, files, partition).map(Self)
    }

    pub async fn open(
        &self,
        file: PartitionedFile,
    ) -> Result<BoxStream<'static, Result<RecordBatch>>> {
        let (mut planners, mut morsels) = (VecDeque::from([self.0.plan_file(file)?]), Vec::new());
        while let Some(planner) = planners.pop_front() {
            let Some(mut plan) = planner.plan()? else { continue };
            morsels.extend(plan.take_morsels());
            planners.extend(plan.take_ready_planners());
            if let Some(pending) = plan.take_pending_planner() {
                planners.push_back(pending.await?);
            }
        }
        Ok(futures::stream::iter(morsels).flat_map(|morsel| morsel.into_stream()).boxed())
    }
}
