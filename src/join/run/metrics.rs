//! What `EXPLAIN ANALYZE` shows of a join.

use std::sync::Arc;

use accel_core::join::IndexKind;
use datafusion::physical_plan::metrics::{
    Count, ExecutionPlanMetricsSet, MetricCategory, SpillMetrics, Time,
};

use crate::metrics::{EventCounts, compute_time, summary};

#[derive(Clone)]
pub struct JoinMetrics {
    pub compute_time: Time,
    pub spills: SpillMetrics,
    pub build_rows: Count,
    pub probe_rows: Count,
    events: Arc<EventCounts>,
}

#[derive(Clone, Copy)]
pub enum JoinEvent {
    Built(IndexKind),
    /// The right input became the build side.
    Swapped,
    /// A partition on disk was too large, and was partitioned again.
    Repartitioned,
    /// A partition's probe side was read once more, because its build side took another table.
    Reread,
}

impl JoinMetrics {
    pub fn new(set: &ExecutionPlanMetricsSet, partition: usize) -> Self {
        let count = |name| summary(set, MetricCategory::Rows).counter(name, partition);
        Self {
            compute_time: compute_time(set, partition),
            spills: SpillMetrics::new(set, partition),
            build_rows: count("build_rows"),
            probe_rows: count("probe_rows"),
            events: EventCounts::new(set, partition).into(),
        }
    }

    pub fn count(&self, event: JoinEvent) {
        self.events.count(match event {
            JoinEvent::Built(IndexKind::Array) => "array_indexes",
            JoinEvent::Built(IndexKind::Hash) => "hash_indexes",
            JoinEvent::Swapped => "swapped_sides",
            JoinEvent::Repartitioned => "repartitions",
            JoinEvent::Reread => "probe_rereads",
        });
    }
}
