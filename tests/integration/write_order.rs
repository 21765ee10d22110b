//! The order that our Parquet files record.

use parquet::file::reader::{FileReader, SerializedFileReader};

use crate::support::Session;
use crate::write::{files, on};

const ROWS: &str =
    "SELECT value % 2 AS p, {'a': 1, 'k': -value} AS s, value % 7 AS k, [value] AS list,
    value::double AS f, md5(value::text) AS t, {'a': value} AS one,
    arrow_cast(value::int, 'Interval(YearMonth)') AS i FROM range(100)";

/// Checks that each row group under `folder` lists the `expected` keys.
fn assert_recorded(session: &Session, folder: &str, expected: &[&str]) {
    let files = files(session.path(folder));
    assert!(!files.is_empty());
    for bytes in files.into_values() {
        let reader = SerializedFileReader::new(bytes::Bytes::from(bytes)).unwrap();
        for group in reader.metadata().row_groups() {
            let keys = group.sorting_columns().into_iter().flatten().map(|key| {
                let direction = if key.descending { " DESC" } else { "" };
                let nulls = if key.nulls_first { " NULLS FIRST" } else { "" };
                let path = group.column(key.column_idx as usize).column_path().string();
                format!("{path}{direction}{nulls}")
            });
            assert_eq!(Vec::from_iter(keys), expected, "{folder}");
        }
        let mut pairs =
            reader.metadata().file_metadata().key_value_metadata().into_iter().flatten();
        let mark = pairs.find(|pair| pair.key == "datafusion-accel.sorting_columns");
        let mark = mark.and_then(|pair| pair.value.as_deref());
        assert_eq!(mark, (!expected.is_empty()).then_some("leaves"), "{folder}");
    }
}

#[tokio::test]
async fn a_copy_records_the_keys_that_the_format_can_state_by_their_leaves() {
    let cases: [(_, _, &[_]); 9] = [
        ("k, t DESC", "", &["k", "t DESC NULLS FIRST"]),
        ("k NULLS FIRST, t", "PARTITIONED BY (p)", &["k NULLS FIRST", "t"]),
        ("k, p, t", "PARTITIONED BY (p)", &["k", "t"]),
        (
            "k, p, t",
            "PARTITIONED BY (p) OPTIONS ('execution.keep_partition_by_columns' true)",
            &["k", "p", "t"],
        ),
        ("k, f, t", "", &["k"]),
        ("k, list, t", "", &["k"]),
        ("one, t", "", &[]),
        ("i, t", "", &[]),
        ("p", "PARTITIONED BY (p)", &[]),
    ];
    for (board, setting) in [
        ("cpu", "allow_single_file_parallelism = true"),
        ("cpu", "allow_single_file_parallelism = false"),
        ("deflate", "compression = 'gzip(1)'"),
    ] {
        let session = on(board).await;
        session.run(&format!("SET datafusion.execution.parquet.{setting}")).await;
        session.run("SET datafusion.execution.parquet.max_row_group_size = 40").await;
        for (number, (order, rest, expected)) in cases.iter().enumerate() {
            let copy = format!(
                "COPY ({ROWS} ORDER BY {order}) TO '$DIR/{number}/' STORED AS PARQUET {rest}"
            );
            session.run(&copy).await;
            assert_recorded(&session, &number.to_string(), expected);
        }
    }
}

#[tokio::test]
async fn an_insert_records_the_order_of_its_table_up_to_an_expression() {
    let session = Session::new();
    std::fs::create_dir(session.path("t")).unwrap();
    session.run("CREATE EXTERNAL TABLE t (s STRUCT<a INT, b INT>, k INT, v INT, w INT) STORED AS PARQUET
        WITH ORDER (k, abs(v), w) LOCATION '$DIR/t/'").await;
    session.run("INSERT INTO t VALUES ({a: 1, b: 2}, 2, 0, 0), ({a: 3, b: 4}, 1, 0, 0)").await;
    assert_recorded(&session, "t", &["k"]);
}
