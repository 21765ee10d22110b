//! The finished jobs of one query on a modelled card, for its metrics and its trace.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};

use accel_card::boards::Board;
use accel_card::model::replay::Estimate;
use accel_card::model::{replay, trace};
use accel_core::job::timeline::Rounds;
use accel_core::lock::locked;
use datafusion::common::{DataFusionError, Result, exec_datafusion_err};

#[derive(Debug)]
pub struct Ledger {
    board: Arc<Board>,
    trace: Option<PathBuf>,
    accounts: AtomicUsize,
    state: Mutex<State>,
}

#[derive(Debug, Default)]
struct State {
    /// In the order of the replay, which does not depend on the order in which they ran.
    jobs: BTreeMap<JobKey, Rounds>,
    /// The partitions that are running.
    running: usize,
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct JobKey {
    account: usize,
    /// With its number, this is its name.
    series: String,
    number: usize,
}

/// One operator's part of a ledger.
#[derive(Clone, Debug)]
pub struct Account {
    ledger: Arc<Ledger>,
    number: usize,
}

impl Ledger {
    pub fn new(board: Arc<Board>, trace: Option<PathBuf>) -> Arc<Self> {
        Arc::new(Self { board, trace, accounts: AtomicUsize::new(0), state: Mutex::default() })
    }

    /// Operators are replayed in the order in which they get their accounts.
    pub fn open_account(self: &Arc<Self>) -> Account {
        Account { ledger: Arc::clone(self), number: self.accounts.fetch_add(1, Ordering::Relaxed) }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        locked(&self.state)
    }

    pub fn board(&self) -> &Board {
        &self.board
    }

    /// The modelled time of the whole query.
    pub fn estimate(&self) -> Estimate {
        replay::estimate(&self.board, &self.state().jobs.values().collect::<Vec<_>>())
    }

    /// The jobs that have ended, in the order of the replay.
    pub fn jobs(&self) -> Vec<Rounds> {
        self.state().jobs.values().cloned().collect()
    }

    fn write_trace(&self, state: &State) -> Result<()> {
        let Some(path) = &self.trace else { return Ok(()) };
        let jobs: Vec<_> = state.jobs.values().collect();
        let names: Vec<_> =
            state.jobs.keys().map(|job| format!("{} {}", job.series, job.number)).collect();
        let write = || {
            let mut file = BufWriter::new(File::create(path)?);
            trace::write(&self.board, &jobs, &names, &mut file)?;
            file.flush()
        };
        write().map_err(|cause| -> DataFusionError {
            exec_datafusion_err!("accel.trace: cannot write '{}': {cause}", path.display())
        })
    }
}

impl Account {
    pub fn record(&self, series: String, number: usize, rounds: Rounds) {
        if !rounds.is_empty() {
            let job = JobKey { account: self.number, series, number };
            self.ledger.state().jobs.entry(job).or_default().extend(rounds);
        }
    }

    /// The modelled time of this operator, with the card to itself.
    pub fn estimate(&self) -> Estimate {
        let state = self.ledger.state();
        let own = state.jobs.iter().filter(|(job, _)| job.account == self.number);
        replay::estimate(&self.ledger.board, &own.map(|(_, rounds)| rounds).collect::<Vec<_>>())
    }

    /// Notes that a partition has started. The first one finds out if the trace can be written.
    pub fn start(&self) -> Result<RunningPartition> {
        let mut state = self.ledger.state();
        if state.running == 0 && state.jobs.is_empty() {
            self.ledger.write_trace(&state)?;
        }
        state.running += 1;
        Ok(RunningPartition(Some(Arc::clone(&self.ledger))))
    }
}

/// A running partition. Nothing tells an operator that its query is over, so the trace is written
/// whenever the last of them ends.
pub struct RunningPartition(Option<Arc<Ledger>>);

impl RunningPartition {
    pub fn end(&mut self) -> Result<()> {
        let Some(ledger) = self.0.take() else { return Ok(()) };
        let mut state = ledger.state();
        state.running -= 1;
        if state.running == 0 { ledger.write_trace(&state) } else { Ok(()) }
    }
}

impl Drop for RunningPartition {
    fn drop(&mut self) {
        if let Err(error) = self.end() {
            log::error!("{error}");
        }
    }
}
