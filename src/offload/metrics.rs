//! What `EXPLAIN ANALYZE` shows of an operator on a card.

use std::any::Any;
use std::collections::BTreeSet;
use std::fmt;
use std::sync::{Arc, Mutex};
use std::task::Poll;
use std::time::Duration;

use accel_core::job::timeline::{Engine, Rounds, tasks};
use accel_core::lock::locked;
use datafusion::common::Result;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::metrics::{
    Count, CustomMetricValue, ExecutionPlanMetricsSet, MetricCategory, MetricValue, Time,
};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::StreamExt;

use super::ledger::Account;
use crate::metrics::summary;

/// The measured time that the host spent in a card's driver.
pub const DRIVER_TIME: &str = "driver_time";

/// The totals of one operator, over all its partitions.
#[derive(Debug)]
pub struct CardMetrics {
    /// If the card is modelled.
    pub account: Option<Account>,
    cycles: Count,
    /// The part of `cycles` that aggregators took.
    group_cycles: Count,
    card_bytes: Count,
    cpu_bytes: Count,
    bytes_out: Count,
    bytes_back: Count,
    driver_time: Time,
    host_conditions: Mutex<BTreeSet<usize>>,
}

impl CardMetrics {
    pub fn new(account: Option<Account>) -> Self {
        let [cycles, card_bytes, cpu_bytes, bytes_out, bytes_back] = [(); 5].map(|()| Count::new());
        Self {
            account,
            cycles,
            group_cycles: Count::new(),
            card_bytes,
            cpu_bytes,
            bytes_out,
            bytes_back,
            driver_time: Time::new(),
            host_conditions: Mutex::default(),
        }
    }

    /// Adds the work of job `number` of `series`, with the bytes that the card and the host handled.
    pub fn add(
        &self,
        series: String,
        number: usize,
        rounds: Rounds,
        [card_bytes, cpu_bytes]: [usize; 2],
    ) {
        for task in tasks(&rounds) {
            if let Some(run) = &task.run {
                self.cycles.add(run.cycles as usize);
                if run.engine == Engine::Aggregator {
                    self.group_cycles.add(run.cycles as usize);
                }
            }
            self.bytes_out.add(task.stored_bytes + task.sent_bytes);
            self.bytes_back.add(task.returned_bytes);
        }
        self.card_bytes.add(card_bytes);
        self.cpu_bytes.add(cpu_bytes);
        if let Some(account) = &self.account {
            account.record(series, number, rounds);
        }
    }

    pub fn add_driver_time(&self, time: Duration) {
        self.driver_time.add_duration(time);
    }

    pub fn add_host_conditions(&self, numbers: Vec<usize>) {
        locked(&self.host_conditions).extend(numbers);
    }

    /// The `batches` of a partition, after which the trace is brought up to date.
    pub fn traced(&self, batches: SendableRecordBatchStream) -> Result<SendableRecordBatchStream> {
        let Some(account) = &self.account else { return Ok(batches) };
        let (schema, mut running) = (batches.schema(), account.start()?);
        let end = futures::stream::poll_fn(move |_| Poll::Ready(running.end().err().map(Err)));
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, batches.chain(end))))
    }

    /// `own` metrics, and the card's as they stand. This replays the jobs.
    pub fn shown_with(&self, own: &ExecutionPlanMetricsSet) -> ExecutionPlanMetricsSet {
        let set = ExecutionPlanMetricsSet::new();
        own.clone_inner().iter().for_each(|metric| set.register(Arc::clone(metric)));
        let metric = |category| summary(&set, category);
        let host_conditions = locked(&self.host_conditions).len();
        for (name, category, value) in [
            ("card_cycles", MetricCategory::Rows, self.cycles.value()),
            ("card_bytes", MetricCategory::Bytes, self.card_bytes.value()),
            ("link_bytes_out", MetricCategory::Bytes, self.bytes_out.value()),
            ("link_bytes_back", MetricCategory::Bytes, self.bytes_back.value()),
            ("host_conditions", MetricCategory::Rows, host_conditions),
        ] {
            metric(category).global_counter(name).add(value);
        }
        if self.group_cycles.value() > 0 {
            metric(MetricCategory::Rows)
                .global_counter("card_group_cycles")
                .add(self.group_cycles.value());
        }
        if self.driver_time.value() > 0 {
            let (name, time) = (DRIVER_TIME.into(), self.driver_time.clone());
            metric(MetricCategory::Timing).build(MetricValue::Time { name, time });
        }

        let all_bytes = self.card_bytes.value() + self.cpu_bytes.value();
        let share = (all_bytes > 0)
            .then(|| format!("{:.1}%", 100.0 * self.card_bytes.value() as f64 / all_bytes as f64));
        let add = |name: &'static str, category, (text, number)| {
            metric(category).build(MetricValue::Custom {
                name: name.into(),
                value: Arc::new(OperatorTotal { text, number }),
            })
        };
        add("card_share", MetricCategory::Bytes, (share.unwrap_or("N/A".to_owned()), 0));
        if let Some(estimate) = self.account.as_ref().map(Account::estimate) {
            // What the host did in place of the card is in no modelled time, and must not look free.
            let rest = if self.cpu_bytes.value() > 0 { " + host" } else { "" };
            let time = |seconds| {
                let nanoseconds = Duration::from_secs_f64(seconds).as_nanos() as u64;
                (
                    datafusion::common::human_readable_duration(nanoseconds) + rest,
                    nanoseconds as usize,
                )
            };
            add("modelled_time", MetricCategory::Timing, time(estimate.seconds));
            add(
                "modelled_time_without_transfers",
                MetricCategory::Timing,
                time(estimate.seconds_without_transfers),
            );
            add("modelled_limit", MetricCategory::Timing, (estimate.limit, 0));
        }
        set
    }
}

/// A figure for the whole operator. There is one under each name, so there is nothing to add up.
#[derive(Clone, Debug, PartialEq)]
struct OperatorTotal {
    text: String,
    number: usize,
}

impl fmt::Display for OperatorTotal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl CustomMetricValue for OperatorTotal {
    fn new_empty(&self) -> Arc<dyn CustomMetricValue> {
        Arc::new(self.clone())
    }

    fn aggregate(&self, _: Arc<dyn CustomMetricValue>) {}

    fn as_any(&self) -> &dyn Any {
        self
    }

    fn as_usize(&self) -> usize {
        self.number
    }

    fn is_eq(&self, other: &Arc<dyn CustomMetricValue>) -> bool {
        other.as_any().downcast_ref() == Some(self)
    }
}
