//! Statistics and sort orders that are taken for more than they say.

use datafusion::physical_plan::{StatisticsArgs, StatisticsContext};

use super::{assert_needed, assert_wrong};
use crate::statistics::files::{File, Said};
use crate::statistics::{NULL, create_table, file};
use crate::support::Session;

/// The values of the column `i`, by their cells, are -7, 0, 1, 2, 9 and 10.
async fn assert_misread(workaround: &str, files: &[File], cases: &[(&str, &str)]) {
    let prepare = async |session: &Session| create_table(session, files).await;
    assert_wrong(workaround, prepare, cases).await;
}

#[tokio::test]
async fn a_row_group_without_statistics_is_left_out_of_its_files() {
    let files = [file(&[(&[2, 3], Said::Everything), (&[0, 5, NULL], Said::Nothing)])];
    assert_misread("statistics/column.rs", &files, &[("SELECT i FROM t WHERE i > 5", "")]).await;
}

#[tokio::test]
async fn a_missing_null_count_is_read_as_zero() {
    let files = [file(&[(&[2, 3, NULL], Said::NoNullCount)])];
    assert_misread("statistics/column.rs", &files, &[("SELECT count(i) FROM t", "3")]).await;
}

#[tokio::test]
async fn bounds_in_an_old_writers_order_are_believed() {
    let files = [file(&[(&[0, 5], Said::OldBounds)])];
    let cases = [("SELECT max(u) FROM t", "1")];
    assert_misread("statistics/leaf.rs", &files, &cases).await;
}

#[tokio::test]
async fn max_is_answered_from_bounds_that_are_loose_or_were_cast() {
    let files = [file(&[(&[0, 4, 5], Said::LooseBounds)])];
    let cases = [
        ("SELECT max(i) FROM t", "50"),
        ("SELECT max(c) FROM (SELECT CAST(i AS TEXT) AS c FROM t)", "50"),
    ];
    assert_misread("statistics/extremes.rs", &files, &cases).await;
}

#[tokio::test]
async fn the_order_of_a_row_group_is_taken_for_that_of_its_file() {
    let files = [file(&[(&[1, 3], Said::Everything), (&[2], Said::Everything)])];
    assert_misread("statistics/order.rs", &files, &[("SELECT i FROM t ORDER BY i", "0 2 1")]).await;
}

#[tokio::test]
async fn sorted_files_with_nulls_are_read_end_to_end() {
    let files = [file(&[(&[1, NULL], Said::Everything)]), file(&[(&[2], Said::Everything)])];
    let cases = [("SELECT i FROM t ORDER BY i", "0 NULL 1")];
    assert_misread("statistics/chaining.rs", &files, &cases).await;
}

#[tokio::test]
async fn a_dictionary_tells_datafusion_no_count_of_distinct_values() {
    let distinct = async |session: Session| {
        session.create("t", "SELECT value % 1000 AS k FROM range(50000)", "").await;
        let plan = session.plan("SELECT k FROM t").await;
        let statistics = StatisticsContext::new().compute(&*plan, &StatisticsArgs::new()).unwrap();
        statistics.column_statistics[0].distinct_count.get_value().copied()
    };
    assert_needed("statistics/distinct.rs", distinct(Session::plain()).await, None);
    assert!(distinct(Session::new()).await.is_some_and(|it| (500..2000).contains(&it)));
}
