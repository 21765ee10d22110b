//! Makes scans of CSV, JSON, Arrow and Avro files read through a [`PinnedStore`].
//!
//! A Parquet scan keeps the store that it was planned with. The other scans look their store up
//! again when they run, and read the parts of a large file in separate requests that name no
//! version.

use std::fmt;
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::physical_expr::projection::ProjectionExprs;
use datafusion::physical_expr::{LexOrdering, PhysicalExpr};
use datafusion::physical_plan::DisplayFormatType;
use datafusion::physical_plan::filter_pushdown::FilterPushdownPropagation;
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use datafusion_datasource::file::FileSource;
use datafusion_datasource::file_scan_config::FileScanConfig;
use datafusion_datasource::file_stream::{FileOpenFuture, FileOpener};
use datafusion_datasource::{PartitionedFile, TableSchema};
use futures::{FutureExt, StreamExt, stream};
use object_store::ObjectStore;

use super::pinned_store::PinnedStore;

/// ```text
///  listed files ─▶ DataFusion's source ─▶ pinned store ─▶ object store
/// ```
///
/// Wraps the source of any file format, so that it reads each file as it was listed.
pub struct PinnedSource {
    inner: Arc<dyn FileSource>,
    store: Arc<PinnedStore>,
}

impl PinnedSource {
    /// Whether `source` is a built-in one that needs pinning. An embedder's source is not wrapped,
    /// so that it can still be downcast.
    pub fn is_needed_for(source: &dyn FileSource) -> bool {
        matches!(source.file_type(), "csv" | "json" | "arrow" | "arrow_stream" | "avro")
    }

    pub fn wrap(inner: Arc<dyn FileSource>, store: &Arc<PinnedStore>) -> Arc<dyn FileSource> {
        Arc::new(Self { inner, store: Arc::clone(store) })
    }
}

impl FileSource for PinnedSource {
    fn create_file_opener(
        &self,
        _: Arc<dyn ObjectStore>,
        files: &FileScanConfig,
        partition: usize,
    ) -> Result<Arc<dyn FileOpener>> {
        let store = Arc::clone(&self.store);
        let inner = self.inner.create_file_opener(Arc::clone(&store) as _, files, partition)?;
        Ok(Arc::new(CheckingOpener { inner, store }))
    }

    fn with_batch_size(&self, batch_size: usize) -> Arc<dyn FileSource> {
        Self::wrap(self.inner.with_batch_size(batch_size), &self.store)
    }

    fn try_pushdown_projection(
        &self,
        projection: &ProjectionExprs,
    ) -> Result<Option<Arc<dyn FileSource>>> {
        Ok(self.inner.try_pushdown_projection(projection)?.map(|it| Self::wrap(it, &self.store)))
    }

    fn try_pushdown_filters(
        &self,
        filters: Vec<Arc<dyn PhysicalExpr>>,
        config: &ConfigOptions,
    ) -> Result<FilterPushdownPropagation<Arc<dyn FileSource>>> {
        let mut outcome = self.inner.try_pushdown_filters(filters, config)?;
        outcome.updated_node = outcome.updated_node.map(|it| Self::wrap(it, &self.store));
        Ok(outcome)
    }

    fn supports_repartitioning(&self) -> bool {
        self.inner.supports_repartitioning()
    }

    fn repartitioned(
        &self,
        partitions: usize,
        min_file_size: usize,
        ordering: Option<LexOrdering>,
        files: &FileScanConfig,
    ) -> Result<Option<FileScanConfig>> {
        self.inner.repartitioned(partitions, min_file_size, ordering, files)
    }

    fn table_schema(&self) -> &TableSchema {
        self.inner.table_schema()
    }

    fn filter(&self) -> Option<Arc<dyn PhysicalExpr>> {
        self.inner.filter()
    }

    fn projection(&self) -> Option<&ProjectionExprs> {
        self.inner.projection()
    }

    fn metrics(&self) -> &ExecutionPlanMetricsSet {
        self.inner.metrics()
    }

    fn file_type(&self) -> &str {
        self.inner.file_type()
    }

    fn fmt_extra(&self, format: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt_extra(format, f)
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        self.inner.apply_expressions(visit)
    }

    #[cfg(feature = "distributed")]
    fn try_to_proto(
        &self,
        files: &FileScanConfig,
        context: &datafusion::physical_plan::proto::ExecutionPlanEncodeCtx<'_>,
    ) -> Result<Option<datafusion_proto::protobuf::PhysicalPlanNode>> {
        self.inner.try_to_proto(files, context)
    }
}

/// Checks a local file after each batch and at its end, since it is read long after it is opened.
struct CheckingOpener {
    inner: Arc<dyn FileOpener>,
    store: Arc<PinnedStore>,
}

impl FileOpener for CheckingOpener {
    fn open(&self, file: PartitionedFile) -> Result<FileOpenFuture> {
        let (store, path) = (Arc::clone(&self.store), file.path().clone());
        let opening = self.inner.open(file)?;
        let checked = async move {
            let steps = opening.await?.map(Some).chain(stream::iter([None]));
            let batches = steps.filter_map(move |step| {
                std::future::ready(
                    store.check_on_disk(&path).err().map(|it| Err(it.into())).or(step),
                )
            });
            Ok(batches.boxed())
        };
        Ok(checked.boxed())
    }
}
