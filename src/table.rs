//! The table provider, and its factory for SQL.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{ScanArgs, ScanResult, Session, TableProvider, TableProviderFactory};
use datafusion::common::{Constraints, Result, internal_datafusion_err};
use datafusion::datasource::TableType;
use datafusion::datasource::listing::ListingTable;
use datafusion::execution::SessionState;
use datafusion::logical_expr::dml::InsertOp;
use datafusion::logical_expr::{CreateExternalTable, Expr, TableProviderFilterPushDown};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;

use super::listing::{self, SnapshotTable};
use super::scan;
use super::write::AccelerateWrites;

/// The name of the table type in `CREATE EXTERNAL TABLE … STORED AS`.
pub const ACCEL_PARQUET: &str = "ACCEL_PARQUET";

/// A table of Parquet files that our reader scans, in a session that needs nothing else of ours.
///
/// It prunes and appends to its files as DataFusion's [`ListingTable`] does, and lists them anew for
/// each query. It follows the session's [`accel.*`](super::AccelOptions) settings, or the defaults if
/// the session has none.
///
/// ```no_run
/// # use std::sync::Arc;
/// # use datafusion::prelude::*;
/// # use datafusion_accel::AccelParquetTable;
/// # async fn example() -> datafusion::error::Result<()> {
/// let context = SessionContext::new();
/// let table = AccelParquetTable::try_new(&context.state(), "events/").await?;
/// context.register_table("events", Arc::new(table))?;
/// # Ok(())
/// # }
/// ```
#[derive(Debug)]
pub struct AccelParquetTable {
    listing: SnapshotTable,
}

impl AccelParquetTable {
    /// The table at `location`: a file, a folder or a glob, as a path or as the URL of a registered
    /// object store. Its schema and Hive partition columns are read from the files.
    ///
    /// # Errors
    /// If there is no Parquet file there, a footer is damaged, the schemas will not merge, or the
    /// files belong to a Delta Lake, Iceberg or Hudi table.
    pub async fn try_new(state: &SessionState, location: impl AsRef<str>) -> Result<Self> {
        Ok(listing::infer_table(state, location.as_ref()).await?.into())
    }

    pub(crate) fn snapshots(&self) -> &SnapshotTable {
        &self.listing
    }
}

/// Gives our reader to a table with a schema, sort order or options of your own.
impl From<ListingTable> for AccelParquetTable {
    fn from(listing: ListingTable) -> Self {
        Self { listing: SnapshotTable::new(listing) }
    }
}

#[async_trait]
impl TableProvider for AccelParquetTable {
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

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let plan = self.listing.scan(state, projection, filters, limit).await?;
        scan::accelerate(plan, state.config_options(), scan::FilterRouting::ByName)
    }

    async fn scan_with_args<'a>(
        &self,
        state: &dyn Session,
        args: ScanArgs<'a>,
    ) -> Result<ScanResult> {
        let plan = self.listing.scan_with_args(state, args).await?.into_inner();
        scan::accelerate(plan, state.config_options(), scan::FilterRouting::ByName)
            .map(ScanResult::new)
    }

    async fn insert_into(
        &self,
        state: &dyn Session,
        input: Arc<dyn ExecutionPlan>,
        operation: InsertOp,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let plan = self.listing.insert_into(state, input, operation).await?;
        AccelerateWrites.optimize(plan, state.config_options())
    }
}

/// Makes the tables that are `STORED AS ACCEL_PARQUET`.
#[derive(Debug)]
pub struct AccelTableFactory;

#[async_trait]
impl TableProviderFactory for AccelTableFactory {
    async fn create(
        &self,
        state: &dyn Session,
        command: &CreateExternalTable,
    ) -> Result<Arc<dyn TableProvider>> {
        let state = state.as_any().downcast_ref();
        let state = state
            .ok_or_else(|| internal_datafusion_err!("{ACCEL_PARQUET} needs a SessionState"))?;
        Ok(Arc::new(AccelParquetTable::from(listing::create_parquet_table(state, command).await?)))
    }
}
