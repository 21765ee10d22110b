//! A dynamic filter reaches the column that it is about, and only where it holds.

use std::sync::Arc;

use datafusion::prelude::SessionContext;
use datafusion_accel::AccelParquetTable;

use crate::support::{Session, cells, config, metric};

/// Three tables that share their columns' names, and each query's right answer over them.
pub const TABLES: [(&str, &str); 3] = [
    ("sales", "SELECT value AS id, value + 5000 AS total FROM range(1000)"),
    ("refunds", "SELECT value AS id, 1000 - value AS total FROM range(0, 1000, 10)"),
    ("shops", "SELECT value AS id, 990 - value AS total FROM range(0, 1000, 30)"),
];
pub const JOINED: &str = "sales s JOIN refunds r ON s.id = r.id JOIN shops h ON r.id = h.id";

fn queries() -> Vec<(String, &'static str)> {
    let step = "SELECT n + 1 FROM r, (SELECT min(id) m FROM sales WHERE id > 5) q WHERE n < m";
    let limited = "SELECT id FROM sales WHERE random() < 2 LIMIT 40";
    vec![
        (format!("SELECT s.total, r.total FROM {JOINED} ORDER BY r.total LIMIT 1"), "5990 10"),
        (format!("SELECT s.total, r.total FROM {JOINED} ORDER BY s.total DESC LIMIT 1"), "5990 10"),
        (format!("SELECT min(r.total) FROM {JOINED} WHERE s.total + r.total > random()"), "10"),
        (
            "SELECT count(*), sum(s.total - r.total) FROM shops h \
             JOIN (sales s JOIN refunds r ON s.id = r.id) ON h.total = r.total"
                .to_owned(),
            "33 164340",
        ),
        (
            "SELECT s.id FROM sales s WHERE EXISTS \
             (SELECT 1 FROM refunds r WHERE r.total = s.id AND r.id <> s.total) ORDER BY s.id DESC LIMIT 1"
                .to_owned(),
            "990",
        ),
        (
            "SELECT id FROM (SELECT total AS id, id AS total FROM refunds) ORDER BY id % 2, id + total, id LIMIT 1"
                .to_owned(),
            "10",
        ),
        (format!("SELECT count(*) FROM shops h JOIN ({limited}) q ON h.id = q.id"), "2"),
        (format!("SELECT max(id) FROM ({limited})"), "39"),
        (format!("WITH RECURSIVE r(n) AS (SELECT 0 UNION ALL {step}) SELECT count(*) FROM r"), "7"),
        ("SELECT min(id), max(id + 1) FROM sales WHERE id > 5".to_owned(), "6 1000"),
    ]
}

fn one_partition() -> SessionContext {
    SessionContext::new_with_config(config().with_target_partitions(1).with_batch_size(16))
}

async fn session() -> Session {
    let session = Session::around(one_partition());
    for (name, rows) in TABLES {
        session.create(name, rows, "'format.max_row_group_size' 20").await;
    }
    session
}

#[tokio::test]
async fn filters_change_no_answer() {
    let session = session().await;
    for (sql, right) in queries() {
        assert_eq!(session.run(&sql).await, [right], "{sql}");
    }
}

#[tokio::test]
async fn nor_do_they_for_the_provider_alone() {
    let (files, context) = (session().await, one_partition());
    for (name, _) in TABLES {
        let path = files.path(&format!("{name}.parquet"));
        let table = AccelParquetTable::try_new(&context.state(), path).await.unwrap();
        context.register_table(name, Arc::new(table)).unwrap();
    }
    for (sql, right) in queries() {
        let batches = context.sql(&sql).await.unwrap().collect().await.unwrap();
        assert_eq!(cells(&batches).concat().join(" "), right, "{sql}");
    }
}

#[tokio::test]
async fn a_filter_still_prunes_below_columns_of_one_name() {
    let session = session().await;
    let sql = "SELECT s.id, r.id FROM (SELECT * FROM shops WHERE id = 30) h \
               JOIN (refunds r JOIN sales s ON r.total = s.id) ON h.id = s.id";
    assert_eq!(session.run(sql).await, ["30 970"]);
    assert!(metric(&session.analyze(sql).await, "row_groups_pruned_statistics") >= 49);
}
