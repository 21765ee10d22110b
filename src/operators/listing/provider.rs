//! The provider that plans each scan of a listing table, and the rule that puts it in place.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{ScanArgs, ScanResult, Session, TableProvider};
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult};
use datafusion::common::{Constraints, Result};
use datafusion::datasource::listing::ListingTable;
use datafusion::datasource::listing::helpers::expr_applicable_for_cols;
use datafusion::datasource::{TableType, provider_as_source, source_as_provider};
use datafusion::logical_expr::dml::InsertOp;
use datafusion::logical_expr::{Expr, LogicalPlan, TableProviderFilterPushDown};
use datafusion::optimizer::AnalyzerRule;
use datafusion::physical_plan::ExecutionPlan;

use super::snapshot::{Partitioning, Selection, Snapshot};
use crate::operators::AccelOptions;
use crate::upstream::{literal_paths, partition_folders};

/// A listing table whose every scan takes a new [`Snapshot`] of its files.
#[derive(Debug)]
pub struct SnapshotTable {
    listing: ListingTable,
}

impl SnapshotTable {
    pub fn new(listing: ListingTable) -> Self {
        Self { listing }
    }

    /// The one place where the scan of a listing table is planned.
    async fn plan_scan(
        &self,
        session: &dyn Session,
        args: ScanArgs<'_>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let (urls, options) = (self.listing.table_paths(), self.listing.options());
        urls.iter().try_for_each(literal_paths::check_not_misread)?;
        let filters = args.filters().unwrap_or_default();
        let selection = Selection {
            extension: &options.file_extension,
            partitioning: Partitioning::By(&options.table_partition_cols),
            // A declared partitioning gives each file its place by counting them all.
            filters: if options.output_partitioning.is_some() { &[] } else { filters },
        };
        let snapshot = Snapshot::take(session, urls, selection).await?;

        let session = &snapshot.view(session);
        let statistics = session.runtime_env().cache_manager.get_file_statistic_cache();
        let table = self.listing.clone().with_cache(statistics);
        let filters = self.without_folder_guesses(filters);
        let scan = table.scan_with_args(session, args.with_filters(Some(&filters))).await?;
        snapshot.bind(scan.into_inner())
    }

    fn without_folder_guesses(&self, filters: &[Expr]) -> Vec<Expr> {
        let columns = &self.listing.options().table_partition_cols;
        let names = Vec::from_iter(columns.iter().map(|(name, _)| name.as_str()));
        let rewrite = |filter: &Expr| match expr_applicable_for_cols(&names, filter) {
            true => partition_folders::without_folder_guess(filter),
            false => filter.clone(),
        };
        filters.iter().map(rewrite).collect()
    }
}

#[async_trait]
impl TableProvider for SnapshotTable {
    async fn scan_with_args<'a>(
        &self,
        state: &dyn Session,
        args: ScanArgs<'a>,
    ) -> Result<ScanResult> {
        if !AccelOptions::of(state.config_options()).enabled
            || self.listing.table_paths().is_empty()
        {
            return self.listing.scan_with_args(state, args).await;
        }
        self.plan_scan(state, args).await.map(ScanResult::new)
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let args = ScanArgs::default()
            .with_projection(projection.map(Vec::as_slice))
            .with_filters(Some(filters))
            .with_limit(limit);
        Ok(self.scan_with_args(state, args).await?.into_inner())
    }

    fn schema(&self) -> SchemaRef {
        self.listing.schema()
    }

    fn constraints(&self) -> Option<&Constraints> {
        self.listing.constraints()
    }

    fn table_type(&self) -> TableType {
        self.listing.table_type()
    }

    fn get_table_definition(&self) -> Option<&str> {
        self.listing.get_table_definition()
    }

    fn get_column_default(&self, column: &str) -> Option<&Expr> {
        self.listing.get_column_default(column)
    }

    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> Result<Vec<TableProviderFilterPushDown>> {
        self.listing.supports_filters_pushdown(filters)
    }

    async fn insert_into(
        &self,
        state: &dyn Session,
        input: Arc<dyn ExecutionPlan>,
        operation: InsertOp,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        self.listing.insert_into(state, input, operation).await
    }
}

/// Puts a [`SnapshotTable`] in place of each listing table that a query scans. The catalog keeps the
/// stock table, which other code downcasts to.
#[derive(Debug)]
pub struct SnapshotTables;

impl SnapshotTables {
    pub const NAME: &str = "snapshot_tables";
}

impl AnalyzerRule for SnapshotTables {
    fn analyze(&self, plan: LogicalPlan, config: &ConfigOptions) -> Result<LogicalPlan> {
        if !AccelOptions::of(config).enabled {
            return Ok(plan);
        }
        plan.transform_up_with_subqueries(|node| {
            let LogicalPlan::TableScan(mut scan) = node else { return Ok(Transformed::no(node)) };
            let provider = source_as_provider(&scan.source).ok();
            let Some(listing) = provider.as_ref().and_then(|it| it.downcast_ref::<ListingTable>())
            else {
                return Ok(Transformed::no(LogicalPlan::TableScan(scan)));
            };
            scan.source = provider_as_source(Arc::new(SnapshotTable::new(listing.clone())));
            Ok(Transformed::yes(LogicalPlan::TableScan(scan)))
        })
        .data()
    }

    fn name(&self) -> &str {
        Self::NAME
    }
}
