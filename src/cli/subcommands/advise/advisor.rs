//! Runs a workload's statements, and assembles the report.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Instant;

use accel_card::boards::{Board, DEFAULT_BOARD};
use datafusion::common::{DataFusionError, Result};
use datafusion::prelude::SessionContext;

use super::answer::Agreement;
use super::measure::{MeasuredQuery, NamedBoard};
use super::profile::{TimeBreakdown, share};
use super::report::{BoardReport, Failure, Report, StatementSource, WorkloadReport};
use super::tables::ScannedTables;
use super::{advice, doubling, units};
use crate::cli::secrets::{redact_message, redact_sql};
use crate::cli::session::statement::dialect;
use crate::cli::subcommands::card_error::execution_error;
use crate::cli::workload::{Query, StatementKind, Workload, prepare, run_write};
use crate::options::ExecutionTarget;

pub struct Advisor {
    boards: Vec<NamedBoard>,
    runs: NonZeroUsize,
    measured_queries: Vec<MeasuredQuery>,
    failures: Vec<Failure>,
    tables: ScannedTables,
}

impl Advisor {
    /// Creates an advisor for these built-in boards or board files. With none, it uses the default
    /// board.
    pub fn new(boards: &[String], runs: NonZeroUsize) -> Result<Self> {
        let load = |name: &str| {
            let board = Board::load(name).map_err(execution_error)?;
            board.warnings().iter().for_each(|warning| log::warn!("board '{name}': {warning}"));
            Ok(NamedBoard { name: name.to_owned(), board: Arc::new(board) })
        };
        let names =
            boards.iter().map(String::as_str).chain(boards.is_empty().then_some(DEFAULT_BOARD));
        let (measured_queries, failures, tables) = Default::default();
        Ok(Self {
            boards: names.map(load).collect::<Result<_>>()?,
            runs,
            measured_queries,
            failures,
            tables,
        })
    }

    /// Runs each statement of `workload`. `progress` is called as each one starts.
    pub async fn run_all(
        &mut self,
        context: &SessionContext,
        mut workload: Workload,
        progress: &dyn Fn(&str),
    ) {
        while let Some((place, sql)) = workload.next_statement(dialect(context)) {
            let source =
                |sql| StatementSource { name: place.to_string(), line: Some(place.line), sql };
            progress(&place.to_string());
            match sql {
                Ok(sql) => self.run(context, source(sql)).await,
                Err(error) => self.fail(source(String::new()), &error),
            }
        }
    }

    /// Runs one statement. If it fails, the report says so.
    pub async fn run(
        &mut self,
        context: &SessionContext,
        StatementSource { name, line, sql }: StatementSource,
    ) {
        let source = StatementSource { name, line, sql: redact_sql(&sql, dialect(context)) };
        if let Err(error) = self.try_run(context, &sql, &source).await {
            self.fail(source, &error);
        }
    }

    async fn try_run(
        &mut self,
        context: &SessionContext,
        sql: &str,
        source: &StatementSource,
    ) -> Result<()> {
        let measured = match StatementKind::of(context, sql).await? {
            StatementKind::Other => return prepare(context, sql).await?.drain().await.map(drop),
            StatementKind::Query(query) => self.measure(source, query).await?,
            StatementKind::Write(rows) | StatementKind::CreateTable(rows) => {
                // The query is measured before the write, which may change what it reads. The write
                // runs even if measuring fails, because later statements depend on it.
                let (measured, started) = (self.measure(source, rows).await, Instant::now());
                run_write(context, sql, ExecutionTarget::Cpu).await?;
                let mut measured = measured.map_err(|it| {
                    it.context("It has written its rows, but its query could not be studied")
                })?;
                measured.report.measured_write_seconds = Some(started.elapsed().as_secs_f64());
                measured
            }
        };
        self.measured_queries.push(measured);
        Ok(())
    }

