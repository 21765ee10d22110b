//! Conditions on the card.

use std::sync::Arc;

use accel_core::format::Codec;
use accel_core::job::ScanRequest;
use accel_core::job::counters::{FallbackReason, ScanCounters};
use accel_core::job::filter::{Condition, FixedFilter};
use accel_core::job::timeline::tasks;
use accel_core::predicate::{Nulls, NumberSet, Predicate, ValueTest};
use accel_core::testing::files::write_with;
use accel_core::testing::for_each_seed;
use arrow::array::{ArrayRef, Int64Array};
use rand::Rng;

use super::{board, checked_scan};

const ROWS: usize = 20_000;

/// Keeps the rows of `0..ROWS` that lie in `ranges`.
fn assert_filters(ranges: Vec<(i128, i128)>, check: impl Fn(ScanCounters)) {
    let set = NumberSet::new(ranges);
    let expected: Vec<_> = (0..ROWS).filter(|&row| set.contains(row as i128)).collect();
    let predicate = Predicate::column(0, ValueTest::Numbers(set), Nulls::Fail);
    let condition = Condition {
        numbers: vec![1],
        predicate,
        may_fail: false,
        optional: false,
        stats: Arc::default(),
    };
    for_each_seed(6, |rng| {
        let column: ArrayRef = Arc::new(Int64Array::from_iter_values(0..ROWS as i64));
        let file = write_with(rng, column, Codec::Snappy, |it| {
            it.set_encoding(parquet::basic::Encoding::PLAIN)
        });
        let filter = Some(Arc::new(FixedFilter::new([condition.clone()].into())) as _);
        let request = ScanRequest { filter, ..file.request(file.all_rows(), 1000) };
        let (seen, counters) =
            checked_scan(&board(if rng.random() { "u55c" } else { "u280" }), &file, request);
        assert_eq!(seen, expected);
        check(counters);
    });
}

#[test]
fn only_surviving_rows_cross_the_link() {
    assert_filters(vec![(5, 104), (19_000, 19_099)], |counters| {
        let returned: usize = tasks(&counters.rounds).map(|task| task.returned_bytes).sum();
        assert!(
            returned < 8 * ROWS / 20
                && counters.host_conditions.is_empty()
                && counters.cpu_bytes == 0,
            "{returned}"
        );
    });
}

#[test]
fn a_condition_with_too_many_constants_runs_on_the_host() {
    assert_filters((0..300).map(|it| (3 * it, 3 * it)).collect(), |counters| {
        assert_eq!(
            (counters.host_conditions, counters.card_fallbacks),
            (vec![1], vec![FallbackReason::Condition])
        )
    });
}
