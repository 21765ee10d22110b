//! The keys of a join's build side filter the scans of its probe side.

use std::sync::Arc;

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::physical_plan::ExecutionPlan;

use crate::support::{Session, metric, text};

/// `facts` has 100,000 rows, 100 for each of 1,000 keys. `dim` has one row for each key.
async fn session() -> Session {
    let session = Session::new();
    let keys = "k, k * 982451653000 AS scattered, 'the name of ' || k AS name, k::int AS narrow, \
                k::decimal(30, 2) AS wide, nullif(k, 50) AS nullable";
    let facts = format!(
        "SELECT {keys}, value AS id FROM (SELECT value, value % 1000 AS k FROM range(100000))"
    );
    session.create("facts", &facts, "").await;
    session
        .create("dim", &format!("SELECT {keys} FROM (SELECT value AS k FROM range(1000))"), "")
        .await;
    session.run("CREATE VIEW few AS SELECT * FROM dim WHERE k % 25 = 0").await;
    session.run("SET datafusion.optimizer.join_reordering = false").await;
    session.run("SET accel.join_order = false").await;
    session
}

/// The rows that each scan of `facts` has returned.
fn facts_read(plan: &Arc<dyn ExecutionPlan>) -> Vec<usize> {
    let mut rows = Vec::new();
    plan.apply(|node| {
        if node.children().is_empty() && text(node).contains("facts.parquet") {
            rows.push(metric(node, "output_rows"));
        }
        Ok(TreeNodeRecursion::Continue)
    })
    .unwrap();
    rows
}

#[tokio::test]
async fn keys_of_each_kind_are_tested_in_the_scan() {
    let session = session().await;
    for (condition, test, rows) in [
        ("d.k = f.k", "key_bitmap", 4000),
        ("d.k = f.narrow", "key_bitmap", 4000),
        ("d.wide = f.wide", "key_bitmap", 4000),
        ("d.scattered = f.scattered", "key_bloom_filter", 4000),
        ("d.name = f.name", "key_bloom_filter", 4000),
        ("d.nullable = f.nullable", "key_bitmap", 3900),
        ("d.nullable IS NOT DISTINCT FROM f.nullable", "key_bitmap", 4000),
        ("d.k = f.k AND d.k < 100", " IN (", 400),
    ] {
        let sql = format!("SELECT count(*) FROM few d JOIN facts f ON {condition}");
        assert_eq!(session.run(&sql).await, [rows.to_string()], "{sql}");
        let plan = session.analyze(&sql).await;
        // A Bloom filter passes a few other keys.
        let most = if test.contains("bloom") { 2 * rows } else { rows };
        assert!(text(&plan).contains(test) && facts_read(&plan)[0] <= most, "{}", text(&plan));
    }
}

#[tokio::test]
async fn keys_pass_through_aggregates_and_to_both_sides_of_joins() {
    let session = session().await;
    let totals = "SELECT k, count(*) AS n FROM facts GROUP BY k";
    let joined = format!("SELECT f.k, n FROM ({totals}) g RIGHT JOIN facts f ON g.k = f.k");
    let sql = format!("SELECT count(*), min(n) FROM few d JOIN ({joined}) j ON d.k = j.k");
    assert_eq!(session.run(&sql).await, ["4000 100"]);
    assert_eq!(facts_read(&session.analyze(&sql).await), [4000, 4000]);
}

#[tokio::test]
async fn rows_that_the_join_returns_or_counts_are_not_filtered() {
    let session = session().await;
    for (sql, expected) in [
        ("SELECT count(*) FROM few d RIGHT JOIN facts f ON d.k = f.k", "100000"),
        ("SELECT count(*) FROM few WHERE k + 1000 NOT IN (SELECT nullable FROM facts)", "0"),
        (
            "SELECT count(*) FROM few d JOIN (SELECT k FROM facts ORDER BY id LIMIT 50) f ON d.k = f.k",
            "2",
        ),
    ] {
        assert_eq!(session.run(sql).await, [expected], "{sql}");
    }
}

#[tokio::test]
async fn a_filter_that_rejects_little_is_paused_and_leaves_no_partial_group() {
    let session = Session::new();
    // The group of key 5 sums to one, but only with its first row, which the filter sees and drops.
    let rows = "SELECT value % 100 AS k, (value < 100)::int AS first FROM range(2000000)";
    session.create("facts", rows, "").await;
    session.create("dim", "SELECT value AS k FROM range(100) WHERE value <> 5", "").await;
    session.run("SET datafusion.optimizer.join_reordering = false").await;
    session.run("SET accel.join_order = false").await;
    let ratios = "SELECT k, count(*) / sum(first) AS ratio FROM facts GROUP BY k";
    let sql = format!("SELECT count(*), max(ratio) FROM dim JOIN ({ratios}) r ON dim.k = r.k");
    assert_eq!(session.run(&sql).await, ["99 20000"]);
    let read = facts_read(&session.analyze(&sql).await)[0];
    assert!((1_990_000..2_000_000).contains(&read), "{read}");
}
