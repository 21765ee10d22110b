//! Hands the running task's memory pool to the file source, which DataFusion does not.

use std::any::Any;
use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, Statistics};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::projection::ProjectionExprs;
use datafusion::physical_expr::{
    EquivalenceProperties, LexOrdering, Partitioning, PhysicalExpr, PhysicalSortExpr,
};
use datafusion::physical_plan::execution_plan::SchedulingType;
use datafusion::physical_plan::filter_pushdown::{FilterPushdownPropagation, PushedDown};
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use datafusion::physical_plan::{DisplayFormatType, ExecutionPlan, SortOrderPushdownResult};
use datafusion_datasource::file_scan_config::FileScanConfig;
use datafusion_datasource::source::{DataSource, DataSourceExec, OpenArgs};

use super::file_source::AccelSource;
use super::prefetch;
use crate::memory::PoolBudget;

/// ```text
///  file ─▶ footer ─▶ prune ─▶ scan job ◀─▶ fetch bytes
///                      ▲         │  (one for each row group: filter, then decode)
///     dynamic filters ─┴────────▶│
///                                ▼
///            nested columns ─▶ project ─▶ batches
/// ```
///
/// A scan of files whose source is an [`AccelSource`]. It plans exactly as the scan within does.
#[derive(Debug)]
pub struct AccelDataSource(pub FileScanConfig);

impl AccelDataSource {
    /// The one that `plan` is the node of, if it is.
    pub fn of(plan: &dyn ExecutionPlan) -> Option<&Self> {
        plan.downcast_ref::<DataSourceExec>()?.data_source().downcast_ref()
    }

    pub fn source(&self) -> Option<&AccelSource> {
        self.0.file_source.downcast_ref()
    }

    /// Its files, with the source that runs where they are faster. That is decided only now, when
    /// no rule will change the scan any more.
    fn placed(&self) -> Cow<'_, FileScanConfig> {
        let mut files = Cow::Borrowed(&self.0);
        if let Some(source) = self.source().and_then(|it| it.placed_on_cpu(&self.0)) {
            files.to_mut().file_source = Arc::new(source);
        }
        files
    }
}

/// Wraps the changed copy that a planning method returns.
fn wrap(changed: Arc<dyn DataSource>) -> Arc<dyn DataSource> {
    let Ok(files) = (Arc::clone(&changed) as Arc<dyn Any + Send + Sync>).downcast() else {
        return changed;
    };
    // As the only owner, we copy neither the list of files nor the statistics of each column.
    drop(changed);
    Arc::new(AccelDataSource(Arc::unwrap_or_clone(files)))
}

impl DataSource for AccelDataSource {
    fn open(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        self.open_with_args(OpenArgs::new(partition, context))
    }

    fn open_with_args(&self, args: OpenArgs) -> Result<SendableRecordBatchStream> {
        let mut files = self.placed().into_owned();
        if let Some(source) = files.file_source.downcast_ref::<AccelSource>() {
            let name = format!("AccelParquetScan[{}]", args.partition);
            let budget = PoolBudget::new(name, &args.context, files.file_groups.len());
            files.file_source = Arc::new(source.with_budget(Arc::new(budget)));
        }
        let mut batches = files.open_with_args(args)?;
        if prefetch::is_worthwhile(&files) {
            batches = prefetch::start(batches);
        }
        match self.source() {
            Some(source) => source.log().traced(batches),
            None => Ok(batches),
        }
    }

    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        DataSource::fmt_as(&*self.placed(), format, f)
    }

    fn output_partitioning(&self) -> Partitioning {
        self.0.output_partitioning()
    }

    fn eq_properties(&self) -> EquivalenceProperties {
        self.0.eq_properties()
    }

    fn scheduling_type(&self) -> SchedulingType {
        self.0.scheduling_type()
    }

    fn partition_statistics(&self, partition: Option<usize>) -> Result<Arc<Statistics>> {
        let statistics = self.0.partition_statistics(partition)?;
        // For a single partition, DataFusion gives the files' own counts, filter or no filter.
        Ok(match self.0.file_source.filter() {
            Some(_) => Arc::new(Arc::unwrap_or_clone(statistics).to_inexact()),
            None => statistics,
        })
    }

    fn fetch(&self) -> Option<usize> {
        self.0.fetch()
    }

    fn metrics(&self) -> ExecutionPlanMetricsSet {
        let own = self.0.metrics();
        self.source().map(|source| source.log().metrics_with(&own)).unwrap_or(own)
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        self.0.apply_expressions(visit)
    }

    fn create_sibling_state(&self, config: &ConfigOptions) -> Option<Arc<dyn Any + Send + Sync>> {
        self.0.create_sibling_state(config)
    }

    fn repartitioned(
        &self,
        partitions: usize,
        min_file_size: usize,
        ordering: Option<LexOrdering>,
    ) -> Result<Option<Arc<dyn DataSource>>> {
        Ok(self.0.repartitioned(partitions, min_file_size, ordering)?.map(wrap))
    }

    fn with_fetch(&self, limit: Option<usize>) -> Option<Arc<dyn DataSource>> {
        self.0.with_fetch(limit).map(wrap)
    }

    fn with_preserve_order(&self, preserve: bool) -> Option<Arc<dyn DataSource>> {
        self.0.with_preserve_order(preserve).map(wrap)
    }

    fn try_swapping_with_projection(
        &self,
        projection: &ProjectionExprs,
    ) -> Result<Option<Arc<dyn DataSource>>> {
        Ok(self.0.try_swapping_with_projection(projection)?.map(wrap))
    }

    fn try_pushdown_filters(
        &self,
        filters: Vec<Arc<dyn PhysicalExpr>>,
        config: &ConfigOptions,
    ) -> Result<FilterPushdownPropagation<Arc<dyn DataSource>>> {
        // The limit counts the rows that pass, so a filter from above it would let others in.
        if self.0.limit.is_some() {
            return Ok(FilterPushdownPropagation::with_parent_pushdown_result(vec![
                PushedDown::No;
                filters.len()
            ]));
        }
        let mut outcome = self.0.try_pushdown_filters(filters, config)?;
        outcome.updated_node = outcome.updated_node.map(wrap);
        Ok(outcome)
    }

    fn try_pushdown_sort(
        &self,
        order: &[PhysicalSortExpr],
    ) -> Result<SortOrderPushdownResult<Arc<dyn DataSource>>> {
        Ok(self.0.try_pushdown_sort(order)?.map(wrap))
    }
}
