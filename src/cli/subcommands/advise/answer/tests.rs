use datafusion::prelude::{SessionConfig, SessionContext};

use super::{Agreement, Digest};
use crate::cli::workload::Query;

/// The verdict on the rows `own` against the rows `stock`, as answers to `sql`.
async fn compare(sql: &str, own: &str, stock: &str) -> &'static str {
    let (context, mut digests) = (SessionContext::new(), Vec::new());
    context.sql("CREATE TABLE t (k INT, v TEXT, f DOUBLE)").await.unwrap();
    let plan = context.state().create_logical_plan(sql).await.unwrap();
    let (empty, _) = Digest::of(&Query::new(context.state(), plan)).await.unwrap();
    for rows in [own, stock] {
        let mut digest = Digest::new(empty.guarantees.clone());
        let batches =
            context.sql(&format!("VALUES {rows}")).await.unwrap().collect().await.unwrap();
        // The rows are added one at a time, so that ties span batches.
        for row in 0..batches[0].num_rows() {
            digest.add(&batches[0].slice(row, 1)).unwrap();
        }
        digests.push(digest);
    }
    match digests[0].compare(&digests[1]) {
        Agreement::Same => "same",
        Agreement::Open(_) => "open",
        Agreement::Mismatch(_) => "mismatch",
    }
}

#[tokio::test]
async fn only_what_sql_leaves_open_may_differ() {
    let stock = "(1, 'a'), (2, 'b'), (2, 'c'), (3, 'd')";
    for (rest, own, expected) in [
        ("", "(3, 'd'), (1, 'a'), (2, 'c'), (2, 'b')", "same"),
        ("", "(1, 'b'), (2, 'a'), (2, 'c'), (3, 'd')", "mismatch"),
        ("", "(1, 'a'), (2, 'b'), (2, 'c'), (3, NULL)", "mismatch"),
        ("ORDER BY k", "(1, 'a'), (2, 'c'), (2, 'b'), (3, 'd')", "same"),
        ("ORDER BY k, v", "(2, 'b'), (1, 'a'), (2, 'c'), (3, 'd')", "mismatch"),
        ("ORDER BY k", "(1, 'a'), (2, 'b'), (2, 'c'), (3, 'x')", "mismatch"),
        ("ORDER BY k LIMIT 4", "(1, 'a'), (2, 'b'), (2, 'c'), (3, 'x')", "open"),
        ("ORDER BY k LIMIT 4", "(1, 'a'), (2, 'b'), (2, 'x'), (3, 'd')", "mismatch"),
        ("ORDER BY k LIMIT 4", "(1, 'a'), (2, 'b'), (2, 'c'), (4, 'd')", "mismatch"),
        ("ORDER BY k LIMIT 4", "(1, 'x'), (2, 'b'), (2, 'c'), (3, 'd')", "mismatch"),
        ("ORDER BY k LIMIT 9", "(1, 'a'), (2, 'b'), (2, 'c'), (3, 'x')", "mismatch"),
        ("ORDER BY k OFFSET 1", "(1, 'x'), (2, 'b'), (2, 'c'), (3, 'd')", "open"),
        ("ORDER BY k OFFSET 1", "(1, 'a'), (2, 'b'), (2, 'c'), (3, 'x')", "mismatch"),
        ("LIMIT 4", "(5, 'a'), (6, 'b'), (7, 'c'), (8, 'd')", "open"),
        ("LIMIT 4", "(1, 'a')", "mismatch"),
        ("WHERE random() < 0.5", "(1, 'a')", "open"),
        ("WHERE k IN (SELECT k FROM t LIMIT 1)", "(1, 'a')", "open"),
        ("QUALIFY row_number() OVER (ORDER BY k) < 5", "(1, 'a')", "open"),
        ("QUALIFY rank() OVER (ORDER BY k) < 5", "(1, 'a')", "mismatch"),
    ] {
        assert_eq!(
            compare(&format!("SELECT k, v FROM t {rest}"), own, stock).await,
            expected,
            "{rest}: {own}"
        );
    }
}

