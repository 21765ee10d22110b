//! Runs a workload once on the model, and records the jobs that it gives the card.

use std::sync::Arc;

use accel_card::boards::Board;
use accel_card::tune::counts::RecordedJobs;
use datafusion::common::Result;
use datafusion::prelude::SessionContext;

use crate::cli::script::ScriptPosition;
use crate::cli::session::statement::dialect;
use crate::cli::workload::{StatementKind, Workload, prepare, run_write};
use crate::inspect::ledger_of;
use crate::options::ExecutionTarget;

#[derive(Default)]
pub struct Recording {
    pub jobs: RecordedJobs,
    /// The statements that failed, each with its error.
    pub failures: Vec<(ScriptPosition, String)>,
}

impl Recording {
    /// Runs each statement on the model of `board`. `progress` is called as each one starts.
    pub async fn of(
        context: &SessionContext,
        mut workload: Workload,
        board: &Board,
        progress: &dyn Fn(&str),
    ) -> Self {
        let (mut recording, model) =
            (Self::default(), ExecutionTarget::Model(Arc::new(board.clone())));
        while let Some((place, sql)) = workload.next_statement(dialect(context)) {
            progress(&place.to_string());
            if let Err(error) = async { recording.run(context, &sql?, model.clone()).await }.await {
                recording.failures.push((place, error.strip_backtrace()));
            }
        }
        recording
    }

    async fn run(
        &mut self,
        context: &SessionContext,
        sql: &str,
        model: ExecutionTarget,
    ) -> Result<()> {
        let run = match StatementKind::of(context, sql).await? {
            StatementKind::Other => return prepare(context, sql).await?.drain().await.map(drop),
            StatementKind::Query(query) => query.with_target(model).drain().await?,
            // DataFusion fills an in-memory table without exposing the plan, so its query runs separately.
            StatementKind::CreateTable(rows) => {
                let run = rows.with_target(model).drain().await;
                run_write(context, sql, ExecutionTarget::Cpu).await.and(run)?
            }
            StatementKind::Write(_) => run_write(context, sql, model).await?,
        };
        self.jobs.queries.extend(ledger_of(&run.plan).map(|ledger| ledger.jobs()));
        Ok(())
    }
}
