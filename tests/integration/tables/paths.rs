//! Paths that look like patterns, and patterns.

use super::{TableSource, answer, parquet, write};
use crate::home::Home;
use crate::support::Session;

/// `register_parquet` parses its path with no hook for an extension.
fn sources() -> impl Iterator<Item = TableSource> {
    TableSource::ALL.into_iter().filter(|source| !matches!(source, TableSource::Registered))
}

#[tokio::test]
async fn a_folder_with_only_subfolders_names_the_setting_that_reads_them() {
    let (files, sql) = (Session::new(), "SELECT * FROM '$DIR/years/'");
    write(&files, "years/2024/a.parquet", parquet(&[7]));
    assert!(files.error(sql).await.contains("listing_table_ignore_subdirectory = false"));
    files.run("SET datafusion.execution.listing_table_ignore_subdirectory = false").await;
    assert_eq!(files.run(sql).await, ["7"]);
}

#[tokio::test]
async fn a_path_that_exists_is_no_pattern() {
    let files = Session::new();
    write(&files, "a1.parquet", parquet(&[9]));
    write(&files, "e o/a.parquet", parquet(&[9]));
    write(&files, "e [old]/b.parquet", parquet(&[2]));
    for name in ["a[1].parquet", "a?.parquet", "[.parquet", "50% #[x].parquet", "e [old]/a.parquet"]
    {
        write(&files, name, parquet(&[1]));
    }
    for (location, expected) in [
        ("a[1].parquet", "1"),
        ("a?.parquet", "1"),
        ("[.parquet", "1"),
        ("50% #[x].parquet", "1"),
        ("e [old]/a.parquet", "1"),
        ("e [old]/", "1 2"),
        ("e [old]", "1 2"),
        ("e [old]/b*.parquet", "2"),
        ("e o/../e [old]/b.parquet", "2"),
        ("a[0-9].parquet", "9"),
    ] {
        for source in sources() {
            let rows = source.read(&files, &format!("$DIR/{location}")).await;
            assert_eq!(
                rows.map_err(|it| it.to_string()),
                Ok(expected.into()),
                "{source:?} {location}"
            );
        }
    }
}

#[tokio::test]
async fn a_pattern_after_such_a_path_holds_for_later_files() {
    let files = Session::new();
    write(&files, "[d]/a1.parquet", parquet(&[1]));
    let context = TableSource::Created.open(&files, "$DIR/[d]/a*.parquet").await.unwrap();
    write(&files, "[d]/a2.parquet", parquet(&[2]));
    write(&files, "[d]/b.parquet", parquet(&[9]));
    assert_eq!(answer(&context, "SELECT sum(x) FROM t").await.unwrap(), "3");
}

#[tokio::test]
async fn a_registered_path_is_never_swapped_for_a_file_that_matches_it() {
    let files = Session::new();
    write(&files, "a[1].parquet", parquet(&[1]));
    write(&files, "a1.parquet", parquet(&[9]));
    let error =
        TableSource::Registered.read(&files, "$DIR/a[1].parquet").await.unwrap_err().to_string();
    let advised = error.rsplit('\'').nth(1).unwrap();
    assert!(error.contains("taken for a pattern"), "{error}");
    assert_eq!(TableSource::Registered.read(&files, advised).await.unwrap(), "1");
}

#[test]
fn the_shell_reads_relative_paths_of_any_format() {
    let home = Home::new();
    for name in ["a[1].csv", "a?.csv"] {
        home.write(name, "x\n1\n");
        let script = format!(
            "SELECT x FROM '{name}'; CREATE EXTERNAL TABLE t STORED AS CSV LOCATION '{name}'; SELECT x FROM t"
        );
        let done = home.csv(&[], &script);
        assert_eq!((done.out.as_str(), done.err.as_str()), ("x\n1\nx\n1\n", ""), "{name}");
    }
}
