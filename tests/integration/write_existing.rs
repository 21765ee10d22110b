//! What a write does with the files that its folder already holds.

use std::collections::BTreeSet;
use std::fs;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use datafusion::dataframe::DataFrameWriteOptions;
use futures::TryStreamExt;
use object_store::ObjectStore;
use object_store::memory::InMemory;

use crate::support::Session;
use crate::watched::Watched;
use crate::write::{FORMATS, files, names};

const ROWS: &str = "SELECT value AS id, value % 2 AS k FROM range(4)";

async fn with_policy(policy: &str) -> Session {
    let session = Session::new();
    session.run(&format!("SET accel.existing_files = '{policy}'")).await;
    session
}

fn put(session: &Session, name: &str, content: &str) {
    let path = std::path::PathBuf::from(session.path(name));
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, content).unwrap();
}

/// How many rows the folder at `location` has now, and the sum of their ids.
async fn totals(session: &Session, location: &str, format: &str) -> Vec<String> {
    session.run("DROP TABLE IF EXISTS t").await;
    // DataFusion infers the schema of an Arrow file only on a local disk.
    let columns = if location.starts_with("mem:") { "(id BIGINT, k BIGINT)" } else { "" };
    session
        .run(&format!("CREATE EXTERNAL TABLE t {columns} LOCATION '{location}' STORED AS {format}"))
        .await;
    session.run("SELECT count(*), sum(id) FROM t").await
}

#[tokio::test]
async fn a_second_copy_is_refused_appended_or_put_in_place_of_the_first() {
    for format in FORMATS {
        for (location, keys) in
            [("$DIR/d/", ""), ("$DIR/d/", "PARTITIONED BY (k)"), ("mem://b/d/", "")]
        {
            let session = Session::new();
            let store = Arc::new(InMemory::new());
            session.context.register_object_store(&"mem://b".parse().unwrap(), store);
            let copy = format!("COPY ({ROWS}) TO '{location}' {keys} STORED AS {format}");
            session.run(&copy).await;
            let error = session.error(&copy).await;
            assert!(error.contains("accel.existing_files") && error.contains("/d/"), "{error}");
            assert_eq!(totals(&session, location, format).await, ["4 6"], "{copy}");
            for (policy, expected) in [("append", "8 12"), ("replace", "4 6")] {
                session.run(&format!("SET accel.existing_files = '{policy}'")).await;
                session.run(&copy).await;
                assert_eq!(
                    totals(&session, location, format).await,
                    [expected],
                    "{policy}: {copy}"
                );
            }
        }
    }
}

#[tokio::test]
async fn a_data_frame_follows_the_setting_too() {
    let session = Session::new();
    let frame = session.context.sql(ROWS).await.unwrap();
    // A name without an extension is a folder's.
    let path = session.path("d");
    let write = |options| frame.clone().write_parquet(&path, options, None);
    write(DataFrameWriteOptions::new()).await.unwrap();
    let error = write(DataFrameWriteOptions::new()).await.unwrap_err().to_string();
    assert!(error.contains("accel.existing_files"), "{error}");
    let error = session.error("SET accel.existing_files = 'overwrite'").await;
    assert!(error.contains("expected refuse, append or replace"), "{error}");
}

#[tokio::test]
async fn one_file_is_overwritten_and_an_insert_appends_whatever_the_setting() {
    for policy in ["refuse", "replace"] {
        for format in ["PARQUET", "CSV", "JSON", "ARROW"] {
            let session = with_policy(policy).await;
            for name in ["a", "b", "a"] {
                let extension = format.to_lowercase();
                session.run(&format!("COPY ({ROWS}) TO '$DIR/d/{name}.{extension}'")).await;
            }
            assert_eq!(totals(&session, "$DIR/d/", format).await, ["8 12"]);
            session.run("INSERT INTO t VALUES (100, 0)").await;
            assert_eq!(totals(&session, "$DIR/d/", format).await, ["9 112"], "{policy} {format}");
        }
    }
}

