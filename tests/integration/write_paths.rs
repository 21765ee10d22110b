//! Where a write puts its files: the folders of partitions, and targets that look like patterns.

use std::collections::BTreeSet;
use std::fs;
use std::sync::Arc;

use datafusion::prelude::SessionContext;
use datafusion_accel::AccelParquetTable;

use crate::support::Session;
use crate::write::{FORMATS, names};

const NULL: &str = "__HIVE_DEFAULT_PARTITION__";

fn folders(root: String) -> BTreeSet<String> {
    names(root).iter().map(|name| name.rsplit_once('/').unwrap().0.to_owned()).collect()
}

#[tokio::test]
async fn text_keys_are_spelt_as_hive_does_and_read_back() {
    let keys = [
        ("NULL", NULL),
        ("''", ""),
        ("'NULL'", "NULL"),
        ("'.'", "."),
        ("'..'", ".."),
        ("'../a'", "..%2Fa"),
        ("'a=b'", "a%3Db"),
        ("'%41'", "%2541"),
        ("'10:30'", "10%3A30"),
        ("'a b+c'", "a b+c"),
        ("'é日'", "é日"),
        ("'[*]?#1'", "%5B%2A%5D%3F%231"),
        ("'a' || chr(10)", "a%0A"),
    ];
    let rows =
        Vec::from_iter(keys.iter().enumerate().map(|(id, (key, _))| format!("({id}, {key})")));
    let rows = format!("SELECT * FROM (VALUES {}) r(id, k)", rows.join(", "));
    let expected = BTreeSet::from(keys.map(|(_, name)| format!("k={name}")));
    for format in FORMATS {
        let session = Session::new();
        session
            .run(&format!("COPY ({rows}) TO '$DIR/copied/' PARTITIONED BY (k) STORED AS {format}"))
            .await;
        fs::create_dir(session.path("inserted")).unwrap();
        for table in ["copied", "inserted"] {
            session.run(&format!(
                "CREATE EXTERNAL TABLE {table} (id BIGINT, k TEXT) PARTITIONED BY (k) LOCATION '$DIR/{table}/' STORED AS {format}"
            )).await;
        }
        session.run(&format!("INSERT INTO inserted {rows}")).await;
        for table in ["copied", "inserted"] {
            assert_eq!(folders(session.path(table)), expected, "{table} as {format}");
            let found = session.run(&format!("SELECT id, k FROM {table} ORDER BY id")).await;
            assert_eq!(found, session.run(&rows).await, "{table} as {format}");
        }
    }
}

#[tokio::test]
async fn keys_of_every_type_survive_beside_a_null() {
    for (data_type, value, name) in [
        ("Boolean", "false", "false"),
        ("Int8", "0", "0"),
        ("UInt64", "18446744073709551615", "18446744073709551615"),
        ("Float16", "1.5", "1.5"),
        ("Float32", "1", "1"),
        ("Float64", "1e300", "1e300"),
        ("Float64", "'NaN'", "NaN"),
        ("Decimal128(5, 2)", "'-1.5'", "-1.50"),
        ("Date32", "'1970-01-01'", "1970-01-01"),
        ("Date64", "'1969-12-31'", "1969-12-31"),
        ("Time64(us)", "'01:02:03.5'", "01%3A02%3A03.500"),
        ("Timestamp(us)", "'2020-01-02 03:04:05.00025'", "2020-01-02 03%3A04%3A05.000250"),
        ("Timestamp(s, \"+02:00\")", "'2020-01-02 03:04:05'", "2020-01-02 01%3A04%3A05Z"),
        ("LargeUtf8", "''", ""),
        ("Utf8View", "''", ""),
        ("Binary", "'a/b'", "a%2Fb"),
        ("Dictionary(UInt16, Utf8)", "'a'", "a"),
        ("Dictionary(Int8, Int64)", "0", "0"),
    ] {
        let session = Session::new();
        let rows = format!(
            "SELECT id, arrow_cast(k, '{data_type}') AS k FROM (VALUES (1, {value}), (2, NULL)) r(id, k)"
        );
        session
            .run(&format!("COPY ({rows}) TO '$DIR/d/' STORED AS PARQUET PARTITIONED BY (k)"))
            .await;
        let expected = BTreeSet::from([name, NULL].map(|name| format!("k={name}")));
        assert_eq!(folders(session.path("d")), expected, "{data_type}");
        session.run("CREATE EXTERNAL TABLE t (id BIGINT, k TEXT) STORED AS PARQUET PARTITIONED BY (k) LOCATION '$DIR/d/'").await;
        let found = session
            .run(&format!("SELECT id, arrow_cast(k, '{data_type}') FROM t ORDER BY id"))
            .await;
        assert_eq!(found, session.run(&rows).await, "{data_type}");
    }
}

