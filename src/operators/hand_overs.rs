//! Counts the work that an operator has given to something else.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use datafusion::physical_plan::metrics::{
    Count, ExecutionPlanMetricsSet, MetricBuilder, MetricCategory, MetricType,
};

/// A metric for each reason that has occurred. The reason is in its name, because a plan's summary
/// drops labels.
pub struct HandOvers {
    set: ExecutionPlanMetricsSet,
    partition: usize,
    counts: Mutex<HashMap<&'static str, Count>>,
}

impl HandOvers {
    pub fn new(set: &ExecutionPlanMetricsSet, partition: usize) -> Self {
        Self { set: set.clone(), partition, counts: Mutex::default() }
    }

    pub fn count(&self, name: &'static str) {
        let metric = || {
            let builder = MetricBuilder::new(&self.set).with_type(MetricType::Summary);
            builder.with_category(MetricCategory::Rows).counter(name, self.partition)
        };
        let mut counts = self.counts.lock().unwrap_or_else(PoisonError::into_inner);
        counts.entry(name).or_insert_with(metric).add(1);
    }
}
