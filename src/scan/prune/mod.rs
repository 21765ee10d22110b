//! Chooses the rows of a file to read, with DataFusion's pruners and only the conditions that are
//! safe to give them.

pub mod access;
mod bloom;
pub mod order;
mod share;
pub mod trust;

use std::ops::Range;
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::physical_expr::DynamicFilterTracking;
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_optimizer::pruning::{
    FilePruner, PruningPredicate, PruningPredicateBuilder,
};
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use datafusion_datasource::PartitionedFile;
use datafusion_datasource::file::FileSource;
use datafusion_datasource_parquet::{
    PagePruningAccessPlanFilter, ParquetAccessPlan, ParquetFileMetrics, RowGroupAccessPlanFilter,
};
use parquet::arrow::parquet_column;

use self::access::RowGroupRows;
use self::trust::StatisticsTrust;
use super::expressions::Expr;
use super::file::footer::Footer;
use super::io::fetch::Fetcher;
use super::partition::PartitionScan;
use crate::errors::catch;
use crate::scan::settings::RowGroupSharing;

/// Prunes a whole file by the statistics that came with it.
pub struct WholeFilePruner<'a> {
    scan: &'a PartitionScan,
    file: &'a PartitionedFile,
    /// What the file has already passed. Building a pruner costs as much as reading a small file.
    passed: Option<Expr>,
}

impl<'a> WholeFilePruner<'a> {
    pub fn new(scan: &'a PartitionScan, file: &'a PartitionedFile) -> Self {
        Self { scan, file, passed: None }
    }

    /// Whether none of the file's rows can match, as far as `trust` lets the statistics say.
    pub fn excludes(&mut self, predicate: Option<&Expr>, trust: &StatisticsTrust) -> Result<bool> {
        let Some(predicate) = predicate else { return Ok(false) };
        let schema = self.scan.source.table_schema().file_schema();
        let predicate = trust.prunable(predicate, schema)?;
        if self.passed.as_ref() == Some(&predicate) {
            return Ok(false);
        }
        let errors = self.scan.metrics.predicate_errors.clone();
        let pruner = FilePruner::try_new(Arc::clone(&predicate), schema, self.file, errors);
        let is_excluded = pruner.map_or(Ok(false), |mut pruner| pruner.should_prune())?;
        self.passed = (!is_excluded).then_some(predicate);
        Ok(is_excluded)
    }
}

/// Prunes within one file.
pub struct RowGroupPruner {
    scan: Arc<PartitionScan>,
    footer: Footer,
    trust: StatisticsTrust,
    predicate: Option<Expr>,
    dynamic: Option<DynamicFilterTracking>,
    metrics: ParquetFileMetrics,
}

impl RowGroupPruner {
    pub fn new(
        scan: Arc<PartitionScan>,
        footer: Footer,
        trust: StatisticsTrust,
        predicate: Option<Expr>,
        metrics: ParquetFileMetrics,
    ) -> Self {
        let dynamic = predicate.as_ref().map(DynamicFilterTracking::classify);
        Self { scan, footer, trust, predicate, dynamic, metrics }
    }

    /// The footer, with the page index if pruning has loaded it.
    pub fn footer(&self) -> &Footer {
        &self.footer
    }

    /// The rows to read, by row group, in the order to read them.
    pub async fn choose_rows(
        &mut self,
        file: &PartitionedFile,
        fetcher: &Fetcher,
    ) -> Result<Vec<RowGroupRows>> {
        let scan = Arc::clone(&self.scan);
        let options = scan.parquet_options();
        let prunable = self
            .predicate
            .as_ref()
            .map(|it| self.trust.prunable(it, self.footer.schema()))
            .transpose()?;
        let pruning = prunable.as_ref().and_then(|it| self.pruning_predicate(it));
        let shares = self.shares(file, pruning.as_deref().filter(|_| options.pruning));
        let mut groups = RowGroupAccessPlanFilter::new(access::initial_plan(
            file,
            self.footer.metadata(),
            &shares,
        )?);

        match pruning.as_ref().filter(|_| options.pruning) {
            Some(pruning) => self.by_statistics(&mut groups, pruning, &self.metrics),
            None => self
                .metrics
                .row_groups_pruned_statistics
                .add_matched(groups.remaining_row_group_count()),
        }
        match pruning.as_ref().filter(|_| options.bloom_filter_on_read) {
            Some(pruning) => {
                bloom::prune(&mut groups, pruning, &self.footer, fetcher, &self.metrics).await
            }
            None => self
                .metrics
                .row_groups_pruned_bloom_filter
                .add_matched(groups.remaining_row_group_count()),
        }

        let undecided = groups.row_group_indexes().any(|index| !groups.is_fully_matched()[index]);
        let mut plan = groups.build();
        if let Some(prunable) = prunable.filter(|_| options.enable_page_index && undecided) {
            plan = self.by_page_index(plan, &prunable, fetcher).await;
        }

        let mut row_groups = access::rows_of(plan, self.footer.metadata(), &shares)?;
        if let Some(order) = &scan.settings.order {
            order::sort_row_groups(order, &mut row_groups, &self.footer);
        }
        if let Some(limit) = scan.limit.filter(|_| scan.settings.conditions.is_empty()) {
            access::keep_first(&mut row_groups, limit);
        }
        Ok(row_groups)
    }

