//! Searches a board's engine counts for the least modelled time of a workload.
//!
//! A job's commands and their cycles do not depend on these counts, so the workload is stepped once,
//! and only replayed for each design. The sorter's do, and so it stays as it is.

use std::sync::Arc;

use accel_card::boards::Board;
use accel_card::model::replay;
use accel_core::job::timeline::{Engine, Rounds, tasks};
use datafusion::common::{Result, exec_err};
use datafusion::prelude::SessionContext;

use super::file::Key;
use crate::cli::script::Place;
use crate::cli::statement::dialect;
use crate::cli::workload::{Work, Workload, begin, write};
use crate::inspect::ledger_of;
use crate::options::Performer;

/// The counts that are tried above 16, where one more makes little difference.
const LARGE_COUNTS: [usize; 8] = [24, 32, 48, 64, 96, 128, 192, 256];

/// The jobs that each query of a workload gave a card.
#[derive(Default)]
pub struct Jobs {
    queries: Vec<Vec<Rounds>>,
    /// The statements that failed, each with its error.
    pub failures: Vec<(Place, String)>,
}

pub struct Design {
    pub board: Board,
    pub keys: Vec<Key>,
    pub modelled_seconds: f64,
}

impl Jobs {
    /// Runs each statement once, on the model of `board`. `progress` hears of each as it starts.
    pub async fn record(
        context: &SessionContext,
        mut workload: Workload,
        board: &Board,
        progress: &dyn Fn(&str),
    ) -> Self {
        let (mut jobs, model) = (Self::default(), Performer::Model(Arc::new(board.clone())));
        while let Some((place, sql)) = workload.next_statement(dialect(context)) {
            progress(&place.to_string());
            if let Err(error) = async { jobs.run(context, &sql?, model.clone()).await }.await {
                jobs.failures.push((place, error.strip_backtrace()));
            }
        }
        jobs
    }

    async fn run(&mut self, context: &SessionContext, sql: &str, model: Performer) -> Result<()> {
        let run = match Work::of(context, sql).await? {
            Work::Other => return begin(context, sql).await?.drain().await.map(drop),
            Work::Query(query) => query.performed_by(model).drain().await?,
            // DataFusion makes such a table by itself, and shows no plan.
            Work::Write { rows, makes_table: true } => {
                let run = rows.performed_by(model).drain().await;
                write(context, sql, Performer::Cpu).await.and(run)?
            }
            Work::Write { .. } => write(context, sql, model).await?,
        };
        self.queries.extend(ledger_of(&run.plan).map(|ledger| ledger.jobs()));
        Ok(())
    }

    fn uses(&self, engine: Engine) -> bool {
        let mut all = self.queries.iter().flatten().flat_map(|job| tasks(job));
        all.any(|task| task.run.as_ref().is_some_and(|run| run.engine == engine))
    }

    /// `board` as it is, with its time.
    pub fn on(&self, mut board: Board) -> Design {
        let seconds = |jobs: &Vec<Rounds>| replay::seconds(&board, &Vec::from_iter(jobs));
        let modelled_seconds = self.queries.iter().map(seconds).sum();
        let key = |engine| {
            board.count_mut(engine).map(|(table, count)| Key {
                table,
                name: "count",
                value: *count,
            })
        };
        let keys = searched().filter_map(key).collect();
        Design { board, keys, modelled_seconds }
    }

    /// Every design that fits the budget of `board`, the fastest first, and among equals the smallest.
    /// It keeps one of each kind of engine that the workload does not use.
    pub fn search(&self, board: &Board) -> Result<Vec<Design>> {
        if !Engine::ALL.into_iter().any(|engine| self.uses(engine)) {
            return exec_err!("the workload gives board '{}' no work", board.name);
        }
        let with = |board: &Board, engine, count| {
            let mut board = board.clone();
            *board.count_mut(engine)?.1 = count;
            board.check().is_ok().then_some(board)
        };
        let least = searched()
            .fold(board.clone(), |board, engine| with(&board, engine, 1).unwrap_or(board));
        let mut boards = vec![least];
        for engine in searched().filter(|&engine| self.uses(engine)) {
            let counts = || (1..=16).chain(LARGE_COUNTS);
            let larger = boards
                .iter()
                .flat_map(|board| counts().map_while(move |count| with(board, engine, count)));
            boards = larger.collect();
        }
        if !boards.contains(board) {
            boards.push(board.clone());
        }
        let mut designs: Vec<_> = boards.into_iter().map(|board| self.on(board)).collect();
        designs.sort_by_key(|design| (design.modelled_seconds.to_bits(), design.board.area().luts));
        Ok(designs)
    }
}

fn searched() -> impl Iterator<Item = Engine> {
    Engine::ALL.into_iter().filter(|&engine| engine != Engine::Sorter)
}
