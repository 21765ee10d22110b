//! Folders whose files are governed by a log.

use super::{TableSource, answer, parquet, write};
use crate::support::Session;

const LOGS: [(&str, &str); 4] = [
    ("_delta_log/00000000000000000000.json", "Delta Lake"),
    (".hoodie/hoodie.properties", "Hudi"),
    ("metadata/00001-7c1e.metadata.json", "Iceberg"),
    ("_spark_metadata/0", "Spark stream"),
];

#[tokio::test]
async fn a_table_with_a_log_is_refused_but_its_files_can_be_named() {
    for (log, format) in LOGS {
        let files = Session::new();
        write(&files, "lake/id=1/k=1/a.parquet", parquet(&[1]));
        write(&files, &format!("lake/id=1/{log}"), "{}");
        for source in TableSource::ALL {
            for location in ["lake/id=1/", "lake/id=1/k=1/", "lake/", "lake/id=1/k=1/a*.parquet"] {
                let error = source.read(&files, &format!("$DIR/{location}")).await.unwrap_err();
                let (error, folder) = (error.to_string(), log.split('/').next().unwrap());
                // After `FROM`, the folder of a Delta table is read by its log, which is damaged.
                let is_read = error.contains("Cannot read Delta Lake table");
                assert!(
                    error.contains(format) && (error.contains(folder) || is_read),
                    "{source:?} {location}: {error}"
                );
            }
            assert_eq!(source.read(&files, "$DIR/lake/id=1/k=1/a.parquet").await.unwrap(), "1");
        }
    }
}

#[tokio::test]
async fn the_refusal_of_a_delta_table_says_how_to_read_it() {
    let files = Session::new();
    write(&files, "t/a.parquet", parquet(&[1]));
    write(&files, &format!("t/{}", LOGS[0].0), "{}");
    let as_files =
        files.error("CREATE EXTERNAL TABLE t STORED AS PARQUET LOCATION '$DIR/t/'").await;
    assert!(as_files.contains("STORED AS DELTA"), "{as_files}");
    let as_table = files.error("CREATE EXTERNAL TABLE t STORED AS DELTA LOCATION '$DIR/t/'").await;
    for error in [as_files, as_table] {
        assert_eq!(error.contains("feature 'delta'"), cfg!(not(feature = "delta")), "{error}");
    }
}

#[tokio::test]
async fn an_iceberg_table_does_not_seem_empty() {
    let files = Session::new();
    write(&files, "t/data/0f/a.parquet", parquet(&[1]));
    write(&files, "t/metadata/v1.metadata.json", "{}");
    for location in ["$DIR/t/", "$DIR/t/data/", "$DIR/t/data/0f/", "$DIR/"] {
        for source in [TableSource::CreatedWithSchema, TableSource::NamedByPath] {
            let error = source.read(&files, location).await.unwrap_err().to_string();
            assert!(error.contains("Iceberg"), "{source:?} {location}: {error}");
        }
    }
}

#[tokio::test]
async fn a_log_that_comes_later_is_seen_by_a_query_of_one_partition() {
    let files = Session::new();
    write(&files, "t/k=1/a.parquet", parquet(&[1]));
    let context = TableSource::Created.open(&files, "$DIR/t/").await.unwrap();
    write(&files, "t/_delta_log/0.json", "{}");
    let sql = "SELECT x FROM t WHERE k = '1'";
    assert!(answer(&context, sql).await.unwrap_err().to_string().contains("_delta_log"));
    answer(&context, "SET accel.enabled = false").await.unwrap();
    assert_eq!(answer(&context, sql).await.unwrap(), "1");
}

