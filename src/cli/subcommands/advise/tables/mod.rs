//! The Parquet tables of a workload: how they are laid out, and whether another layout would help.

mod sample;
mod survey;
mod trial;

use std::num::NonZeroUsize;
use std::path::Path;

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{Result, TableReference};
use datafusion::datasource::source_as_provider;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{Expr, LogicalPlan, TableScan};
use datafusion_datasource::PartitionedFile;
use datafusion_datasource::file_scan_config::FileScanConfig;
use datafusion_datasource::source::DataSourceExec;
use datafusion_datasource_parquet::source::ParquetSource;

use self::sample::Sample;
use super::measure::NamedBoard;
use super::report::TableReport;
use crate::cli::secrets::redact_message;
use crate::cli::workload::Query;
use crate::options::ExecutionTarget;
use crate::upstream::unsendable_plans::has_keys;

/// Other layouts are tried for a table that has at least this share of the scanned tables' bytes.
const MIN_TRIAL_SHARE: f64 = 0.05;
/// A layout is recommended if it saves this share of the workload's time, and at least
/// `MIN_SAVING_SECONDS`.
const MIN_SAVING_SHARE: f64 = 0.02;
const MIN_SAVING_SECONDS: f64 = 0.001;

pub struct ScannedTable {
    name: TableReference,
    /// The start of the file name for a rewritten copy. It clashes with no other table, and with no
    /// file in the working folder.
    stem: String,
    /// Stock DataFusion's scan of the whole table.
    config: FileScanConfig,
    files: Vec<PartitionedFile>,
    /// The session state of the first query that scanned the table.
    state: SessionState,
    /// Each scan of the workload, with the filters and projections right above it.
    scans: Vec<LogicalPlan>,
}

/// The tables that a workload has scanned so far.
#[derive(Default)]
pub struct ScannedTables(Vec<ScannedTable>);

impl ScannedTables {
    /// Records the scans of `query`, with their current files.
    pub async fn add(&mut self, query: &Query) -> Result<()> {
        let state = query.with_target(ExecutionTarget::Stock).state;
        let mut found = Vec::new();
        state.optimize(&query.plan)?.apply_with_subqueries(|node| {
            let Some(scan) = scan_below(node) else { return Ok(TreeNodeRecursion::Continue) };
            found.push((node.clone(), scan.clone()));
            Ok(TreeNodeRecursion::Jump)
        })?;
        for (plan, scan) in found {
            let Some(config) = files_of(&scan, &state).await else { continue };
            let mut files: Vec<_> =
                config.file_groups.iter().flat_map(|it| it.iter().cloned()).collect();
            files.sort_by(|one, other| one.path().cmp(other.path()));
            let has_them = |table: &ScannedTable| {
                table
                    .files
                    .iter()
                    .map(|it| &it.object_meta)
                    .eq(files.iter().map(|it| &it.object_meta))
                    && table.config.file_schema() == config.file_schema()
            };
            let index = self.0.iter().position(has_them).unwrap_or_else(|| {
                // A table whose files have since been rewritten can no longer be examined, so it is
                // dropped.
                let is_same = |table: &ScannedTable| {
                    table.name == scan.table_name
                        && table.config.object_store_url == config.object_store_url
                };
                let first = files.first().map(PartitionedFile::path);
                self.0.retain(|table| {
                    !is_same(table) || table.files.first().map(PartitionedFile::path) != first
                });
                let (stem, name, state) =
                    (self.free_stem(&scan.table_name), scan.table_name, state.clone());
                self.0.push(ScannedTable { name, stem, config, files, state, scans: Vec::new() });
                self.0.len() - 1
            });
            // A scan with a limit stops early, and says little about the layout.
            self.0[index].scans.extend(scan.fetch.is_none().then_some(plan));
        }
        Ok(())
    }

    fn free_stem(&self, table: &TableReference) -> String {
        let name = Path::new(table.table()).file_stem().unwrap_or_default().to_string_lossy();
        let name = name.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_");
        let mut stems =
            std::iter::once(name.clone()).chain((2..).map(|number| format!("{name}-{number}")));
        let is_free =
            |stem: &String| self.0.iter().all(|it| it.stem != *stem) && !trial::is_taken(stem);
        stems.find(is_free).unwrap_or_default()
    }

    /// `seconds` is the estimate of the whole workload on `board`.
    pub async fn reports(
        &self,
        board: &NamedBoard,
        seconds: f64,
        runs: NonZeroUsize,
        progress: &dyn Fn(&str),
    ) -> Vec<TableReport> {
        let weight = |table: &ScannedTable| table.bytes() as f64 * table.scans.len() as f64;
        let (least, mut reports) =
            (MIN_TRIAL_SHARE * self.0.iter().map(weight).sum::<f64>(), Vec::new());
        for table in &self.0 {
            progress(&format!("the layout of {}", table.name));
            let (name, files, bytes) = (table.name.to_string(), table.files.len(), table.bytes());
            let mut report = TableReport { name, files, bytes, ..TableReport::default() };
            let mut examine = async || {
                let sample = Sample::draw(table).await?;
                survey::describe(table, &sample, &mut report).await?;
                // A trial would write the rows of an encrypted table to disk unencrypted.
                if weight(table) > least && sample.rows > 0 && !table.is_encrypted() {
                    let layout = trial::best_layout(table, &sample, board, runs).await?;
                    report.better_layout = layout.filter(|it| {
                        it.saving() >= MIN_SAVING_SECONDS.max(MIN_SAVING_SHARE * seconds)
                    });
                }
                Result::<()>::Ok(())
            };
            if let Err(error) = examine().await {
                let error = redact_message(error);
                report.findings.push(format!("Its layout could not be examined in full: {error}"));
            }
            reports.push(report);
        }
        reports
    }
}

impl ScannedTable {
    fn is_encrypted(&self) -> bool {
        self.config.file_source.downcast_ref().is_some_and(has_keys)
    }

    fn bytes(&self) -> u64 {
        self.files.iter().map(|file| file.object_meta.size).sum()
    }
}

/// The scan that `plan` only filters and projects, if that is all it does.
fn scan_below(plan: &LogicalPlan) -> Option<&TableScan> {
    let is_subquery = |expr: &Expr| {
        Ok(matches!(expr, Expr::ScalarSubquery(_) | Expr::InSubquery(_) | Expr::Exists(_)))
    };
    match plan {
        LogicalPlan::TableScan(scan) => Some(scan),
        _ if plan.expressions().iter().any(|expr| expr.exists(is_subquery).unwrap_or(true)) => None,
        LogicalPlan::Projection(_) | LogicalPlan::Filter(_) | LogicalPlan::SubqueryAlias(_) => {
            scan_below(plan.inputs()[0])
        }
        _ => None,
    }
}

/// The file scan of the whole table, if the table consists of Parquet files.
async fn files_of(scan: &TableScan, state: &SessionState) -> Option<FileScanConfig> {
    let plan = source_as_provider(&scan.source).ok()?.scan(state, None, &[], None).await.ok()?;
    let (files, _) =
        plan.downcast_ref::<DataSourceExec>()?.downcast_to_file_source::<ParquetSource>()?;
    Some(files.clone())
}
