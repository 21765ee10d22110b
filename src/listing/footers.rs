//! Gives a scan of Parquet files the statistics and the sort order that their footers guarantee.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::catalog::Session;
use datafusion::common::stats::Precision;
use datafusion::common::{Result, Statistics, TableReference};
use datafusion::execution::cache::cache_manager::CachedFileMetadata;
use datafusion::execution::cache::{SchemaFingerprint, TableScopedPath};
use datafusion_datasource::file_format::{FileFormat, FileMeta};
use datafusion_datasource::file_groups::FileGroup;
use datafusion_datasource::file_scan_config::{FileScanConfig, FileScanConfigBuilder};
use datafusion_datasource::{PartitionedFile, compute_all_files_statistics};
use datafusion_datasource_parquet::ParquetRowSelection;
use datafusion_datasource_parquet::metadata::DFParquetMetadata;
use datafusion_datasource_parquet::source::ParquetSource;
use futures::{StreamExt, TryStreamExt, stream};
use object_store::{ObjectMeta, ObjectStore};

use crate::encryption::has_keys;
use crate::errors::{catch_async, in_file};
use crate::upstream::statistics::describe;
use crate::upstream::statistics::extremes::{self, BoundsUse};

/// Reads the statistics of one scan's files, and keeps them in the session's cache.
pub struct FooterStatistics<'a> {
    session: &'a dyn Session,
    format: &'a dyn FileFormat,
    bounds_use: BoundsUse,
    store: Arc<dyn ObjectStore>,
    schema: SchemaRef,
    fingerprint: Arc<SchemaFingerprint>,
    size_hint: Option<usize>,
    /// Whether only row counts are used. That is so if the footers are encrypted, or if an
    /// expression adapter may map a table's column to a file's column of another name.
    only_row_counts: bool,
}

impl<'a> FooterStatistics<'a> {
    pub fn new(
        session: &'a dyn Session,
        format: &'a dyn FileFormat,
        scan: &FileScanConfig,
        bounds_use: BoundsUse,
    ) -> Result<Self> {
        let options = scan.file_source.downcast_ref().map(ParquetSource::table_parquet_options);
        Ok(Self {
            session,
            format,
            bounds_use,
            store: session.runtime_env().object_store(&scan.object_store_url)?,
            schema: Arc::clone(scan.file_schema()),
            fingerprint: Arc::new(SchemaFingerprint::from_schema(scan.file_schema())),
            size_hint: options.and_then(|it| it.global.metadata_size_hint),
            only_row_counts: options.is_none_or(has_keys) || scan.expr_adapter_factory.is_some(),
        })
    }

    /// Adds statistics to `scan`, which was planned without them. If its first files are known to
    /// hold `enough_rows`, the other files are dropped.
    pub async fn attach(
        &self,
        mut scan: FileScanConfig,
        enough_rows: Option<usize>,
    ) -> Result<FileScanConfig> {
        let sizes = Vec::from_iter(scan.file_groups.iter().map(FileGroup::len));
        let groups = std::mem::take(&mut scan.file_groups);
        let files = groups.into_iter().flat_map(FileGroup::into_inner).collect();
        let files = self.describe_until(files, enough_rows).await?;
        let is_cut = files.len() < sizes.iter().sum();
        let groups = if is_cut {
            FileGroup::new(files).split_files(sizes.len())
        } else {
            let mut files = files.into_iter();
            sizes.iter().map(|&size| files.by_ref().take(size).collect()).collect()
        };

        let schema = Arc::clone(scan.file_source.table_schema().table_schema());
        let collect_statistics = true;
        let (mut groups, mut statistics) =
            compute_all_files_statistics(groups, schema, collect_statistics, is_cut)?;
        if self.bounds_use == BoundsUse::Pruning {
            let of_groups = groups.iter_mut().filter_map(FileGroup::statistics_mut);
            of_groups.chain([&mut statistics]).for_each(extremes::mark_all_inexact);
        }
        let scan = FileScanConfigBuilder::from(scan).with_file_groups(groups);
        Ok(scan.with_statistics(statistics).build())
    }