#[tokio::test]
async fn only_sums_of_floats_may_differ_and_only_in_their_last_digits() {
    let (sums, stock) = ("SELECT k, sum(f) FROM t GROUP BY k", "(1, 0.3), (2, 5.0)");
    let rounded = "(2, 5.0), (1, 0.30000000000000004)";
    assert_eq!(compare(sums, rounded, stock).await, "same");
    assert_eq!(compare("SELECT k, f FROM t", rounded, stock).await, "mismatch");
    assert_eq!(compare(sums, "(1, 0.3001), (2, 5.0)", stock).await, "mismatch");
    assert_eq!(compare(sums, "(1, 5.0), (2, 0.3)", stock).await, "mismatch");
    assert_eq!(compare(sums, "(1, 0.0), (2, 1e12)", "(1, 200.0), (2, 1e12)").await, "mismatch");
}

#[tokio::test]
async fn variability_reaches_only_the_values_that_depend_on_it() {
    for (sql, own, stock, expected) in [
        ("SELECT k, sum(f)::text FROM t GROUP BY k", "(1, 'a')", "(1, 'b')", "open"),
        ("SELECT k, sum(f)::text FROM t GROUP BY k", "(2, 'a')", "(1, 'a')", "mismatch"),
        ("SELECT k FROM t GROUP BY k HAVING sum(f) > 1", "(2)", "(1)", "open"),
        ("SELECT k FROM t GROUP BY k HAVING max(f) > 1", "(2)", "(1)", "mismatch"),
        ("SELECT k, random() FROM t", "(1, 0.5)", "(1, 0.7)", "open"),
        ("SELECT k, row_number() OVER () FROM t", "(1, 1), (2, 2)", "(1, 1)", "mismatch"),
        ("SELECT k, (SELECT k FROM t LIMIT 1) AS any_k FROM t", "(2, 1)", "(1, 1)", "mismatch"),
        (
            "SELECT * FROM (SELECT k, random() AS r FROM t) s WHERE r < 0.5",
            "(2, 0.1)",
            "(1, 0.1)",
            "open",
        ),
        ("SELECT count(*) FROM t LIMIT 1", "(2)", "(1)", "mismatch"),
        ("SELECT k FROM t OFFSET 0", "(2)", "(1)", "mismatch"),
        // These are run with their keys as further columns.
        ("SELECT v FROM t ORDER BY -k LIMIT 1", "('a', 1)", "('b', 1)", "open"),
        ("SELECT v FROM t ORDER BY -k LIMIT 1", "('a', 2)", "('b', 1)", "mismatch"),
        ("SELECT v FROM t ORDER BY k", "('b', 2), ('a', 1)", "('a', 1), ('b', 2)", "mismatch"),
    ] {
        assert_eq!(compare(sql, own, stock).await, expected, "{sql}: {own}");
    }
}

#[tokio::test]
async fn the_number_of_partitions_changes_no_verdict() {
    for (sql, sort_keys) in [
        ("SELECT value FROM range(50000) ORDER BY -value", 1),
        ("SELECT value + 1 FROM (SELECT value FROM range(60000) ORDER BY -value LIMIT 50000)", 0),
        ("SELECT value, -value FROM (SELECT * FROM range(60000) ORDER BY 1 DESC LIMIT 50000)", 0),
    ] {
        let mut digests = Vec::new();
        for partitions in [4, 1] {
            let config = SessionConfig::new().with_target_partitions(partitions);
            let state = SessionContext::new_with_config(config.with_batch_size(100)).state();
            let plan = state.create_logical_plan(sql).await.unwrap();
            digests.push(Digest::of(&Query::new(state, plan)).await.unwrap().0);
        }
        assert_eq!(digests[0].guarantees.sort_keys.len(), sort_keys, "{sql}");
        assert_eq!(digests[0].compare(&digests[1]), Agreement::Same, "{sql}");
    }
}
