//! Runs a plan in this process if it cannot be sent to a worker intact.
//!
//! `datafusion-distributed` cuts every plan into stages, whether or not they can be serialised.
//! `datafusion-proto` cannot encode a recursive query or a streaming table, and the query ends in
//! "Internal error". From a scan it silently drops the compression, the line terminator, the JSON
//! and Arrow framing, the virtual columns and the encryption keys, so that a worker misreads the
//! files. It also truncates a `LIMIT` or an `OFFSET` to 32 bits.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{Result, internal_datafusion_err, not_impl_err};
use datafusion::datasource::file_format::csv::CsvFormat;
use datafusion::datasource::file_format::json::JsonFormat;
use datafusion::datasource::listing::ListingTable;
use datafusion::datasource::sink::DataSinkExec;
use datafusion::execution::context::QueryPlanner;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::analyze::AnalyzeExec;
use datafusion::physical_plan::limit::GlobalLimitExec;
use datafusion::physical_planner::{DefaultPhysicalPlanner, PhysicalPlanner};
use datafusion_datasource::file_scan_config::FileScanConfig;
use datafusion_datasource::source::DataSourceExec;
use datafusion_datasource_parquet::source::ParquetSource;
use datafusion_distributed::{DistributedCodec, SessionStateBuilderExt};
use datafusion_proto::bytes::{
    physical_plan_from_bytes_with_extension_codec, physical_plan_to_bytes_with_extension_codec,
};

type Plan = Arc<dyn ExecutionPlan>;

/// Takes the place of the planner that `with_distributed_planner` sets. It distributes the plans
/// that can be sent, and leaves the others whole, to run in this process.
#[derive(Debug)]
pub struct LocalFallbackPlanner {
    /// Tells whether the caller has a reason of its own to keep a node in this process.
    pub needs_this_process: fn(&dyn ExecutionPlan) -> bool,
}

#[async_trait]
impl QueryPlanner for LocalFallbackPlanner {
    async fn create_physical_plan(
        &self,
        logical: &LogicalPlan,
        session: &dyn Session,
    ) -> Result<Plan> {
        let local =
            DefaultPhysicalPlanner::default().create_physical_plan(logical, session).await?;
        let distributed = distribute(&local, logical, session).await;
        if distributed.as_ref().is_ok_and(|plan| Arc::ptr_eq(plan, &local)) {
            return Ok(local);
        }
        match self.check_sendable(&local, logical, session).await {
            Ok(()) => distributed,
            Err(reason) => {
                // The codec's error goes on to dump the plan.
                let reason = reason.to_string();
                let reason = reason.split(". Plan: ").next().unwrap_or_default();
                log::info!("the query runs without the workers: {reason}");
                Ok(local)
            }
        }
    }
}

impl LocalFallbackPlanner {
    async fn check_sendable(
        &self,
        mut plan: &Plan,
        logical: &LogicalPlan,
        session: &dyn Session,
    ) -> Result<()> {
        // These are always in the last stage, which is not sent.
        while plan.is::<AnalyzeExec>() || plan.name() == DataSinkExec::static_name() {
            plan = plan.children()[0];
        }
        let stays = |node: &Plan| {
            Ok((self.needs_this_process)(&**node) || loses_options(node) || has_wide_limit(node))
        };
        if plan.exists(stays)? || has_custom_delimiters(logical, session).await? {
            return not_impl_err!("a worker would misread one of its tables or limits");
        }
        let codec = DistributedCodec::new_combined_with_user(session.config());
        let bytes = physical_plan_to_bytes_with_extension_codec(Arc::clone(plan), &codec)?;
        physical_plan_from_bytes_with_extension_codec(&bytes, &session.task_ctx(), &codec).map(drop)
    }
}

/// Cuts `local` into stages. The distributing planner is private, and can only wrap another
/// planner. It is given one that returns `local`, so that no query is planned twice.
async fn distribute(local: &Plan, logical: &LogicalPlan, session: &dyn Session) -> Result<Plan> {
    #[derive(Debug)]
    struct PlannedAlready(Plan);

    #[async_trait]
    impl QueryPlanner for PlannedAlready {
        async fn create_physical_plan(&self, _: &LogicalPlan, _: &dyn Session) -> Result<Plan> {
            Ok(Arc::clone(&self.0))
        }
    }

    let planner = SessionStateBuilder::new()
        .with_query_planner(Arc::new(PlannedAlready(Arc::clone(local))))
        .with_distributed_planner()
        .query_planner()
        .take()
        .ok_or_else(|| internal_datafusion_err!("datafusion-distributed has set no planner"))?;
    planner.create_physical_plan(logical, session).await
}

/// Whether `node` is a scan of files that would lose options when it is serialised.
fn loses_options(node: &Plan) -> bool {
    let source = node.downcast_ref::<DataSourceExec>().map(DataSourceExec::data_source);
    let Some(files) = source.and_then(|it| it.downcast_ref::<FileScanConfig>()) else {
        return false;
    };
    let source = &files.file_source;
    !["parquet", "csv", "json", "arrow"].contains(&source.file_type())
        || files.file_compression_type.is_compressed()
        || !source.table_schema().virtual_columns().is_empty()
        || source.downcast_ref::<ParquetSource>().is_some_and(has_keys)
}

fn has_wide_limit(node: &Plan) -> bool {
    let offset = node.downcast_ref::<GlobalLimitExec>().map(GlobalLimitExec::skip);
    node.fetch().max(offset).is_some_and(|rows| u32::try_from(rows).is_err())
}

/// Whether the table of `source` was given keys to decrypt its files.
pub fn has_keys(source: &ParquetSource) -> bool {
    let crypto = &source.table_parquet_options().crypto;
    crypto.file_decryption.is_some() || crypto.factory_id.is_some()
}

/// Whether `plan` scans a JSON array, or CSV with its own terminator. A scan does not tell that, but
/// its table in the catalog does. A table that is only named by its path has no options.
async fn has_custom_delimiters(plan: &LogicalPlan, session: &dyn Session) -> Result<bool> {
    let Some(state) = session.as_any().downcast_ref::<SessionState>() else { return Ok(false) };
    let mut names = Vec::new();
    plan.apply_with_subqueries(|node| {
        if let LogicalPlan::TableScan(scan) = node {
            names.push(scan.table_name.clone());
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    for name in names {
        if let Ok(schema) = state.schema_for_ref(name.clone())
            && schema.table_exist(name.table())
            && let Some(table) = schema.table(name.table()).await?
            && let Some(table) = table.downcast_ref::<ListingTable>()
        {
            let format = &table.options().format;
            if format.downcast_ref::<JsonFormat>().is_some_and(|it| !it.options().newline_delimited)
                || format
                    .downcast_ref::<CsvFormat>()
                    .is_some_and(|it| it.options().terminator.is_some())
            {
                return Ok(true);
            }
        }
    }
    Ok(false)
}