#[tokio::test]
async fn only_the_partitions_that_are_written_count() {
    let session = Session::new();
    let copy = |rows| {
        format!(
            "COPY (SELECT * FROM (VALUES {rows}) r(id, a, b)) TO '$DIR/d/' STORED AS PARQUET PARTITIONED BY (a, b)"
        )
    };
    session.run(&copy("(1, 1, 1), (2, 1, 2)")).await;
    session.run(&copy("(4, 1, 10), (8, 2, 1)")).await;
    let before = files(session.path(""));
    let overlapping = copy("(16, 1, 2), (32, 3, 3)");
    assert!(session.error(&overlapping).await.contains("d/a=1/b=2/"));
    assert!(files(session.path("")) == before);
    session.run("SET accel.existing_files = 'replace'").await;
    session.run(&overlapping).await;
    assert_eq!(totals(&session, "$DIR/d/", "PARQUET").await, ["5 61"]);
}

#[tokio::test]
async fn a_partition_is_found_in_another_writers_spelling() {
    for (value, same, different) in [
        ("'10:30'", "10:30", "10%253A30"),
        ("'é b'", "%C3%A9%20b", "e b"),
        ("'01'", "%301", "1"),
        ("1", "01", "1.5"),
        ("NULL::int", "NULL", "0"),
        ("1.0::double", "1.0", "1.01"),
        ("true", "True", "false"),
        ("1.5::decimal(5, 2)", "1.5", "1.501"),
        (
            "'2020-01-02 03:04:05'::timestamp(0)",
            "2020-01-02%2003%3A04%3A05.000000",
            "2020-01-02 03:04:05.1",
        ),
    ] {
        let session = Session::new();
        let [same, different] = [same, different].map(|it| format!("d/k={it}/old.csv"));
        put(&session, &same, "id\n1\n");
        put(&session, &different, "id\n2\n");
        let copy = format!(
            "COPY (SELECT 3 AS id, {value} AS k) TO '$DIR/d/' STORED AS CSV PARTITIONED BY (k)"
        );
        assert!(session.error(&copy).await.contains("accel.existing_files"), "{value}");
        session.run("SET accel.existing_files = 'replace'").await;
        session.run(&copy).await;
        let left = names(session.path(""));
        assert!(left.len() == 2 && left.contains(&different) && !left.contains(&same), "{left:?}");
    }
}

