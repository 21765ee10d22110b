//! The provider that plans each scan of a listing table, and the rule that puts it in place.

use std::sync::Arc;

use arrow::datatypes::{FieldRef, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{ScanArgs, ScanResult, Session, TableProvider};
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult};
use datafusion::common::{Constraints, DFSchema, Result, not_impl_err, project_schema};
use datafusion::datasource::listing::ListingTable;
use datafusion::datasource::listing::helpers::expr_applicable_for_cols;
use datafusion::datasource::{TableType, provider_as_source, source_as_provider};
use datafusion::logical_expr::dml::InsertOp;
use datafusion::logical_expr::{Expr, LogicalPlan, TableProviderFilterPushDown};
use datafusion::optimizer::AnalyzerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::empty::EmptyExec;
use datafusion_datasource::TableSchema;
use datafusion_datasource::file_scan_config::FileScanConfigBuilder;
use datafusion_datasource::source::DataSourceExec;

use super::footers::FooterStatistics;
use super::order::with_order;
use super::snapshot::{FileSelection, Partitioning, Snapshot, files_of};
use crate::options::AccelOptions;
use crate::upstream::statistics::extremes::BoundsUse;
use crate::upstream::{dictionary_keys, literal_paths, partition_folders};

/// A listing table whose every scan takes a new [`Snapshot`] of its files.
#[derive(Clone, Debug)]
pub struct SnapshotTable {
    listing: ListingTable,
    /// The schema of `listing`, with wider dictionary keys in the columns of Parquet files.
    schema: SchemaRef,
    bounds_use: BoundsUse,
}

impl SnapshotTable {
    pub fn new(listing: ListingTable) -> Self {
        let partitions = &listing.options().table_partition_cols;
        let is_stored = |field: &FieldRef| partitions.iter().all(|(name, _)| name != field.name());
        let widened = dictionary_keys::widened(&listing.schema(), is_stored);
        let schema = widened.filter(|_| is_parquet(&listing)).map_or(listing.schema(), Arc::new);
        Self { listing, schema, bounds_use: BoundsUse::Pruning }
    }

    /// This table, with the exact bounds that `min` and `max` can be answered from.
    pub fn with_extremes(&self) -> Self {
        Self { bounds_use: BoundsUse::MinMax, ..self.clone() }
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
        let selection = FileSelection {
            extension: &options.file_extension,
            partitioning: Partitioning::By(&options.table_partition_cols),
            // A declared output partitioning assigns each file by its position among all files.
            filters: if options.output_partitioning.is_some() { &[] } else { filters },
        };
        let snapshot = Snapshot::take(session, urls, selection).await?;

        let view = &snapshot.view(session);
        let statistics = view.runtime_env().cache_manager.get_file_statistic_cache();
        let table = self.listing.clone().with_cache(statistics);
        let filters = self.without_folder_guesses(filters);
        let args = args.with_filters(Some(&filters));
        if !is_parquet(&table) {
            return snapshot.bind(table.scan_with_args(view, args).await?.into_inner());
        }

        let without_statistics = snapshot.view(session).without_statistics();
        let plan = table.scan_with_args(&without_statistics, args.clone()).await?.into_inner();
        let plan = self.with_own_schema(plan, view, &args).await?;
        let Some(scan) = files_of(&plan).filter(|_| session.config().collect_statistics()) else {
            return snapshot.bind(plan);
        };
        let filters = table.supports_filters_pushdown(&Vec::from_iter(&filters))?;
        let takes_any_rows = filters.iter().all(|it| *it == TableProviderFilterPushDown::Exact)
            && scan.output_partitioning.is_none();
        let footers = FooterStatistics::new(view, &*options.format, scan, self.bounds_use)?;
        let scan = footers.attach(scan.clone(), args.limit().filter(|_| takes_any_rows)).await?;
        snapshot.bind(DataSourceExec::from_data_source(with_order(view, &table, scan)?))
    }

    /// Changes `plan`, which `listing` has made for `args`, to give the types of this table's
    /// schema.
    async fn with_own_schema(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        session: &dyn Session,
        args: &ScanArgs<'_>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        if Arc::ptr_eq(&self.schema, &self.listing.schema()) {
            return Ok(plan);
        }
        let projection = args.projection().map(<[usize]>::to_vec);
        let Some(scan) = files_of(&plan) else {
            return match plan.is::<EmptyExec>() {
                true => {
                    Ok(Arc::new(EmptyExec::new(project_schema(&self.schema, projection.as_ref())?)))
                }
                false => not_impl_err!(
                    "A format with a plan of its own needs dictionary keys of 32 bits"
                ),
            };
        };
        let stored = self.schema.project(&Vec::from_iter(0..scan.file_schema().fields().len()))?;
        let schema = TableSchema::builder(Arc::new(stored))
            .with_table_partition_cols(scan.table_partition_cols().clone())
            .build();
        let format = &self.listing.options().format;
        let scan =
            FileScanConfigBuilder::from(scan.clone()).with_source(format.file_source(schema));
        format
            .create_physical_plan(session, scan.with_projection_indices(projection)?.build())
            .await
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

fn is_parquet(table: &ListingTable) -> bool {
    table.options().format.get_ext() == "parquet"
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
            let plan = self.listing.scan_with_args(state, args.clone()).await?.into_inner();
            return self.with_own_schema(plan, state, &args).await.map(ScanResult::new);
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
        Arc::clone(&self.schema)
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
        let input = dictionary_keys::narrowed(input, &self.listing.schema())?;
        self.listing.insert_into(state, input, operation).await
    }
}

/// Replaces each listing table that a query scans with a [`SnapshotTable`]. The catalog keeps the
/// `ListingTable`, which other code downcasts to.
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
            let table = SnapshotTable::new(listing.clone());
            if table.schema() != listing.schema() {
                // The coercion of types, which comes next, passes this on to the nodes above.
                let projected = project_schema(&table.schema(), scan.projection.as_ref())?;
                let projected =
                    DFSchema::try_from_qualified_schema(scan.table_name.clone(), &projected)?;
                let dependencies = scan.projected_schema.functional_dependencies().clone();
                scan.projected_schema =
                    Arc::new(projected.with_functional_dependencies(dependencies)?);
            }
            scan.source = provider_as_source(Arc::new(table));
            Ok(Transformed::yes(LogicalPlan::TableScan(scan)))
        })
        .data()
    }

    fn name(&self) -> &str {
        Self::NAME
    }
}
