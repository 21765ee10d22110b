//! What `EXPLAIN ANALYZE` shows of an aggregation.

use accel_core::aggregate::AggregatorCounters;
use accel_core::aggregate::keys::TableKind;
use datafusion::physical_plan::metrics::{
    Count, ExecutionPlanMetricsSet, MetricCategory, SpillMetrics, Time,
};

use crate::metrics::{EventCounts, compute_time, summary};

pub struct AggregateMetrics {
    pub compute_time: Time,
    pub spills: SpillMetrics,
    pub groups: Count,
    bypassed_rows: Count,
    tables: EventCounts,
}

impl AggregateMetrics {
    pub fn new(set: &ExecutionPlanMetricsSet, partition: usize) -> Self {
        let count = |name| summary(set, MetricCategory::Rows).counter(name, partition);
        Self {
            compute_time: compute_time(set, partition),
            spills: SpillMetrics::new(set, partition),
            groups: count("groups"),
            bypassed_rows: count("bypassed_rows"),
            tables: EventCounts::new(set, partition),
        }
    }

    pub fn add(&self, counters: AggregatorCounters) {
        self.bypassed_rows.add(counters.bypassed_rows);
        counters.tables.into_iter().for_each(|kind| self.add_table(kind));
    }

    pub fn add_table(&self, kind: TableKind) {
        self.tables.count(match kind {
            TableKind::Ungrouped => return,
            TableKind::Array => "array_tables",
            TableKind::Packed => "packed_hash_tables",
            TableKind::Text => "text_hash_tables",
        });
    }
}
