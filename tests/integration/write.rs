//! Writes: compressed files against DataFusion's, and what a failure leaves behind.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};

use datafusion::physical_plan::collect;

use crate::support::{Session, metric, on_virtual_card, text};

const ROWS: &str = "SELECT value AS id, value % 3 AS slot, nullif(value % 11, 0) AS sparse,
    'note ' || md5((value % 500)::text) AS note FROM range(30000) ORDER BY id DESC";
/// It fails at its row 50,000.
const FAILING: &str = "SELECT value % 3 AS slot, md5((1000000 / (value - 50000) + value)::text) AS a FROM range(60000)";

/// One for each way in which files are written.
pub const FORMATS: [&str; 5] =
    ["PARQUET", "CSV", "JSON", "ARROW", "CSV OPTIONS ('format.compression' gzip)"];

pub async fn on(board: &str) -> Session {
    let settings = ["accel.backend = model".to_owned(), format!("accel.board = '{board}'")];
    Session::with_paths(if board == "cpu" { &[] } else { &settings }).await
}

async fn unaccelerated() -> Session {
    Session::with_paths(&["accel.enabled = false".to_owned()]).await
}

/// Every file under `folder`, with its bytes.
pub fn files(folder: impl AsRef<Path>) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let of = |path: PathBuf| {
        if path.is_dir() {
            files(path)
        } else {
            fs::read(&path).map(|bytes| [(path, bytes)].into()).unwrap_or_default()
        }
    };
    paths.flat_map(of).collect()
}

/// The paths of all files under `folder`, from there.
pub fn names(folder: String) -> BTreeSet<String> {
    let name = |path: PathBuf| path.strip_prefix(&folder).unwrap().display().to_string();
    files(&folder).into_keys().map(name).collect()
}

/// Reads the first member or stream, which must be the only one.
fn unpacked(codec: &str, mut file: &[u8]) -> Vec<u8> {
    let mut plain = Vec::new();
    match codec {
        "gzip" => flate2::bufread::GzDecoder::new(&mut file).read_to_end(&mut plain),
        _ => bzip2::bufread::BzDecoder::new(&mut file).read_to_end(&mut plain),
    }
    .unwrap();
    assert!(file.is_empty());
    plain
}

#[tokio::test(flavor = "multi_thread")]
async fn compressed_text_equals_datafusions_on_every_back_end() {
    let unaccelerated = unaccelerated().await;
    let csv = "CSV OPTIONS ('format.delimiter' ';', 'format.null_value' 'none', 'format.compression_level' 1,";
    for (codec, board) in [("gzip", "cpu"), ("bzip2", "cpu"), ("gzip", "deflate"), ("bzip2", "bwt")]
    {
        let accelerated = on(board).await;
        for (rows, format) in [
            (ROWS, csv),
            (ROWS, "JSON OPTIONS ("),
            ("SELECT 1 AS a WHERE false", csv),
            ("SELECT 1 AS a WHERE false", "JSON OPTIONS ("),
        ] {
            let sql = format!(
                "COPY ({rows}) TO '$DIR/t.z' STORED AS {format} 'format.compression' {codec})"
            );
            unaccelerated.run(&sql).await;
            let plan = accelerated.analyze(&sql).await;
            let [expected, found] =
                [&unaccelerated, &accelerated].map(|it| fs::read(it.path("t.z")).unwrap());
            let plain = unpacked(codec, &found);
            assert!(plain == unpacked(codec, &expected), "{sql} on {board}");
            // For bzip2 these have the level.
            assert_eq!(found[..4], expected[..4]);
            assert_eq!(metric(&plan, "bytes_written"), found.len());
            assert!(rows != ROWS || metric(&plan, "blocks_compressed") > 1);
            let on_card = if board == "cpu" { 0 } else { plain.len() };
            assert_eq!(metric(&plan, "card_bytes"), on_card, "{sql} on {board}");
        }
    }
}

#[tokio::test]
async fn inserts_and_partitions_get_the_same_files_as_in_datafusion() {
    let mut found = Vec::new();
    for session in [unaccelerated().await, on("cpu").await, on("deflate").await] {
        fs::create_dir(session.path("t")).unwrap();
        session.run("CREATE EXTERNAL TABLE t (id BIGINT, slot BIGINT) STORED AS CSV PARTITIONED BY (slot) LOCATION '$DIR/t/' OPTIONS ('format.compression' gzip)").await;
        assert_eq!(
            session.run("INSERT INTO t SELECT value, value % 3 FROM range(9000)").await,
            ["9000"]
        );
        let shape = |path: &PathBuf| {
            (
                path.parent().unwrap().file_name().unwrap().to_owned(),
                path.extension().map(ToOwned::to_owned),
            )
        };
        let shapes: Vec<_> = files(session.path("t")).keys().map(shape).collect();
        found
            .push((shapes, session.run("SELECT slot, sum(id) FROM t GROUP BY 1 ORDER BY 1").await));
    }
    assert_eq!(found[0].1, ["0 13495500", "1 13498500", "2 13501500"]);
    assert!(found.iter().all(|it| *it == found[0]), "{found:?}");
}

