//! Statistics and sort orders are believed as far as the format vouches for them, and no less.

mod differential;
pub mod files;
mod thrift;

use arrow::compute::SortOptions;
use datafusion::prelude::SessionContext;
use datafusion_accel::AccelParquetTable;

use self::files::{ColumnOrders, File, RowGroup, Said};
use self::thrift::{Value, edit_footer};
use crate::support::{Session, cells, config, text};

const ASCENDING: SortOptions = SortOptions { descending: false, nulls_first: false };
/// Stands for null among the cells of a row group.
pub const NULL: usize = usize::MAX;

/// A file in whose rows all columns have the same cell. Those of `i` are -7, 0, 1, 2, 9 and 10.
pub fn file(groups: &[(&[usize], Said)]) -> File {
    let group = |&(cells, said): &(&[usize], Said)| RowGroup {
        rows: cells.iter().map(|&cell| [(cell != NULL).then_some(cell); _]).collect(),
        said: [said; _],
    };
    let groups = groups.iter().map(group).collect();
    File { groups, orders: ColumnOrders::TypeDefined, is_sorted_whole: false }
}

/// A session of one partition, whose table `t` is `files`.
async fn session(files: &[File]) -> Session {
    let session =
        Session::around(SessionContext::new_with_config(config().with_target_partitions(1)));
    create_table(&session, files).await;
    session
}

/// Writes `files`, sorted by `i` in each row group, and makes them the table `t`.
pub async fn create_table(session: &Session, files: &[File]) {
    for (number, file) in files.iter().enumerate() {
        let bytes = file.bytes(&[(0, ASCENDING)]);
        std::fs::write(session.path(&format!("{number}.parquet")), bytes).unwrap();
    }
    session.run("CREATE EXTERNAL TABLE t STORED AS PARQUET LOCATION '$DIR/'").await;
}

async fn plan_has(session: &Session, sql: &str, part: &str) -> bool {
    text(&session.plan(sql).await).contains(part)
}

#[tokio::test]
async fn good_footers_answer_min_max_and_count_alone() {
    let all = Said::Everything;
    let session =
        session(&[file(&[(&[1, 2], all), (&[NULL], all)]), file(&[(&[4, NULL], all)])]).await;
    let sql = "SELECT min(i), max(i), max(u), min(s), max(d), count(f), count(*) FROM t";
    assert_eq!(session.run(sql).await, ["0 9 3221225472 ab 2.25 3 5"]);
    assert!(!plan_has(&session, sql, "accel_parquet").await);
}

#[tokio::test]
async fn a_gap_in_one_row_group_changes_no_answer() {
    use Said::*;
    for said in [Nothing, NoBounds, NoMaximum, NoNullCount, LooseBounds, OldBounds] {
        let session = session(&[file(&[(&[2, 2], Everything), (&[0, 5, NULL], said)])]).await;
        for (sql, right) in [
            ("SELECT min(i) FROM t", "-7"),
            ("SELECT max(i) FROM t", "10"),
            ("SELECT max(s) FROM t", "ü"),
            ("SELECT max(f) FROM t", "NaN"),
            ("SELECT count(i) FROM t", "4"),
            ("SELECT sum(i) FROM t", "5"),
            ("SELECT count(*) FROM t WHERE i IS NULL", "1"),
            ("SELECT i FROM t WHERE u > 4000000000", "10"),
        ] {
            assert_eq!(session.run(sql).await, [right], "{sql} with {said:?}");
        }
    }
}

#[tokio::test]
async fn bounds_do_not_pass_a_cast_that_changes_the_order() {
    let session = session(&[file(&[(&[0, 1, 4, 5], Said::Everything)])]).await;
    let greatest = "SELECT max(c) FROM (SELECT CAST(i AS TEXT) AS c FROM t)";
    assert_eq!(session.run(greatest).await, ["9"]);
    assert_eq!(session.run("SELECT i FROM t WHERE CAST(i AS BOOLEAN) < true").await, ["0"]);

    session.run("CREATE EXTERNAL TABLE text (i TEXT) STORED AS PARQUET LOCATION '$DIR/'").await;
    assert_eq!(session.run("SELECT max(i) FROM text").await, ["9"]);
    assert_eq!(session.run("SELECT i FROM text WHERE i > '5'").await, ["9"]);
    assert_eq!(session.run("SELECT i FROM text ORDER BY i").await, ["-7", "0", "10", "9"]);
}

