//! Reads a whole file with DataFusion's own reader. Encrypted files need it.

use std::collections::VecDeque;
use std::sync::Arc;

use datafusion::common::{Result, exec_err};
use datafusion::physical_expr::conjunction;
use datafusion_datasource::PartitionedFile;
use datafusion_datasource::file::FileSource;
use datafusion_datasource::file_scan_config::FileScanConfig;
use datafusion_datasource::morsel::Morselizer;
use datafusion_datasource_parquet::can_expr_be_pushed_down_with_schemas;
use datafusion_datasource_parquet::source::ParquetSource;
use futures::StreamExt;
use object_store::ObjectStore;

use super::encrypted_int96;
use crate::batches::Batches;
use crate::scan::prune::trust::StatisticsTrust;
use crate::scan::settings::ScanSettings;

/// The reader, unless it would drop one of the scan's conditions silently.
pub struct StockReader(Option<Box<dyn Morselizer>>);

impl StockReader {
    pub fn new(
        source: &ParquetSource,
        settings: &ScanSettings,
        store: Arc<dyn ObjectStore>,
        files: &FileScanConfig,
        partition: usize,
    ) -> Result<Self> {
        let ScanSettings { conditions, batch_size, .. } = settings;
        let source = &encrypted_int96::checked(source, &store)?;
        let schema = source.table_schema().table_schema();
        let source = match source.filter() {
            None => source.clone(),
            Some(predicate) if conditions.is_empty() => source.with_predicate(
                StatisticsTrust::of_encrypted_file(schema).prunable(&predicate, schema)?,
            ),
            // A scan takes on conditions only if it knows of no keys, but a source that was built
            // by hand can have them unseen.
            Some(_)
                if conditions.iter().all(|it| can_expr_be_pushed_down_with_schemas(it, schema)) =>
            {
                source.with_predicate(conjunction(conditions.to_vec())).with_pushdown_filters(true)
            }
            Some(_) => return Ok(Self(None)),
        };
        Ok(Self(Some(
            source.with_batch_size(*batch_size).create_morselizer(store, files, partition)?,
        )))
    }

    pub async fn open(&self, file: PartitionedFile) -> Result<Batches> {
        let Some(reader) = &self.0 else {
            return exec_err!("it is encrypted, and its table has no crypto options to say so");
        };
        let (mut planners, mut morsels) = (VecDeque::from([reader.plan_file(file)?]), Vec::new());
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