#[tokio::test]
async fn a_key_that_no_folder_can_name_is_refused() {
    let session = Session::new();
    for (value, cause) in [
        (format!("'{NULL}'"), "read back as NULL"),
        ("[1]".to_owned(), "datatype List"),
        ("x'ff'".to_owned(), "UTF"),
        ("arrow_cast(2000000000::int, 'Date32')".to_owned(), "2000000000"),
    ] {
        let copy = format!(
            "COPY (SELECT 1 AS id, {value} AS k) TO '$DIR/d/' STORED AS CSV PARTITIONED BY (k)"
        );
        let error = session.error(&copy).await;
        assert!(error.contains("partition by 'k'") && error.contains(cause), "{error}");
    }
    let error = session
        .error("COPY (SELECT 1 AS k) TO '$DIR/d/' STORED AS PARQUET PARTITIONED BY (k)")
        .await;
    assert!(error.contains("by all columns"), "{error}");
    assert_eq!(names(session.path("")).len(), 0);
}

#[tokio::test]
async fn arrow_files_equal_datafusions() {
    let rows = "SELECT value AS id, 'x' AS b, 7 AS a, arrow_cast('c', 'Dictionary(Int8, Utf8)') AS c FROM range(100)";
    for (target, keeps_keys) in [
        ("'$DIR/a=1/%41 é.arrow'", false),
        ("'$DIR/a=1/d'", false),
        ("'$DIR/d.arrow/'", false),
        ("'$DIR/a=1/' PARTITIONED BY (a, b)", false),
        ("'$DIR/d.arrow' PARTITIONED BY (b)", true),
    ] {
        let mut found = Vec::new();
        for enabled in [false, true] {
            let session = Session::new();
            session.run(&format!("SET accel.enabled = {enabled}")).await;
            session
                .run(&format!("SET datafusion.execution.keep_partition_by_columns = {keeps_keys}"))
                .await;
            assert_eq!(
                session.run(&format!("COPY ({rows}) TO {target} STORED AS ARROW")).await,
                ["100"]
            );
            let name = names(session.path("")).pop_first().unwrap();
            found.push((
                folders(session.path("")),
                name.len(),
                fs::read(session.path(&name)).unwrap(),
            ));
        }
        assert!(found[0] == found[1], "{target}");
    }
}

#[tokio::test]
async fn our_table_spells_its_partitions_in_a_session_without_our_rules() {
    let files = Session::new();
    files
        .run("COPY (SELECT 1 AS id, 'a' AS k) TO '$DIR/d/' STORED AS PARQUET PARTITIONED BY (k)")
        .await;
    let context = SessionContext::new();
    let table = AccelParquetTable::try_new(&context.state(), files.path("d/")).await.unwrap();
    context.register_table("t", Arc::new(table)).unwrap();
    context.sql("INSERT INTO t VALUES (2, 'a=b')").await.unwrap().collect().await.unwrap();
    assert_eq!(folders(files.path("d")), ["k=a", "k=a%3Db"].map(String::from).into());
}

#[tokio::test]
async fn a_target_is_never_a_pattern() {
    for format in FORMATS {
        let session = Session::new();
        session.run("SET accel.existing_files = 'replace'").await;
        for target in [
            "e/a.parquet'",
            "e/[old]/a.x'",
            "e/a?**[.x'",
            "e/[new]/'",
            "e/[new]'",
            "e/*/' PARTITIONED BY (k)",
        ] {
            session
                .run(&format!("COPY (SELECT 1 AS id, 2 AS k) TO '$DIR/{target} STORED AS {format}"))
                .await;
        }
        let expected = ["e", "e/*/k=2", "e/[new]", "e/[old]"].map(String::from);
        assert_eq!(folders(session.path("")), expected.into(), "{format}");
        let names = names(session.path("e"));
        assert_eq!(names.len(), 5, "{names:?}");
        assert!(
            ["a.parquet", "[old]/a.x", "a?**[.x"].iter().all(|it| names.contains(*it)),
            "{names:?}"
        );
    }
}
