//! What `EXPLAIN ANALYZE` shows of a sort.

use std::time::Instant;

use accel_core::sort::order::SortCounters;
use datafusion::physical_plan::metrics::{
    BaselineMetrics, Count, ExecutionPlanMetricsSet, Gauge, MetricCategory, SpillMetrics, Time,
};

use crate::metrics::summary;
use crate::offload::{JobLog, SortLog};

pub struct SortMetrics {
    pub baseline: BaselineMetrics,
    pub spills: SpillMetrics,
    pub merges: Count,
    pub key_time: Time,
    pub split_time: Time,
    sort_time: Time,
    pub gather_time: Time,
    pub spill_time: Time,
    records: Count,
    tie_passes: Count,
    record_bits: Gauge,
    log: SortLog,
}

/// The width of the widest records. All partitions share it, since a plan adds up their metrics.
pub fn record_bits(set: &ExecutionPlanMetricsSet) -> Gauge {
    summary(set, MetricCategory::Rows).global_gauge("record_bits")
}

impl SortMetrics {
    pub fn new(
        set: &ExecutionPlanMetricsSet,
        partition: usize,
        record_bits: Gauge,
        log: &JobLog,
    ) -> Self {
        let count = |name| summary(set, MetricCategory::Rows).counter(name, partition);
        let time = |name| summary(set, MetricCategory::Timing).subset_time(name, partition);
        Self {
            log: SortLog::new(log, set, partition),
            baseline: BaselineMetrics::new(set, partition),
            spills: SpillMetrics::new(set, partition),
            merges: count("spill_merges"),
            key_time: time("key_time"),
            split_time: time("split_time"),
            sort_time: time("sort_time"),
            gather_time: time("gather_time"),
            spill_time: time("spill_time"),
            records: count("records_sorted"),
            tie_passes: count("tie_passes"),
            record_bits,
        }
    }

    /// Runs `work`, and counts its time for `phase`.
    pub fn time<T>(&self, phase: &Time, work: impl FnOnce() -> T) -> T {
        let (started, outcome) = (Instant::now(), work());
        [phase, self.baseline.elapsed_compute()].iter().for_each(|time| time.add_elapsed(started));
        outcome
    }

    /// Counts rows that the split alone has put in order, so that no job sorts them.
    pub fn add_presorted(&self, rows: usize) {
        self.add(SortCounters { cpu_bytes: rows * size_of::<u64>(), ..SortCounters::default() });
    }

    pub fn add(&self, counters: SortCounters) {
        self.record_bits.set_max(counters.record_bits);
        self.records.add(counters.records);
        self.tie_passes.add(counters.tie_passes);
        self.key_time.add_duration(counters.key_time);
        self.sort_time.add_duration(counters.sort_time);
        self.baseline.elapsed_compute().add_duration(counters.key_time + counters.sort_time);
        self.log.add(counters);
    }
}