#[tokio::test]
async fn a_card_without_the_engine_says_so() {
    let sql = "COPY (SELECT value FROM range(100)) TO '$DIR/t.csv.gz' STORED AS CSV OPTIONS ('format.compression' gzip)";
    let session = on("u280").await;
    let plan = session.analyze(sql).await;
    assert!(
        text(&plan).contains("handed_over=[to cpu: the card has no gzip engine]"),
        "{}",
        text(&plan)
    );
    assert_eq!([metric(&plan, "cpu_blocks_for_no_engine"), metric(&plan, "card_cycles")], [1, 0]);
    let usual = "COPY (VALUES (1)) TO '$DIR/t.parquet' OPTIONS ('format.compression' 'gzip(1)')";
    assert!(text(&session.analyze(usual).await).contains("to cpu: the card has no gzip engine"));
}

#[tokio::test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
async fn the_virtual_card_says_that_it_lacks_the_engine() {
    let sql =
        "COPY (VALUES (1)) TO '$DIR/t.csv.gz' STORED AS CSV OPTIONS ('format.compression' gzip)";
    let (settings, _image) = on_virtual_card("");
    let plan = Session::with_paths(&settings).await.analyze(sql).await;
    assert_eq!(metric(&plan, "cpu_blocks_for_no_engine"), 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_failed_write_keeps_the_old_file_and_leaves_no_new_one() {
    let formats = [
        "PARQUET",
        "CSV",
        "JSON",
        "ARROW",
        "CSV OPTIONS ('format.compression' gzip)",
        "JSON OPTIONS ('format.compression' bzip2)",
        "CSV OPTIONS ('format.compression' zstd)",
        "PARQUET OPTIONS ('format.compression' 'gzip(1)')",
    ];
    // With the smaller buffer each file is a multipart upload.
    for (board, buffer_bytes) in [("cpu", 10 << 20), ("cpu", 1000), ("deflate", 1000)] {
        let session = on(board).await;
        session
            .run(&format!(
                "SET datafusion.execution.objectstore_writer_buffer_size = {buffer_bytes}"
            ))
            .await;
        session.run("SET datafusion.execution.soft_max_rows_per_output_file = 5000").await;
        fs::write(session.path("old.file"), "old").unwrap();
        let before = files(session.path(""));
        for format in formats {
            for target in [
                "'$DIR/old.file'",
                "'$DIR/new.file'",
                "'$DIR/parts/'",
                "'$DIR/hive/' PARTITIONED BY (slot)",
            ] {
                let sql = format!("COPY ({FAILING}) TO {target} STORED AS {format}");
                assert!(session.error(&sql).await.contains("zero"), "{sql}");
                assert!(files(session.path("")) == before, "{sql}");
            }
        }
        assert_eq!(session.context.runtime_env().memory_pool.reserved(), 0);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn files_beyond_what_memory_holds_wait_on_disk() {
    let session = on("cpu").await;
    session.run("SET datafusion.execution.soft_max_rows_per_output_file = 5000").await;
    let copy = |last| {
        format!(
            "COPY (SELECT value, repeat('x', 800) AS text, 1 / (value - {last}) FROM range(120000)) TO '$DIR/t/' STORED AS CSV"
        )
    };
    assert!(session.error(&copy(119_999)).await.contains("zero"));
    assert_eq!(files(session.path("")).len(), 0);
    session.run(&copy(120_000)).await;
    session.run("CREATE EXTERNAL TABLE t STORED AS CSV LOCATION '$DIR/t/'").await;
    let sums = session.run("SELECT count(DISTINCT value), sum(length(text)) FROM t").await;
    assert_eq!(sums, ["120000 96000000"]);
    assert_eq!(session.context.runtime_env().disk_manager.used_disk_space(), 0);
}

#[tokio::test]
async fn a_file_that_cannot_be_stored_rolls_the_others_back() {
    let session = on("cpu").await;
    fs::create_dir(session.path("t")).unwrap();
    fs::write(session.path("t/slot=1"), "in the way").unwrap();
    let error = session
        .error(&format!("COPY ({ROWS}) TO '$DIR/t/' STORED AS CSV PARTITIONED BY (slot)"))
        .await;
    assert!(error.contains("Cannot write") && error.contains("slot=1"), "{error}");
    assert_eq!(files(session.path("")).len(), 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_cancelled_write_keeps_the_old_file() {
    for format in [
        "PARQUET OPTIONS ('format.max_row_group_size' 10000)",
        "CSV OPTIONS ('format.compression' gzip)",
    ] {
        let session = on("cpu").await;
        session.run("SET datafusion.execution.objectstore_writer_buffer_size = 1000").await;
        fs::write(session.path("old.file"), "old").unwrap();
        let (folder, before) = (session.path(""), files(session.path("")));
        let sql = format!(
            "COPY (SELECT md5(value::text) FROM range(1000000000000)) TO '$DIR/old.file' STORED AS {format}"
        );
        let write = tokio::spawn(collect(session.plan(&sql).await, session.context.task_ctx()));
        let until = async |is_as_before| {
            for _ in 0..60_000 {
                if (files(&folder) == before) == is_as_before {
                    return;
                }
                tokio::task::spawn_blocking(|| {
                    std::thread::sleep(std::time::Duration::from_millis(1))
                })
                .await
                .unwrap();
            }
            panic!("{:?}", files(&folder).keys());
        };
        until(false).await;
        write.abort();
        until(true).await;
    }
}
