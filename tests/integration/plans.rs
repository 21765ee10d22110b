//! The scan plans as stock's does, and says what it is.

use crate::support::{Session, metric, text};

async fn session() -> Session {
    let session = Session::new();
    let rows =
        "SELECT value AS id, value % 7 AS kind, [value] AS list FROM range(10000) ORDER BY id";
    session.create("t", rows, "'format.max_row_group_size' 1000").await;
    session.run("CREATE EXTERNAL TABLE sorted STORED AS PARQUET WITH ORDER (id) LOCATION '$DIR/t.parquet'").await;
    session
}

#[tokio::test]
async fn plans_are_stocks_but_for_the_file_type_and_the_sort() {
    let session = session().await;
    let cases = [
        ("SELECT count(*), min(id), max(kind) FROM t", "PlaceholderRowExec", "DataSourceExec"),
        ("SELECT id FROM sorted ORDER BY id", "output_ordering=[id@0 ASC", "SortExec"),
        ("SELECT id FROM sorted ORDER BY id DESC LIMIT 3", "reverse_row_groups=true", "FilterExec"),
        ("SELECT id, file_row_index() FROM t", "as file_row_index()", "ProjectionExec"),
        ("SELECT kind FROM t LIMIT 5", "limit=5", "GlobalLimitExec"),
    ];
    let backend = regex::Regex::new(r"accel_parquet, backend=cpu\(\w+\)").unwrap();
    for (sql, present, absent) in cases {
        session.run("SET accel.enabled = true").await;
        let ours = text(&session.plan(sql).await);
        assert!(ours.contains(present) && !ours.contains(absent), "{ours}");
        assert_eq!(ours.contains("DataSourceExec"), backend.is_match(&ours));
        session.run("SET accel.enabled = false").await;
        let stock = text(&session.plan(sql).await);
        let unsorted =
            |plan: &str| plan.lines().filter(|line| !line.contains("SortExec")).collect::<String>();
        assert_eq!(unsorted(&backend.replace(&ours, "parquet")), unsorted(&stock));
    }
}

#[tokio::test]
async fn a_reversed_scan_reads_one_row_group_for_the_top_rows() {
    let session = session().await;
    let sql = "SELECT id FROM sorted ORDER BY id DESC LIMIT 3";
    assert_eq!(session.run(sql).await, ["9999", "9998", "9997"]);
    assert_eq!(metric(&session.analyze(sql).await, "row_groups_pruned_dynamic_filter"), 9);
}

#[tokio::test]
async fn explain_shows_the_back_end_and_the_hand_overs() {
    let session = session().await;
    session.run("SET accel.simd = portable").await;
    let tree = session.run("EXPLAIN FORMAT tree SELECT id, list FROM t").await.concat();
    assert!(
        tree.contains("accel_parquet")
            && tree.contains("cpu(portable)")
            && !tree.contains("handed_over")
    );
    session.run("SET accel.backend = model").await;
    let indented = session.run("EXPLAIN SELECT id, list FROM t").await.concat();
    assert!(indented.contains("handed_over=[list: to cpu for its type]"), "{indented}");
}

#[tokio::test]
async fn explain_analyze_shows_the_work() {
    let plan = session().await.analyze("SELECT id, list FROM t").await;
    assert_eq!(metric(&plan, "pages_decoded"), 40);
    for name in
        ["bytes_scanned", "cpu_bytes", "bytes_decoded", "io_time", "decompress_time", "decode_time"]
    {
        assert!(metric(&plan, name) > 1000, "{name}");
    }
}