    /// The rows of each row group that are this partition's to read.
    fn shares(
        &self,
        file: &PartitionedFile,
        pruning: Option<&PruningPredicate>,
    ) -> Vec<Range<usize>> {
        let all = self.footer.metadata().row_groups();
        if self.scan.settings.sharing == RowGroupSharing::Whole || file.range.is_none() {
            return share::by_first_byte(file, all);
        }
        let mut groups = RowGroupAccessPlanFilter::new(ParquetAccessPlan::new_all(all.len()));
        // Partitions could see a dynamic filter in different states, and then disagree.
        let is_fixed = !self.scan.source.filter().is_some_and(|filter| {
            DynamicFilterTracking::classify(&filter).contains_dynamic_filter()
        });
        if let Some(pruning) = pruning.filter(|_| is_fixed) {
            self.by_statistics(&mut groups, pruning, &unreported());
        }
        let plan = groups.build();
        share::evenly(file, all, |index| plan.should_scan(index))
    }

    /// If a dynamic filter has tightened, which of the `pending` row groups are still worth reading.
    pub fn prune_again(
        &mut self,
        pending: impl Iterator<Item = usize>,
    ) -> Result<Option<ParquetAccessPlan>> {
        let watcher = self.dynamic.as_mut().and_then(DynamicFilterTracking::watcher);
        let changed =
            watcher.is_some_and(|watcher| watcher.changed()) && self.scan.parquet_options().pruning;
        let Some(predicate) = self.predicate.as_ref().filter(|_| changed) else { return Ok(None) };
        let Some(pruning) =
            self.pruning_predicate(&self.trust.prunable(predicate, self.footer.schema())?)
        else {
            return Ok(None);
        };
        let mut plan = ParquetAccessPlan::new_none(self.footer.metadata().num_row_groups());
        pending.for_each(|index| plan.scan(index));
        let mut groups = RowGroupAccessPlanFilter::new(plan);
        let before = groups.remaining_row_group_count();
        // These row groups have been counted once already.
        self.by_statistics(&mut groups, &pruning, &unreported());
        self.metrics
            .row_groups_pruned_dynamic_filter
            .add(before - groups.remaining_row_group_count());
        Ok(Some(groups.build()))
    }

    fn pruning_predicate(&self, predicate: &Expr) -> Option<Arc<PruningPredicate>> {
        PruningPredicateBuilder::new()
            .with_file_schema(Arc::clone(self.footer.schema()))
            .with_error_counter(&self.scan.metrics.predicate_errors)
            .with_max_in_list_size(self.scan.source.max_in_list_size())
            .build(Arc::clone(predicate))
    }

    fn by_statistics(
        &self,
        groups: &mut RowGroupAccessPlanFilter,
        pruning: &PruningPredicate,
        metrics: &ParquetFileMetrics,
    ) {
        let (footer, all) = (&self.footer, self.footer.metadata().row_groups());
        let pruned = catch(|| {
            groups.prune_by_statistics(
                footer.schema(),
                footer.parquet_schema(),
                all,
                pruning,
                metrics,
            );
            Ok(())
        });
        metrics.predicate_evaluation_errors.add(pruned.is_err().into());
    }

    /// An index that cannot be read prunes nothing: the pages themselves may well be sound.
    async fn by_page_index(
        &mut self,
        plan: ParquetAccessPlan,
        predicate: &Expr,
        fetcher: &Fetcher,
    ) -> ParquetAccessPlan {
        let pages = PagePruningAccessPlanFilter::new(predicate, Arc::clone(self.footer.schema()));
        if pages.filter_number() == 0 || !self.is_indexed(&plan, predicate) {
            return plan;
        }
        let loading = async { self.footer.with_page_index(&mut *fetcher.reader()?).await };
        let pruned = loading.await.and_then(|footer| {
            let (schema, parquet, metadata) =
                (footer.schema(), footer.parquet_schema(), footer.metadata());
            let plan = catch(|| {
                Ok(pages.prune_plan_with_page_index(
                    plan.clone(),
                    schema,
                    parquet,
                    metadata,
                    &self.metrics,
                ))
            })?;
            self.footer = footer;
            Ok(plan)
        });
        self.metrics.predicate_evaluation_errors.add(pruned.is_err().into());
        pruned.unwrap_or(plan)
    }

    /// Whether a column of `predicate` has a page index in a row group of `plan`.
    fn is_indexed(&self, plan: &ParquetAccessPlan, predicate: &Expr) -> bool {
        let footer = &self.footer;
        collect_columns(predicate)
            .iter()
            .filter_map(|column| {
                parquet_column(footer.parquet_schema(), footer.schema(), column.name())
            })
            .any(|(leaf, _)| {
                let mut chunks = plan
                    .row_group_index_iter()
                    .map(|index| footer.metadata().row_group(index).column(leaf));
                chunks.any(|chunk| {
                    chunk.column_index_offset().is_some() && chunk.offset_index_offset().is_some()
                })
            })
    }
}

/// Metrics that appear in no plan.
fn unreported() -> ParquetFileMetrics {
    ParquetFileMetrics::new(0, "", &ExecutionPlanMetricsSet::new())
}
