//! Turns the plan of `deltalake`'s provider into a plain Parquet scan.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::catalog::{Session, TableProvider};
use datafusion::common::{Result, internal_datafusion_err, internal_err};
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::logical_expr::Expr;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::physical_plan::union::UnionExec;
use datafusion_datasource::PartitionedFile;
use datafusion_datasource::file::FileSource;
use datafusion_datasource::file_groups::FileGroup;
use datafusion_datasource::file_scan_config::{FileScanConfig, FileScanConfigBuilder};
use datafusion_datasource::source::DataSourceExec;
use datafusion_datasource_parquet::source::ParquetSource;
use datafusion_datasource_parquet::{CachedParquetFileReaderFactory, ParquetFormat};

use super::columns::ScanColumns;
use super::field_ids::ByFieldId;
use super::version::Version;
use crate::listing::{FooterStatistics, Snapshot, files_of};
use crate::upstream::statistics::extremes::BoundsUse;

type Plan = Arc<dyn ExecutionPlan>;

/// A scan of some `columns` of `version`, without the files in which no row meets the `filters`.
pub async fn plan(
    session: &dyn Session,
    version: &Version,
    columns: &[usize],
    filters: &[Expr],
    limit: Option<usize>,
) -> Result<Plan> {
    // With all columns, every query has the same file schema, by which statistics are cached.
    let planned = version.provider().scan(session, None, filters, None).await?;
    let chosen = file_scans(&planned)?;
    let Some(first) = chosen.first() else {
        return Ok(Arc::new(EmptyExec::new(Arc::new(version.schema().project(columns)?))));
    };

    let mut by_store = BTreeMap::<_, Vec<_>>::new();
    for scan in &chosen {
        let store = &scan.object_store_url;
        for file in scan.file_groups.iter().flat_map(FileGroup::iter) {
            let file = version.file_to_scan(session, store, file.object_meta.clone()).await?;
            by_store.entry(store).or_default().push(file);
        }
    }
    let planner = Planner { session, version, provider_scan: first, columns, limit };
    let mut scans = Vec::new();
    for (store, files) in by_store {
        scans.push(planner.scan_of(store, files).await?);
    }
    UnionExec::try_new(scans)
}

/// The leaves of the provider's plan: a scan for each store, and another for its files with deletions.
fn file_scans(plan: &Plan) -> Result<Vec<&FileScanConfig>> {
    match (files_of(plan), plan.children()) {
        (Some(files), _) => Ok(vec![files]),
        (None, inputs) if inputs.is_empty() && !plan.is::<EmptyExec>() => {
            internal_err!("deltalake has planned a {}, and not a scan of files", plan.name())
        }
        (None, inputs) => {
            Ok(inputs.into_iter().map(file_scans).collect::<Result<Vec<_>>>()?.concat())
        }
    }
}

struct Planner<'a> {
    session: &'a dyn Session,
    version: &'a Version,
    /// Has the schema of the data files, and the options to read them with.
    provider_scan: &'a FileScanConfig,
    columns: &'a [usize],
    limit: Option<usize>,
}

impl Planner<'_> {
    async fn scan_of(&self, store: &ObjectStoreUrl, files: Vec<PartitionedFile>) -> Result<Plan> {
        let objects = files.iter().map(|file| file.object_meta.clone());
        let view = &Snapshot::of_files(self.session, store, objects)?.view(self.session);
        let groups = FileGroup::new(files).split_files(view.config().target_partitions());
        let by_id = || Arc::new(ByFieldId(Arc::clone(self.provider_scan.file_schema()))) as _;
        let mut scan = FileScanConfigBuilder::new(store.clone(), self.source(view, store)?)
            .with_file_groups(groups)
            .with_limit(self.limit)
            .with_expr_adapter(self.version.maps_columns_by_id().then(by_id))
            .build();
        // Ordering the joins needs what only the footers tell: all columns' bounds and distinct values.
        if view.config().collect_statistics() {
            let format = ParquetFormat::new();
            let footers = FooterStatistics::new(view, &format, &scan, BoundsUse::Pruning)?;
            scan = footers.attach(scan, self.limit).await?;
        }
        Ok(DataSourceExec::from_data_source(scan))
    }

    fn source(&self, view: &dyn Session, store: &ObjectStoreUrl) -> Result<Arc<dyn FileSource>> {
        let unexpected = || internal_datafusion_err!("deltalake has planned no Parquet scan");
        let theirs = self.provider_scan.file_source.downcast_ref::<ParquetSource>();
        let options = theirs.ok_or_else(unexpected)?.table_parquet_options();
        let layout = ScanColumns::new(self.version, self.provider_scan.file_schema())?;
        let runtime = view.runtime_env();
        let readers = CachedParquetFileReaderFactory::new(
            runtime.object_store(store)?,
            runtime.cache_manager.get_file_metadata_cache(),
        );
        let mut source = ParquetSource::new(layout.table_schema())
            .with_table_parquet_options(options.clone())
            .with_parquet_file_reader_factory(Arc::new(readers));
        if let Some(hint) = options.global.metadata_size_hint {
            source = source.with_metadata_size_hint(hint);
        }
        source.try_pushdown_projection(&layout.projection(self.columns))?.ok_or_else(unexpected)
    }
}
