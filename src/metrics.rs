//! What the metrics of all operators share.

use std::collections::HashMap;
use std::sync::Mutex;

use accel_core::lock::locked;
use datafusion::physical_plan::metrics::{
    Count, ExecutionPlanMetricsSet, MetricBuilder, MetricCategory, MetricType, Time,
};

/// Begins a metric that `EXPLAIN ANALYZE` shows at every level of detail.
pub fn summary(set: &ExecutionPlanMetricsSet, category: MetricCategory) -> MetricBuilder<'_> {
    MetricBuilder::new(set).with_type(MetricType::Summary).with_category(category)
}

/// The time that a node's own work takes, on all its tasks.
pub fn compute_time(set: &ExecutionPlanMetricsSet, partition: usize) -> Time {
    summary(set, MetricCategory::Timing).elapsed_compute(partition)
}

/// Counts events of several kinds, such as fallbacks, with a metric for each kind that has occurred.
/// The kind is in its name, because a plan's summary drops labels.
pub struct EventCounts {
    set: ExecutionPlanMetricsSet,
    partition: usize,
    counts: Mutex<HashMap<&'static str, Count>>,
}

impl EventCounts {
    pub fn new(set: &ExecutionPlanMetricsSet, partition: usize) -> Self {
        Self { set: set.clone(), partition, counts: Mutex::default() }
    }

    pub fn count(&self, name: &'static str) {
        self.add(name, MetricCategory::Rows, 1);
    }

    pub fn add(&self, name: &'static str, category: MetricCategory, amount: usize) {
        if amount > 0 {
            let metric = || summary(&self.set, category).counter(name, self.partition);
            locked(&self.counts).entry(name).or_insert_with(metric).add(amount);
        }
    }
}
