//! The metrics of a sort on a card.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use accel_card::jobs::sort::PHASE_2;
use accel_core::job::timeline::tasks;
use accel_core::sort::order::SortCounters;
use datafusion::physical_plan::metrics::{Count, ExecutionPlanMetricsSet, MetricCategory};

use super::log::JobLog;
use super::metrics::CardMetrics;
use crate::metrics::summary;

/// The jobs of one partition of a sort.
pub struct SortLog(Option<CardSortMetrics>);

impl SortLog {
    pub fn new(log: &JobLog, set: &ExecutionPlanMetricsSet, partition: usize) -> Self {
        let count = |name| summary(set, MetricCategory::Rows).counter(name, partition);
        let bytes = |name| summary(set, MetricCategory::Bytes).counter(name, partition);
        Self(log.card.clone().map(|totals| CardSortMetrics {
            totals,
            partition,
            jobs: AtomicUsize::new(0),
            cpu_bytes: bytes("cpu_bytes"),
            passes: count("card_passes"),
            phase_cycles: ["phase_1_cycles", "phase_2_cycles"].map(count),
            flashed_bytes: bytes("flash_bytes_written"),
        }))
    }

    pub fn add(&self, counters: SortCounters) {
        if let Some(card) = &self.0 {
            card.add(counters);
        }
    }
}

/// What a partition has done on a card.
struct CardSortMetrics {
    totals: Arc<CardMetrics>,
    partition: usize,
    jobs: AtomicUsize,
    cpu_bytes: Count,
    passes: Count,
    phase_cycles: [Count; 2],
    flashed_bytes: Count,
}

impl CardSortMetrics {
    fn add(&self, counters: SortCounters) {
        for task in tasks(&counters.rounds) {
            self.flashed_bytes.add(task.flashed_bytes);
            if let Some(run) = &task.run {
                self.passes.add(1);
                self.phase_cycles[usize::from(task.subject == PHASE_2)].add(run.cycles as usize);
            }
        }
        self.cpu_bytes.add(counters.cpu_bytes);
        let (series, number) = (
            format!("sort of partition {}, part", self.partition),
            self.jobs.fetch_add(1, Ordering::Relaxed),
        );
        self.totals.add(series, number, counters.rounds, [counters.card_bytes, counters.cpu_bytes]);
    }
}