#[tokio::test]
async fn what_is_not_data_neither_counts_nor_is_removed() {
    let session = Session::new();
    let mut others = BTreeSet::from(
        [
            "_SUCCESS",
            ".a.parquet.crc",
            "README",
            "_manifest.json",
            "notes.txt",
            "a.parquet.bak",
            "_temporary/a.parquet",
            "archive/a.parquet",
        ]
        .map(String::from),
    );
    others.iter().for_each(|name| put(&session, &format!("d/{name}"), "text"));
    put(&session, "d2/a.parquet", "text");
    let copy = format!("COPY ({ROWS}) TO '$DIR/d' STORED AS PARQUET");
    session.run(&copy).await;

    for name in ["000000_0", "part-0.snappy.parquet", "k=1/a.parquet", "lookup.csv"] {
        put(&session, &format!("d/{name}"), "PAR1");
    }
    others.insert("lookup.csv".to_owned());
    session.run("SET accel.existing_files = 'replace'").await;
    session.run(&copy.replace("range(4)", "range(4) WHERE false")).await;
    assert_eq!(names(session.path("d")), others);
    assert_eq!(names(session.path("d2")).len(), 1);

    session.run("SET datafusion.execution.listing_table_ignore_subdirectory = false").await;
    session.run(&copy.replace("range(4)", "range(4) WHERE false")).await;
    others.remove("archive/a.parquet");
    assert_eq!(names(session.path("d")), others);

    for (hidden, name) in [("d/_a.parquet", "'_a.parquet'"), ("d/_old/b.parquet", "'b.parquet'")] {
        put(&session, hidden, "PAR1");
        assert!(session.error(&copy).await.contains(name));
        fs::remove_file(session.path(hidden)).unwrap();
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_query_can_replace_the_folder_that_it_reads_unless_it_fails() {
    for keys in ["", "PARTITIONED BY (k)"] {
        let session = with_policy("replace").await;
        let copy = |rows| format!("COPY ({rows}) TO '$DIR/d/' STORED AS PARQUET {keys}");
        session.run(&copy("SELECT value AS id, value % 2 AS k FROM range(50000)")).await;
        assert_eq!(totals(&session, "$DIR/d/", "PARQUET").await, ["50000 1249975000"]);
        let before = files(session.path(""));
        assert!(
            session.error(&copy("SELECT 1 / (id - 49999) AS id, k FROM t")).await.contains("zero")
        );
        assert!(files(session.path("")) == before);
        session.run(&copy("SELECT id + 1 AS id, k FROM t")).await;
        assert_eq!(totals(&session, "$DIR/d/", "PARQUET").await, ["50000 1250025000"]);
    }
}

#[tokio::test]
async fn a_store_that_fails_leaves_the_old_files_or_the_new_ones() {
    let copy = format!("COPY ({ROWS}) TO 'mem://b/d/' STORED AS CSV PARTITIONED BY (k)");
    let (session, files) = (with_policy("replace").await, Arc::new(InMemory::new()));
    let store = Arc::new(Watched::new(files.clone()));
    session.context.register_object_store(&"mem://b".parse().unwrap(), store.clone());
    let paths = async || -> BTreeSet<_> {
        files.list(None).map_ok(|file| file.location).try_collect().await.unwrap()
    };
    session.run(&copy).await;
    let mut failures = 0;
    for call in 1.. {
        let before = paths().await;
        store.fuse.0.store(call, Relaxed);
        let (outcome, after) = (session.try_run(&copy).await, paths().await);
        failures += usize::from(outcome.is_err());
        assert_eq!(after.len(), 2);
        assert!(if outcome.is_ok() { after.is_disjoint(&before) } else { after == before });
        if store.fuse.0.load(Relaxed) > 0 {
            break;
        }
    }
    assert!(failures >= 4, "{failures}");
}

#[tokio::test]
async fn a_table_that_a_log_governs_is_left_as_it_is() {
    for (log, cause, folder) in [
        ("_delta_log/00000000000000000000.json", "Delta", ""),
        ("_delta_log/00000000000000000000.json", "Delta", "k=0/"),
        ("_delta_log/00000000000000000000.json", "Delta", "_delta_log/"),
        ("metadata/v1.metadata.json", "Iceberg", ""),
        ("metadata/v1.metadata.json", "Iceberg", "data/k=0/"),
        ("metadata/v1.metadata.json", "Iceberg", "metadata/"),
        (".hoodie/hoodie.properties", "Hudi", ""),
        ("_spark_metadata/0", "Spark", ""),
    ] {
        for policy in ["refuse", "append", "replace"] {
            let session = with_policy(policy).await;
            put(&session, &format!("d/{log}"), "{}");
            put(&session, &format!("d/{folder}old.json"), "{}");
            let before = files(session.path(""));
            for keys in ["", "PARTITIONED BY (k)"] {
                let copy = format!("COPY ({ROWS}) TO '$DIR/d/{folder}' STORED AS JSON {keys}");
                let error = session.error(&copy).await;
                assert!(error.contains(cause), "{error}");
            }
            assert!(files(session.path("")) == before);
        }
    }

    let session = with_policy("replace").await;
    put(&session, "d/k=1/_committed_7", "{}");
    put(&session, "d/metadata/notes.json", "{}");
    let copy = format!("COPY ({ROWS}) TO '$DIR/d/' STORED AS PARQUET PARTITIONED BY (k)");
    assert!(session.error(&copy).await.contains("Databricks"));
    session.run("SET accel.existing_files = 'append'").await;
    session.run(&copy).await;
}

#[tokio::test]
async fn data_under_the_names_of_spark_and_pandas_is_in_the_way_too() {
    for name in ["d/old.parquet/part-0.parquet", "d/old.parquet.gzip"] {
        let session = Session::new();
        put(&session, name, "PAR1");
        let error = session.error(&format!("COPY ({ROWS}) TO '$DIR/d/' STORED AS PARQUET")).await;
        assert!(error.contains("accel.existing_files"), "{name}: {error}");
    }
}

#[cfg(unix)]
#[tokio::test]
async fn replace_removes_nothing_through_a_link_nor_of_a_kindred_format() {
    let session = with_policy("replace").await;
    put(&session, "kept/a.csv", "id\n1\n");
    put(&session, "d/lookup.tsv", "id\n1\n");
    let copy = format!("COPY ({ROWS}) TO '$DIR/d/' STORED AS CSV");
    session.run(&copy).await;
    std::os::unix::fs::symlink(session.path("kept"), session.path("d/k=1")).unwrap();
    assert!(session.error(&copy).await.contains("link"));
    assert!(["kept/a.csv", "d/lookup.tsv"].iter().all(|it| fs::exists(session.path(it)).unwrap()));
}

#[tokio::test]
async fn an_insert_that_its_table_would_not_see_is_refused() {
    for location in ["missing [1]/", "a*.parquet"] {
        let session = Session::new();
        let table = format!("t (id BIGINT) STORED AS PARQUET LOCATION '$DIR/{location}'");
        session.run(&format!("CREATE EXTERNAL TABLE {table}")).await;
        assert!(session.error("INSERT INTO t VALUES (1)").await.contains("pattern"), "{location}");
        assert_eq!(fs::read_dir(session.path("")).unwrap().count(), 0);
    }
}

#[tokio::test]
async fn no_write_joins_an_open_databricks_transaction() {
    for (folder, keys) in [("d", ""), ("d/k=0", "PARTITIONED BY (k)")] {
        let session = Session::new();
        put(&session, &format!("{folder}/_started_7"), "");
        let table = format!("t (id BIGINT, k BIGINT) STORED AS PARQUET {keys} LOCATION '$DIR/d/'");
        session.run(&format!("CREATE EXTERNAL TABLE {table}")).await;
        let insert = "INSERT INTO t VALUES (1, 0)";
        for write in [insert, &format!("COPY ({ROWS}) TO '$DIR/d/' STORED AS PARQUET {keys}")] {
            let error = session.error(write).await;
            assert!(error.contains("_started_7"), "{write}: {error}");
            assert_eq!(names(session.path("d")).len(), 1);
        }
        put(&session, &format!("{folder}/_committed_7"), r#"{"added":[],"removed":[]}"#);
        session.run(insert).await;
        assert_eq!(session.run("SELECT id, k FROM t").await, ["1 0"]);
    }
}

#[tokio::test]
async fn a_file_is_in_the_way_of_a_write_exactly_if_the_table_reads_it() {
    let folders = ["", "k=1/", "_k=1/", "old/", "_old/", ".old/", "old.csv/", "_temporary/"];
    let paths = folders.map(|folder| format!("{folder}a.csv"));
    for path in paths.iter().map(String::as_str).chain(["_a.csv", "_SUCCESS", "a.txt"]) {
        for ignores_subfolders in [true, false] {
            let session = Session::new();
            let setting = "datafusion.execution.listing_table_ignore_subdirectory";
            session.run(&format!("SET {setting} = {ignores_subfolders}")).await;
            put(&session, "d/schema.csv", "id\n1\n");
            session.run("CREATE EXTERNAL TABLE t STORED AS CSV LOCATION '$DIR/d/'").await;
            fs::remove_file(session.path("d/schema.csv")).unwrap();
            put(&session, &format!("d/{path}"), "id\n1\n");
            let is_read = !session.run("SELECT id FROM t").await.is_empty();
            let copy = session.try_run("COPY (SELECT 2 AS id) TO '$DIR/d/' STORED AS CSV").await;
            assert_eq!(copy.is_err(), is_read, "{path}, {setting} = {ignores_subfolders}");
        }
    }
}