    async fn measure(&mut self, source: &StatementSource, query: Query) -> Result<MeasuredQuery> {
        let measured = MeasuredQuery::new(source.clone(), query, &self.boards, self.runs).await?;
        self.tables.add(&measured.query).await.map(|()| measured)
    }

    fn fail(&mut self, source: StatementSource, error: &DataFusionError) {
        self.failures.push(Failure { source, error: redact_message(error.strip_backtrace()) });
    }

    /// Marks the answer of the query `name` as wrong, after a check by the caller.
    pub fn reject(&mut self, name: &str, fault: String) {
        if let Some(measured) =
            self.measured_queries.iter_mut().rfind(|it| it.report.source.name == name)
        {
            measured.report.answer = Agreement::Mismatch(fault);
        }
    }

    /// Runs the experiments on the best board and on the tables' layouts, and returns the report.
    pub async fn finish(self, title: String, progress: &dyn Fn(&str)) -> Report {
        let (mut workload, mut tables) = (None, Vec::new());
        if !self.measured_queries.is_empty() {
            progress("the best board, doubled");
            let (best, report) = self.workload().await;
            let seconds = report.boards[0].times.estimated_seconds;
            tables = self.tables.reports(best, seconds, self.runs, progress).await;
            workload = Some(report);
        }
        let mut report = Report {
            title,
            host: host(),
            runs: self.runs.get(),
            queries: self.measured_queries.into_iter().map(|measured| measured.report).collect(),
            failures: self.failures,
            workload,
            tables,
            advice: Vec::new(),
        };
        report.advice = advice::sentences(&report);
        report
    }

    /// The best board, and the figures of all queries together.
    async fn workload(&self) -> (&NamedBoard, WorkloadReport) {
        let queries = || self.measured_queries.iter().map(|measured| &measured.report);
        let cards = |index: usize| queries().map(move |query| &query.cards[index]);
        let cpu_seconds = queries().map(|query| query.measured_cpu_seconds).sum();
        let on_board = |(index, board): (usize, &NamedBoard)| {
            let saved =
                cards(index).map(|it| it.takes_over.total() - it.measured_driver_core_seconds);
            let cores_freed = share(saved.sum(), cpu_seconds);
            let times = cards(index).map(|card| card.times).sum();
            (
                index,
                BoardReport {
                    board: board.name.clone(),
                    has_rtl: board.board.has_rtl(),
                    times,
                    cores_freed,
                },
            )
        };
        let mut boards: Vec<_> = self.boards.iter().enumerate().map(on_board).collect();
        boards.sort_by(|one, other| {
            one.1.times.estimated_seconds.total_cmp(&other.1.times.estimated_seconds)
        });

        let best = boards[0].0;
        let limit = doubling::limit(&self.measured_queries, best);
        let parts: TimeBreakdown =
            queries().flat_map(|query| query.measured_core_seconds.iter()).collect();
        let report = WorkloadReport {
            measured_stock_seconds: queries().map(|query| query.measured_stock_seconds).sum(),
            measured_cpu_seconds: cpu_seconds,
            conclusion: advice::conclude(
                &parts,
                cards(best).map(|card| card.page_bytes).sum(),
                limit,
            ),
            measured_core_seconds: parts,
            boards: boards.into_iter().map(|it| it.1).collect(),
            doubling: match limit {
                Some(limit) => {
                    doubling::run(&self.measured_queries, best, &self.boards[best].board, limit)
                        .await
                }
                None => None,
            },
        };
        (&self.boards[best], report)
    }
}

/// Describes this machine's cores, with their model name if the system gives it.
fn host() -> String {
    let cores = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
    let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let name =
        info.lines().find_map(|line| Some(line.strip_prefix("model name")?.split_once(':')?.1));
    format!(
        "{} of {}",
        units::counted(cores, "core", "cores"),
        name.unwrap_or(std::env::consts::ARCH).trim()
    )
}
