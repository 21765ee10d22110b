//! Searches a board's engine counts for the least modelled time of a workload.
//!
//! A job's commands and their cycles do not depend on these counts. The workload is therefore
//! simulated once, and only replayed for each design. The number of sorting trees does change the
//! commands, so it is not searched.

use accel_core::job::timeline::{Engine, Rounds, tasks};

use super::error::{Result, TuneError};
use super::file::BoardKey;
use crate::boards::Board;
use crate::model::replay;

/// The counts that are tried above 16, where one more makes little difference.
const LARGE_COUNTS: [usize; 8] = [24, 32, 48, 64, 96, 128, 192, 256];

/// The jobs that each query of a workload gave a card.
#[derive(Default)]
pub struct RecordedJobs {
    pub queries: Vec<Vec<Rounds>>,
}

pub struct Design {
    pub board: Board,
    pub keys: Vec<BoardKey>,
    pub modelled_seconds: f64,
}

impl RecordedJobs {
    fn uses(&self, engine: Engine) -> bool {
        let mut all = self.queries.iter().flatten().flat_map(|job| tasks(job));
        all.any(|task| task.run.as_ref().is_some_and(|run| run.engine == engine))
    }

    /// Replays the jobs on `board`.
    pub fn evaluate(&self, mut board: Board) -> Design {
        let seconds = |jobs: &Vec<Rounds>| replay::seconds(&board, &Vec::from_iter(jobs));
        let modelled_seconds = self.queries.iter().map(seconds).sum();
        let keys_of = |engine| {
            let key =
                |(table, count): (_, &mut _)| BoardKey { table, name: "count", value: *count };
            Vec::from_iter(board.counts_mut(engine).into_iter().map(key))
        };
        let keys = searched().flat_map(keys_of).collect();
        Design { board, keys, modelled_seconds }
    }

    /// Returns every design that fits the budget of `board`, ordered by time and then by area. Each
    /// kind of engine that the workload does not use is reduced to one.
    pub fn search(&self, board: &Board) -> Result<Vec<Design>> {
        if !Engine::ALL.into_iter().any(|engine| self.uses(engine)) {
            return Err(TuneError::NoWork { board: board.name.clone() });
        }
        let with = |board: &Board, engine, count| {
            let mut board = board.clone();
            board.counts_mut(engine).into_iter().for_each(|(_, own)| *own = count);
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
        let mut designs: Vec<_> = boards.into_iter().map(|board| self.evaluate(board)).collect();
        designs.sort_by_key(|design| (design.modelled_seconds.to_bits(), design.board.area().luts));
        Ok(designs)
    }
}

fn searched() -> impl Iterator<Item = Engine> {
    Engine::ALL.into_iter().filter(|&engine| engine != Engine::Sorter)
}