#[tokio::test]
async fn a_sort_is_dropped_only_where_the_order_is_proven() {
    let (all, sql) = (Said::Everything, "SELECT i FROM t ORDER BY i");
    let cases: [(&[File], &str, bool); 7] = [
        (&[file(&[(&[1, 2], all), (&[2, 3, NULL], all)])], "0 1 1 2 NULL", true),
        (&[file(&[(&[1, 2], all)]), file(&[(&[3, NULL], all)])], "0 1 2 NULL", true),
        (&[file(&[(&[3, 1], Said::Nothing)])], "0 2", true),
        (&[file(&[(&[1, 3], all), (&[2], all)])], "0 1 2", false),
        (&[file(&[(&[1, NULL], all), (&[2], all)])], "0 1 NULL", false),
        (&[file(&[(&[1, NULL], Said::NoNullCount), (&[2], all)])], "0 1 NULL", false),
        (&[file(&[(&[1, NULL], all)]), file(&[(&[2], all)])], "0 1 NULL", false),
    ];
    for (files, right, is_proven) in cases {
        let session = session(files).await;
        assert_eq!(session.run(sql).await.join(" "), right);
        assert_eq!(plan_has(&session, sql, "SortExec").await, !is_proven, "{files:?}");
    }
}

#[tokio::test]
async fn an_order_by_field_index_is_not_taken_for_a_leaf() {
    let session = Session::new();
    let rows = "SELECT {a: 1, b: 2} AS s, v, k FROM (VALUES (1, 30), (2, 10), (3, 20)) AS r(k, v) ORDER BY k";
    session.create("ours", rows, "").await;
    assert_eq!(session.run("SELECT v FROM ours ORDER BY v").await, ["10", "20", "30"]);
    assert!(!plan_has(&session, "SELECT k FROM ours ORDER BY k", "SortExec").await);

    session.run("SET accel.enabled = false").await;
    session.create("stock", rows, "'format.created_by' 'our pipeline'").await;
    session.run("SET accel.enabled = true").await;
    assert_eq!(session.run("SELECT v FROM stock ORDER BY v").await, ["10", "20", "30"]);
}

#[tokio::test]
async fn an_order_that_names_no_column_is_ignored() {
    let session = Session::new();
    let mut bytes = file(&[(&[1, 2], Said::Everything)]).bytes(&[(0, ASCENDING)]);
    edit_footer(&mut bytes, |footer, _| {
        let key = &mut footer.field(4).items()[0].field(4).items()[0];
        let Value::Integer(_, leaf) = key.field(1) else { panic!("not an index") };
        *leaf = 99;
    });
    std::fs::write(session.path("t.parquet"), bytes).unwrap();
    assert_eq!(session.run("SELECT i FROM '$DIR/t.parquet' ORDER BY i").await, ["0", "1"]);
}

#[tokio::test]
async fn the_provider_alone_believes_no_more() {
    let groups: [(&[usize], _); 2] = [(&[4, 4], Said::Everything), (&[0, NULL], Said::Nothing)];
    let (files, context) = (session(&[file(&groups)]).await, SessionContext::new());
    let table = AccelParquetTable::try_new(&context.state(), files.path("")).await.unwrap();
    context.register_table("t", std::sync::Arc::new(table)).unwrap();
    for (sql, right) in [
        ("SELECT i FROM t ORDER BY i", "-7 9 9 NULL"),
        ("SELECT min(i) FROM t", "-7"),
        ("SELECT count(i) FROM t", "3"),
    ] {
        let batches = context.sql(sql).await.unwrap().collect().await.unwrap();
        assert_eq!(cells(&batches).concat().join(" "), right, "{sql}");
    }
}

#[tokio::test]
async fn a_partition_without_rows_gives_no_extreme() {
    let session = Session::new();
    session.run("COPY (SELECT 5 AS x) TO '$DIR/k=2/a.parquet'").await;
    session.run("COPY (SELECT 5 AS x WHERE false) TO '$DIR/k=9/a.parquet'").await;
    let table = "t (x BIGINT, k INT) STORED AS PARQUET PARTITIONED BY (k) LOCATION '$DIR/'";
    session.run(&format!("CREATE EXTERNAL TABLE {table}")).await;
    assert_eq!(session.run("SELECT max(k) FROM t").await, ["2"]);

    // Nor is a stray folder in the way of a query that names its partition.
    std::fs::create_dir(session.path("k=tmp")).unwrap();
    std::fs::write(session.path("k=tmp/readme.txt"), "notes").unwrap();
    assert_eq!(session.run("SELECT max(k) FROM t WHERE k = 2").await, ["2"]);
}