    async fn describe_until(
        &self,
        files: Vec<PartitionedFile>,
        enough_rows: Option<usize>,
    ) -> Result<Vec<PartitionedFile>> {
        let concurrency = self.session.config_options().execution.meta_fetch_concurrency.get();
        let describing = stream::iter(files).map(|file| self.with_description(file));
        let mut describing = describing.buffered(concurrency).boxed();
        let (mut described, mut rows) = (Vec::new(), 0_usize);
        while enough_rows.is_none_or(|enough| rows <= enough)
            && let Some(file) = describing.try_next().await?
        {
            if let Some(Precision::Exact(more)) = file.statistics.as_ref().map(|it| it.num_rows) {
                rows = rows.saturating_add(more);
            }
            described.push(file);
        }
        Ok(described)
    }

    async fn with_description(&self, file: PartitionedFile) -> Result<PartitionedFile> {
        // DataFusion's own entries are under the table's name, and claim more than the footers
        // guarantee.
        let kind = match self.bounds_use {
            _ if self.only_row_counts => "rows",
            BoundsUse::Pruning => "bounds",
            BoundsUse::MinMax => "extremes",
        };
        let (object, table) = (&file.object_meta, Some(TableReference::partial("accel", kind)));
        let key = TableScopedPath { table, path: object.location.clone() };
        let cache = self.session.runtime_env().cache_manager.get_file_statistic_cache();
        let known = cache.as_ref().and_then(|cache| cache.get(&key));
        let entry = match known.filter(|entry| entry.is_valid_for(object, &self.fingerprint)) {
            Some(entry) => entry,
            None => {
                let read = catch_async(self.read(object)).await;
                let FileMeta { statistics, ordering, .. } =
                    read.map_err(|error| in_file(&object.location, error))?;
                let fingerprint = Arc::clone(&self.fingerprint);
                let entry = CachedFileMetadata::new(
                    object.clone(),
                    fingerprint,
                    statistics.into(),
                    ordering,
                );
                cache.inspect(|cache| drop(cache.put(&key, entry.clone())));
                entry
            }
        };
        let mut file = file.with_statistics(entry.statistics).with_ordering(entry.ordering);
        // The footer also describes the rows that are not selected.
        if let Some(selected) = file.extensions.get::<ParquetRowSelection>() {
            let rows = Precision::Exact(selected.selection().row_count());
            let loosen = |all| Arc::new(Statistics::to_inexact(all).with_num_rows(rows));
            file.statistics = file.statistics.take().map(Arc::unwrap_or_clone).map(loosen);
        }
        // No row has the partition values of an empty file.
        if let Some(empty) =
            file.statistics.as_mut().filter(|it| it.num_rows == Precision::Exact(0))
        {
            for key in &mut Arc::make_mut(empty).column_statistics[self.schema.fields().len()..] {
                *key = key.clone().to_inexact();
            }
        }
        Ok(file)
    }

    async fn read(&self, object: &ObjectMeta) -> Result<FileMeta> {
        if self.only_row_counts {
            let (format, schema) = (self.format, Arc::clone(&self.schema));
            let rows =
                format.infer_stats(self.session, &self.store, schema, object).await?.num_rows;
            return Ok(FileMeta::new(Statistics::new_unknown(&self.schema).with_num_rows(rows)));
        }
        let cache = self.session.runtime_env().cache_manager.get_file_metadata_cache();
        let metadata = DFParquetMetadata::new(&*self.store, object)
            .with_metadata_size_hint(self.size_hint)
            .with_file_metadata_cache(Some(cache))
            .fetch_metadata()
            .await?;
        let mut described = describe(&metadata, &self.schema)?;
        if self.bounds_use == BoundsUse::MinMax {
            let statistics = &mut described.statistics;
            extremes::mark_loose_inexact(statistics, &self.schema, &metadata, &*self.store, object)
                .await?;
        }
        Ok(described)
    }
}
