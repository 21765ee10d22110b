//! Paths and the names of partition folders.

use super::{answer, assert_needed, assert_wrong};
use crate::support::Session;
use crate::tables::{parquet, write};
use crate::write::names;

#[tokio::test]
async fn a_path_that_exists_is_taken_for_a_pattern() {
    let prepare = async |session: &Session| {
        write(session, "a[1].parquet", parquet(&[1]));
        write(session, "a1.parquet", parquet(&[9]));
    };
    assert_wrong("literal_paths.rs", prepare, &[("SELECT x FROM '$DIR/a[1].parquet'", "9")]).await;
}

#[tokio::test]
async fn the_target_of_a_copy_is_taken_for_a_pattern() {
    let session = Session::plain();
    session.run("COPY (SELECT 1) TO '$DIR/a[1].csv'").await;
    assert_needed("copy_target.rs", names(session.path("")).contains("a[1].csv"), false);
}

#[tokio::test]
async fn partition_folders_of_other_writers_are_missed_or_refused() {
    for (key, folder, query, wrong) in [
        ("k INT", "k=01", "SELECT x FROM t WHERE k = 1", ""),
        ("k TEXT", "k=10%3A30", "SELECT x FROM t WHERE k = '10:30'", ""),
        ("k INT", "k=NULL", "SELECT k FROM t", "error: Cannot cast string 'NULL'"),
    ] {
        let prepare = async |session: &Session| {
            let table = format!("t (x BIGINT) STORED AS PARQUET PARTITIONED BY ({key})");
            write(session, &format!("t/{folder}/a.parquet"), parquet(&[1]));
            session.run(&format!("CREATE EXTERNAL TABLE {table} LOCATION '$DIR/t/'")).await;
        };
        assert_wrong("partition_folders.rs", prepare, &[(query, wrong)]).await;
    }
}

#[tokio::test]
async fn the_name_of_a_partition_column_is_not_unescaped() {
    let prepare = async |session: &Session| write(session, "t/cl%C3%A9=1/a.parquet", parquet(&[1]));
    let cases = [("SELECT clé FROM '$DIR/t/'", "error: No field named")];
    assert_wrong("partition_folders.rs", prepare, &cases).await;
}

#[tokio::test]
async fn partition_folders_are_misspelled_or_not_written() {
    let mut folders = Vec::new();
    for value in ["NULL::int", "'a=b:c'", "'é'", "1.5::decimal(5, 2)"] {
        let session = Session::plain();
        let rows = format!("SELECT 1 AS x, {value} AS k");
        answer(&session, &format!("COPY ({rows}) TO '$DIR/' STORED AS CSV PARTITIONED BY (k)"))
            .await;
        let file = names(session.path("")).pop_first().unwrap_or_default();
        folders.push(file.split('/').next().unwrap().to_owned());
    }
    assert_needed(
        "partition_spelling.rs",
        folders,
        ["k=0", "k=a=b:c", "k=%C3%A9", ""].map(String::from).into(),
    );
}
