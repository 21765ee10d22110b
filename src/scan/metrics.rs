//! What `EXPLAIN ANALYZE` shows of a scan, beyond DataFusion's own pruning metrics.

use accel_core::job::counters::ScanCounters;
use datafusion::physical_plan::metrics::{
    Count, ExecutionPlanMetricsSet, MetricBuilder, MetricCategory, Time,
};

use crate::metrics::{EventCounts, summary};

/// The metric for the part of `cpu_bytes` that a card went on to decode.
pub const ONLY_DECOMPRESSED: &str = "cpu_bytes_only_decompressed";

/// The metrics for the rows that a card folded into groups, and for the groups that it returned.
pub const GROUPED_ROWS: &str = "card_grouped_rows";
pub const PARTIAL_GROUPS: &str = "card_groups";

/// The metric for the files that DataFusion's own reader takes.
pub const ENCRYPTED_FILES: &str = "handed_over_encrypted_files";

pub struct ScanMetrics {
    pub compute_time: Time,
    /// From asking for bytes to having them, whether or not the scan was waiting.
    pub io_time: Time,
    pub predicate_errors: Count,
    pages_decoded: Count,
    pages_skipped: Count,
    cpu_bytes: Count,
    bytes_decoded: Count,
    decompress_time: Time,
    decode_time: Time,
    expression_time: Time,
    /// The rows into and out of each condition.
    conditions: Vec<[Count; 2]>,
    events: EventCounts,
}

impl ScanMetrics {
    pub fn new(set: &ExecutionPlanMetricsSet, partition: usize, conditions: usize) -> Self {
        let metric = || summary(set, MetricCategory::Timing);
        let count = |name, category| summary(set, category).counter(name, partition);
        let condition = |number| {
            let name = |side| format!("condition_{number}_rows_{side}");
            ["in", "out"]
                .map(|side| summary(set, MetricCategory::Rows).counter(name(side), partition))
        };
        Self {
            conditions: (1..=conditions).map(condition).collect(),
            events: EventCounts::new(set, partition),
            compute_time: metric().elapsed_compute(partition),
            io_time: metric().subset_time("io_time", partition),
            predicate_errors: MetricBuilder::new(set)
                .counter("num_predicate_creation_errors", partition),
            pages_decoded: count("pages_decoded", MetricCategory::Rows),
            pages_skipped: count("pages_skipped", MetricCategory::Rows),
            cpu_bytes: count("cpu_bytes", MetricCategory::Bytes),
            bytes_decoded: count("bytes_decoded", MetricCategory::Bytes),
            decompress_time: metric().subset_time("decompress_time", partition),
            decode_time: metric().subset_time("decode_time", partition),
            expression_time: metric().subset_time("expression_time", partition),
        }
    }

    pub fn add(&self, counters: &ScanCounters) {
        for run in &counters.conditions {
            run.numbers
                .iter()
                .for_each(|&number| self.add_condition(number, run.rows_in, run.rows_out));
        }
        counters.card_fallbacks.iter().for_each(|reason| self.events.count(reason.metric().0));
        self.pages_decoded.add(counters.pages_decoded);
        self.pages_skipped.add(counters.pages_skipped);
        self.cpu_bytes.add(counters.cpu_bytes);
        self.bytes_decoded.add(counters.bytes_decoded);
        self.decompress_time.add_duration(counters.decompress_time);
        self.decode_time.add_duration(counters.decode_time);
        self.expression_time.add_duration(counters.callback_time);
        self.events.add(ONLY_DECOMPRESSED, MetricCategory::Bytes, counters.only_decompressed);
        self.events.add(GROUPED_ROWS, MetricCategory::Rows, counters.grouped_rows);
        self.events.add(PARTIAL_GROUPS, MetricCategory::Rows, counters.partial_groups);
        self.compute_time.add_duration(counters.decompress_time + counters.decode_time);
    }

    pub fn add_condition(&self, number: usize, rows_in: usize, rows_out: usize) {
        let [into, out_of] = &self.conditions[number - 1];
        into.add(rows_in);
        out_of.add(rows_out);
    }

    pub fn count_encrypted_file(&self) {
        self.events.count(ENCRYPTED_FILES);
    }
}