#[tokio::test]
async fn files_that_no_log_governs_are_read() {
    let files = Session::new();
    write(&files, "t/a.parquet", parquet(&[1]));
    write(&files, "t/metadata/a.metadata.json", "{}");
    write(&files, "t/other/b.parquet", parquet(&[9]));
    write(&files, "t/other/_delta_log/0.json", r#"{"x": 5}"#);
    for source in TableSource::ALL {
        assert_eq!(source.read(&files, "$DIR/t/").await.unwrap(), "1", "{source:?}");
    }
    assert_eq!(files.run("SELECT x FROM '$DIR/t/other/_delta_log/'").await, ["5"]);
}

#[tokio::test]
async fn the_output_of_an_unfinished_hadoop_task_is_left_out() {
    let files = Session::new();
    write(&files, "t/sub/a.parquet", parquet(&[1]));
    write(&files, "t/_temporary/0/b.parquet", parquet(&[9]));
    files.run("SET datafusion.execution.listing_table_ignore_subdirectory = false").await;
    assert_eq!(files.run("SELECT x FROM '$DIR/t/'").await, ["1"]);
}

fn part(transaction: u32, task: u32) -> String {
    format!("part-0-tid-{transaction}-4f2a-{task}-c000.snappy.parquet")
}

#[tokio::test]
async fn databricks_markers_choose_the_files() {
    let files = Session::new();
    // 1 was replaced by 2, of which one attempt failed. 3 is open, and the markers of 4 are gone.
    for (transaction, task) in [(1, 0), (2, 0), (2, 1), (3, 0), (4, 0)] {
        let x = i64::from(transaction * 10 + task);
        write(&files, &format!("t/{}", part(transaction, task)), parquet(&[x]));
    }
    for marker in ["_started_1", "_started_2", "_started_3", "_SUCCESS"] {
        write(&files, &format!("t/{marker}"), "");
    }
    let (old, new) = (part(1, 0), part(2, 0));
    write(&files, "t/_committed_1", format!(r#"{{"added":["{old}"],"removed":[]}}"#));
    write(&files, "t/_committed_2", format!(r#"{{"added":["{new}"],"removed":["{old}"]}}"#));
    write(&files, "t/_committed_vacuum7", r#"{"added":[],"removed":[]}"#);
    for source in TableSource::ALL {
        for location in ["$DIR/t/", "$DIR/t/part*.parquet"] {
            assert_eq!(
                source.read(&files, location).await.unwrap(),
                "20 40",
                "{source:?} {location}"
            );
        }
        assert_eq!(source.read(&files, &format!("$DIR/t/{old}")).await.unwrap(), "10");
    }
}

#[tokio::test]
async fn an_unclear_databricks_marker_is_named() {
    for (data, marker, text) in [
        (part(1, 0), "_committed_2", r#"{"added":["#),
        (part(1, 0), "_committed_2", ""),
        ("a.parquet".to_owned(), "_started_2", ""),
    ] {
        let files = Session::new();
        write(&files, &format!("t/{data}"), parquet(&[1]));
        write(&files, &format!("t/{marker}"), text);
        let error = files.error("SELECT x FROM '$DIR/t/'").await;
        assert!(error.contains(marker), "{error}");
    }
}

#[cfg(unix)]
#[tokio::test]
async fn a_link_to_a_partition_of_a_table_with_a_log_is_refused() {
    let files = Session::new();
    write(&files, "delta/k=1/a.parquet", parquet(&[1]));
    write(&files, "delta/_delta_log/0.json", "{}");
    write(&files, "plain/a.parquet", parquet(&[2]));
    std::fs::create_dir(files.path("t")).unwrap();
    for (link, target) in [("link", "delta/k=1"), ("t/k=1", "delta/k=1"), ("harmless", "plain")] {
        std::os::unix::fs::symlink(files.path(target), files.path(link)).unwrap();
    }
    for source in TableSource::ALL {
        for location in ["$DIR/link/", "$DIR/link/a*.parquet", "$DIR/t/"] {
            let error = source.read(&files, location).await.unwrap_err().to_string();
            assert!(error.contains("delta/_delta_log"), "{source:?} {location}: {error}");
        }
        assert_eq!(source.read(&files, "$DIR/link/a.parquet").await.unwrap(), "1");
        assert_eq!(source.read(&files, "$DIR/harmless/").await.unwrap(), "2");
    }
    let error = files.error("COPY (SELECT 3 AS x) TO '$DIR/link/new/' STORED AS PARQUET").await;
    assert!(error.contains("delta/_delta_log"), "{error}");
}
