//! The values of partition folders, as various programs spell them.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use object_store::ObjectStoreExt;
use object_store::memory::InMemory;

use super::{TableSource, answer, parquet, write};
use crate::support::Session;
use crate::watched::Watched;

/// A table `t` in which `x` is the number of each row's folder.
async fn table(columns: &str, keys: &str, folders: &[&str]) -> Session {
    let files = Session::new();
    for (number, folder) in (0..).zip(folders) {
        write(&files, &format!("t/{folder}/{number}.parquet"), parquet(&[number]));
    }
    let create = format!("CREATE EXTERNAL TABLE t (x BIGINT, {columns}) STORED AS PARQUET");
    files.run(&format!("{create} PARTITIONED BY ({keys}) LOCATION '$DIR/t/'")).await;
    files
}

async fn assert_finds(files: &Session, cases: &[(&str, &str)]) {
    for (filter, expected) in cases {
        let found = files.run(&format!("SELECT x FROM t WHERE {filter} ORDER BY x")).await;
        assert_eq!(found.join(" "), *expected, "{filter}");
    }
}

#[tokio::test]
async fn text_is_unescaped_once_and_found_in_each_spelling() {
    let folders = [
        "k=__HIVE_DEFAULT_PARTITION__",
        "k=",
        "k=NULL",
        "k=10%3A30",
        "k=10:30",
        "k=%2541",
        "k=caf%C3%A9",
        "k=café",
        "k=a%2Fb%3Dc",
        "k=100%",
        "k=a%5Bb%5D",
        "k=a[b]",
    ];
    let cases = [
        ("k IS NULL", "0"),
        ("k = '__HIVE_DEFAULT_PARTITION__'", ""),
        ("k = ''", "1"),
        ("k = 'NULL'", "2"),
        ("k = '10:30'", "3 4"),
        ("k = '%41'", "5"),
        ("k = 'A'", ""),
        ("k IN ('café', 'a/b=c')", "6 7 8"),
        ("k = '100%'", "9"),
        ("k = 'a[b]' AND x > 0", "10 11"),
    ];
    let files = table("k TEXT", "k", &folders).await;
    assert_finds(&files, &cases).await;
    for source in [
        TableSource::Created,
        TableSource::CreatedAsAccelParquet,
        TableSource::NamedByPath,
        TableSource::Provided,
    ] {
        let context = source.open(&files, "$DIR/t/").await.unwrap();
        for (filter, expected) in cases {
            let sql = format!("SELECT x FROM t WHERE {filter} ORDER BY x");
            assert_eq!(answer(&context, &sql).await.unwrap(), expected, "{source:?} {filter}");
        }
    }
}

#[tokio::test]
async fn a_typed_key_is_found_by_its_value() {
    let numbers = ["k=01", "k=1", "k=2", "k=NULL", "k=", "k=__HIVE_DEFAULT_PARTITION__"];
    let cases = [("k = 1", "0 1"), ("k IS NULL", "3 4 5"), ("k <> 1", "2"), ("x = 3", "3")];
    let files = table("k INT", "k", &numbers).await;
    assert_finds(&files, &cases).await;
    assert_eq!(files.run("SELECT count(k), count(*), max(k) FROM t").await, ["3 6 2"]);

    let times = ["k=2024-05-06 10%3A30%3A00", "k=2024-05-06%2010%3A30%3A00.000000", "k=NULL"];
    let cases = [("k = '2024-05-06T10:30:00'", "0 1"), ("k IS NULL", "2")];
    assert_finds(&table("k TIMESTAMP", "k", &times).await, &cases).await;
    let cases = [("k = 1.0", "0 1")];
    assert_finds(&table("k DOUBLE", "k", &["k=1.0", "k=1", "k=1.5"]).await, &cases).await;
    let cases = [("k = '2024-05-06'", "0 1")];
    assert_finds(&table("k DATE", "k", &["k=2024-05-06", "k=2024-5-6"]).await, &cases).await;
}

#[tokio::test]
async fn filters_on_several_keys_find_all_their_folders() {
    let folders = ["a=0/b=1", "a=01/b=NULL", "a=1/b=02", "a=2/b=2", "a=NULL/b=2"];
    let cases = [
        ("a = 1 AND b = 2", "2"),
        ("a = 1 AND b IS NULL", "1"),
        ("b = 2", "2 3 4"),
        ("a = 0 OR b = 2", "0 2 3 4"),
        ("a = b", "3"),
        ("a > 0 AND 4 / a = b", "3"),
        ("a = 7", ""),
    ];
    assert_finds(&table("a INT, b INT", "a, b", &folders).await, &cases).await;
}

#[tokio::test]
async fn the_name_of_a_key_is_unescaped() {
    let files = table("clé INT", "clé", &["cl%C3%A9=1", "clé=2"]).await;
    assert_finds(&files, &[("clé = 1", "0"), ("clé > 0", "0 1")]).await;
    for source in [TableSource::Created, TableSource::NamedByPath, TableSource::Provided] {
        let context = source.open(&files, "$DIR/t/").await.unwrap();
        let keys = answer(&context, "SELECT clé FROM t ORDER BY x").await;
        assert_eq!(keys.unwrap(), "1 2", "{source:?}");
    }
}

#[tokio::test]
async fn a_folder_that_cannot_be_read_is_named() {
    let files = table("k INT", "k", &["k=NULL"]).await;
    write(&files, "t/k=/0.parquet", parquet(&[1]));
    let error = files.error("SELECT * FROM t").await;
    assert!(error.contains("k=/0.parquet") && error.contains("k=NULL/0.parquet"), "{error}");

    let files = table("k INT", "k", &["k=1"]).await;
    write(&files, "t/k=one/0.parquet", parquet(&[1]));
    let error = files.error("SELECT * FROM t").await;
    assert!(error.contains("column 'k'") && error.contains("t/k=one"), "{error}");
}

#[tokio::test]
async fn a_query_lists_only_its_partitions_and_reads_no_footer_twice() {
    let (session, store) = (Session::new(), Arc::new(Watched::new(Arc::new(InMemory::new()))));
    session.context.register_object_store(&"s3://b".parse().unwrap(), store.clone());
    for number in 0..200 {
        let path = format!("day={:02}/{number}.parquet", number % 50);
        store.put(&path.into(), parquet(&[number]).into()).await.unwrap();
    }
    session
        .run(
            "CREATE EXTERNAL TABLE t (x BIGINT, day INT) STORED AS PARQUET
             PARTITIONED BY (day) LOCATION 's3://b/'",
        )
        .await;
    let counts = || [&store.listed_files, &store.reads].map(|count| count.swap(0, Relaxed));
    assert_eq!(counts(), [200, 200]);
    for (filter, files) in [("day = 7", 4), ("day < 3", 12), ("day > 3", 200), ("x = 7", 200)] {
        session.plan(&format!("SELECT x FROM t WHERE {filter}")).await;
        assert_eq!(counts(), [files, 0], "{filter}");
    }
}
