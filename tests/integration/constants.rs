//! A constant keeps its value when it meets a column of another type.

use crate::support::{Session, text};

/// `n` is 1 to 4. `ts` is in milliseconds, on either side of 1970, and null.
async fn session() -> Session {
    let session = Session::new();
    let rows = "SELECT n, arrow_cast(ms, 'Timestamp(ms)') AS ts, CAST(d AS DECIMAL(9, 2)) AS d, \
                arrow_cast(f, 'Float64') AS f FROM (VALUES \
                (1, -1, 0.96, '0.0'), (2, 0, 1.04, '-0.0'), (3, 1, 1.50, '1.0'), (4, NULL, NULL, NULL)) \
                AS r(n, ms, d, f)";
    session.create("t", rows, "'format.max_row_group_size' 1").await;
    let declared = "(n BIGINT, ts TIMESTAMP, d DECIMAL(9, 1), f DOUBLE)";
    session
        .run(&format!(
            "CREATE EXTERNAL TABLE declared {declared} STORED AS PARQUET LOCATION '$DIR/t.parquet'"
        ))
        .await;
    session
}

async fn passing(session: &Session, table: &str, condition: &str) -> String {
    session.run(&format!("SELECT n FROM {table} WHERE {condition} ORDER BY n")).await.concat()
}

#[tokio::test]
async fn a_time_is_not_cut_down_to_the_unit_of_the_file() {
    let session = session().await;
    let (after, before) = ("TIMESTAMP '1970-01-01 00:00:00.00025'", "to_timestamp_nanos(-250000)");
    for (condition, right) in [
        (format!("ts >= {after}"), "3"),
        (format!("ts < {after}"), "12"),
        (format!("{after} > ts"), "12"),
        (format!("ts = {after}"), ""),
        (format!("ts <> {after}"), "123"),
        (format!("ts > {before}"), "23"),
        (format!("ts <= {before}"), "1"),
        (format!("ts BETWEEN {before} AND {after}"), "2"),
        (format!("ts IS DISTINCT FROM {after}"), "1234"),
        (format!("(ts = {after}) IS NULL"), "4"),
        (format!("ts IN ({after}, {before}, to_timestamp_nanos(1000000), to_timestamp(9))"), "3"),
        (
            format!("ts NOT IN ({after}, {before}, to_timestamp_nanos(1), to_timestamp_nanos(2))"),
            "123",
        ),
        (format!("arrow_cast(ts, 'Timestamp(ns)') >= {after}"), "3"),
        (format!("ts IN (SELECT {after} UNION ALL SELECT to_timestamp_nanos(1000000))"), "3"),
    ] {
        for table in ["t", "declared"] {
            assert_eq!(passing(&session, table, &condition).await, right, "{table}: {condition}");
        }
    }
    let shown = format!("SELECT ts >= {after}, count(*) FROM t GROUP BY 1 ORDER BY 1");
    assert_eq!(session.run(&shown).await, ["false 2", "true 1", "NULL 1"]);
}

#[tokio::test]
async fn a_finer_time_is_still_compared_without_a_cast() {
    let sql = "SELECT n FROM t WHERE ts >= TIMESTAMP '1970-01-01 00:00:00.00025'";
    let plan = text(&session().await.plan(sql).await);
    assert!(plan.contains("predicate=ts@1 > 0"), "{plan}");
}

#[tokio::test]
async fn a_cast_that_rounds_shifts_or_gives_null_is_kept() {
    let session = session().await;
    for (table, condition, right) in [
        ("declared", "d = 1.0::decimal(9, 1)", "12"),
        ("declared", "d > 1.0::decimal(9, 1)", "3"),
        ("t", "CAST(d AS INT) = 1", "23"),
        ("t", "CAST(CAST(d AS INT) AS BIGINT) IN (1, 5, 6, 7)", "23"),
        ("t", "TRY_CAST(n * 100 AS TINYINT) > 5::tinyint", "1"),
        ("t", "ts AT TIME ZONE '+01:00' = '1969-12-31T23:00:00Z'", "2"),
    ] {
        assert_eq!(passing(&session, table, condition).await, right, "{table}: {condition}");
    }
}

#[tokio::test]
async fn a_list_of_any_length_takes_the_two_zeros_for_one() {
    let session = session().await;
    session.run("CREATE TABLE memory AS SELECT * FROM t").await;
    for (condition, right) in [
        ("f IN (0.0, 2.0)", "12"),
        ("f IN (0, 2, 3, 4, 5)", "12"),
        ("f IN (-0.0, 2.0, 3.0, 4.0, 5.0)", "12"),
        ("f NOT IN (0.0, 2.0, 3.0, 4.0, 5.0)", "3"),
        ("f = 0.0 OR f = 2.0 OR f = 3.0 OR f = 4.0", "12"),
        ("f * 1.5 IN (0.0, 2.0)", "12"),
        ("CAST(f AS REAL) IN (0::real, 2::real, 3::real, 4::real)", "12"),
        ("f IN (n - n, 2.0, 3.0, 4.0, 5.0)", "12"),
    ] {
        for table in ["t", "memory"] {
            assert_eq!(passing(&session, table, condition).await, right, "{table}: {condition}");
        }
    }
}
