//! What operators report their jobs to.

use std::sync::Arc;

use accel_core::job::counters::ScanCounters;
use accel_core::job::timeline::Rounds;
use datafusion::common::Result;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use object_store::path::Path;

use super::ledger::{Account, Ledger, RunningPartition};
use super::metrics::CardMetrics;

/// What the operators of one query share.
#[derive(Clone, Debug, Default)]
pub enum QueryLog {
    #[default]
    Cpu,
    Device,
    Model(Arc<Ledger>),
}

impl QueryLog {
    /// The log of one more operator. Operators are replayed in the order of these calls.
    pub fn for_operator(&self) -> JobLog {
        let account = self.ledger().map(Ledger::open_account);
        let card = (!matches!(self, Self::Cpu)).then(|| Arc::new(CardMetrics::new(account)));
        JobLog { query: self.clone(), card }
    }

    pub fn ledger(&self) -> Option<&Arc<Ledger>> {
        match self {
            Self::Model(ledger) => Some(ledger),
            Self::Cpu | Self::Device => None,
        }
    }
}

/// The jobs of one operator, over all its partitions.
#[derive(Clone, Debug, Default)]
pub struct JobLog {
    query: QueryLog,
    pub(super) card: Option<Arc<CardMetrics>>,
}

impl JobLog {
    pub fn query(&self) -> &QueryLog {
        &self.query
    }

    /// Adds a step of the job that reads `row_group` of `file`.
    pub fn add_scan(&self, file: &Path, row_group: usize, counters: ScanCounters) {
        if let Some(card) = &self.card {
            card.add_host_conditions(counters.host_conditions);
            card.add_driver_time(counters.driver_time);
            let bytes = [counters.card_bytes, counters.cpu_bytes];
            card.add(format!("{file}, row group"), row_group, counters.rounds, bytes);
        }
    }

    /// Adds job `number` of `series`, with the bytes that were offloaded and those that were not.
    pub fn add(&self, series: String, number: usize, rounds: Rounds, bytes: [usize; 2]) {
        if let Some(card) = &self.card {
            card.add(series, number, rounds, bytes);
        }
    }

    /// Notes that a partition has started. The trace is written when the last one ends.
    pub fn start(&self) -> Result<Option<RunningPartition>> {
        self.card.as_ref().and_then(|it| it.account.as_ref()).map(Account::start).transpose()
    }

    /// The `batches` of a partition, which runs until they end.
    pub fn traced(&self, batches: SendableRecordBatchStream) -> Result<SendableRecordBatchStream> {
        match &self.card {
            Some(card) => card.traced(batches),
            None => Ok(batches),
        }
    }

    /// The operator's `own` metrics, and those of its jobs so far.
    pub fn metrics_with(&self, own: &ExecutionPlanMetricsSet) -> ExecutionPlanMetricsSet {
        self.card.as_ref().map_or_else(|| own.clone(), |card| card.shown_with(own))
    }
}
