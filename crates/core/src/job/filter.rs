//! A job's conditions, and the order in which to run them.

use std::fmt::Debug;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use crate::lock::locked;
use crate::predicate::Predicate;

/// The conditions that a row must all meet.
pub trait Filter: Debug + Send + Sync {
    /// The current conditions, in the query's order. A job asks again for each range of rows,
    /// since a dynamic filter may have tightened.
    fn conditions(&self) -> Arc<[Condition]>;

    /// The columns that any of them may ever read.
    fn columns(&self) -> &[usize];
}

/// Conditions that do not change.
#[derive(Debug)]
pub struct FixedFilter {
    conditions: Arc<[Condition]>,
    columns: Vec<usize>,
}

impl FixedFilter {
    pub fn new(conditions: Arc<[Condition]>) -> Self {
        let columns =
            conditions.iter().flat_map(|condition| condition.predicate.columns()).collect();
        Self { conditions, columns }
    }
}

impl Filter for FixedFilter {
    fn conditions(&self) -> Arc<[Condition]> {
        Arc::clone(&self.conditions)
    }

    fn columns(&self) -> &[usize] {
        &self.columns
    }
}

#[derive(Clone, Debug)]
pub struct Condition {
    /// The numbers of the query's conditions that were merged into this one, for the metrics.
    pub numbers: Vec<usize>,
    pub predicate: Predicate,
    /// Whether it can raise an error, so that it must wait for all conditions before it.
    pub may_fail: bool,
    /// Whether the plan above rejects the same rows again, so that it need not run.
    pub optional: bool,
    pub stats: Arc<ConditionStats>,
}

/// The recent selectivity and cost of a condition, over all jobs of a partition.
#[derive(Debug, Default)]
pub struct ConditionStats(Mutex<Averages>);

#[derive(Clone, Copy, Debug, Default)]
struct Averages {
    rows_in: f64,
    rows_out: f64,
    /// The time spent in the callback.
    nanoseconds: f64,
    /// How often the condition has been skipped since it last ran.
    skips: u32,
}

/// The rows over which old observations fade.
const DECAY_ROWS: f64 = 250_000.0;
/// The rows to see before an optional condition is judged.
const TRIAL_ROWS: f64 = 4096.0;
/// How often a condition that rejects too few rows to pay for itself is skipped before a retry.
const SKIPS_BEFORE_RETRY: u32 = 15;

// Rough costs for a row, in nanoseconds. They only rank conditions.
const TEST_COST: f64 = 0.5;
const UNTRIED_CALLBACK_COST: f64 = 10.0;
const COLUMN_OUTPUT_COST: f64 = 1.5;
/// What the plan above spends on a row before it gets to reject it.
const DOWNSTREAM_COST: f64 = 6.0;

impl ConditionStats {
    fn averages(&self) -> MutexGuard<'_, Averages> {
        locked(&self.0)
    }

    pub fn record(&self, rows_in: usize, rows_out: usize, in_callback: Duration) {
        let mut averages = self.averages();
        // Averages from before a pause are stale.
        let kept =
            if averages.skips > 0 { 0.0 } else { DECAY_ROWS / (DECAY_ROWS + rows_in as f64) };
        *averages = Averages {
            rows_in: averages.rows_in * kept + rows_in as f64,
            rows_out: averages.rows_out * kept + rows_out as f64,
            nanoseconds: averages.nanoseconds * kept + in_callback.as_nanos() as f64,
            skips: 0,
        };
    }
}

impl Condition {
    /// The share of rows that it has passed, or a half before it has seen any.
    pub fn pass_rate(&self) -> f64 {
        let averages = self.stats.averages();
        (averages.rows_out + 0.5) / (averages.rows_in + 1.0)
    }

    fn test_cost(&self) -> f64 {
        let averages = *self.stats.averages();
        match self.predicate {
            Predicate::Callback { .. } if averages.rows_in == 0.0 => UNTRIED_CALLBACK_COST,
            _ => TEST_COST + averages.nanoseconds / averages.rows_in.max(1.0),
        }
    }

    /// Whether to run it this time. An optional one must save more than it costs.
    fn is_due(&self, returned_columns: usize) -> bool {
        // A rejected row also spares the plan above the same test.
        let cost = self.test_cost();
        let saving = cost + DOWNSTREAM_COST + COLUMN_OUTPUT_COST * returned_columns as f64;
        let pays = (1.0 - self.pass_rate()) * saving > cost + TEST_COST;
        let mut averages = self.stats.averages();
        let due = !self.optional
            || pays
            || averages.rows_in < TRIAL_ROWS
            || averages.skips >= SKIPS_BEFORE_RETRY;
        averages.skips += u32::from(!due);
        due
    }
}

/// The conditions to run on the next rows, in order: those that reject most for their cost first.
/// `decode_cost` is the nanoseconds that testing a column adds for a row.
pub fn schedule(
    conditions: &[Condition],
    returned_columns: usize,
    decode_cost: impl Fn(usize) -> f64,
) -> Vec<Condition> {
    let rank = |condition: &Condition| {
        let decoding: f64 = condition.predicate.columns().into_iter().map(&decode_cost).sum();
        (decoding + condition.test_cost()) / (1.0 - condition.pass_rate())
    };
    let due = conditions.iter().filter(|condition| condition.is_due(returned_columns));
    let mut waiting: Vec<_> = due.map(|condition| (rank(condition), condition)).collect();
    let mut order = Vec::with_capacity(waiting.len());
    loop {
        let free =
            waiting.iter().enumerate().filter(|(place, (_, it))| *place == 0 || !it.may_fail);
        match free.min_by(|left, right| left.1.0.total_cmp(&right.1.0)) {
            Some((place, _)) => order.push(waiting.remove(place).1.clone()),
            None => return order,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A condition that has passed `passed` of 10,000 rows, at `cost` nanoseconds each.
    fn seen(number: usize, passed: usize, cost: u64) -> Condition {
        let stats = Arc::new(ConditionStats::default());
        stats.record(10_000, passed, Duration::from_nanos(cost * 10_000));
        let predicate = Predicate::Constant(true);
        Condition { numbers: vec![number], predicate, may_fail: false, optional: false, stats }
    }

    fn order(conditions: &[Condition]) -> Vec<usize> {
        schedule(conditions, 2, |_| 1.0).iter().map(|condition| condition.numbers[0]).collect()
    }

    #[test]
    fn cheap_and_selective_go_first_but_never_ahead_of_a_guard() {
        let mut conditions = [seen(0, 9000, 0), seen(1, 10, 50), seen(2, 10, 0)];
        assert_eq!(order(&conditions), [2, 0, 1]);
        conditions[2].may_fail = true;
        assert_eq!(order(&conditions), [0, 1, 2]);
    }

    #[test]
    fn an_optional_condition_that_does_not_pay_is_paused_and_retried() {
        let conditions =
            [seen(0, 9000, 20), seen(1, 100, 20)].map(|it| Condition { optional: true, ..it });
        (0..SKIPS_BEFORE_RETRY).for_each(|_| assert_eq!(order(&conditions), [1]));
        assert_eq!(order(&conditions), [1, 0]);
    }
}
