//! Writes to more partitions than can be open at once.

use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::SessionContext;

use crate::support::{Session, config};
use crate::write::{FORMATS, files};

#[tokio::test(flavor = "multi_thread")]
async fn each_partition_gets_one_file_with_its_rows_in_order() {
    let runtime = RuntimeEnvBuilder::new().with_memory_limit(100 << 20, 1.0).build_arc().unwrap();
    let session = Session::around(SessionContext::new_with_config_rt(config(), runtime));
    session.run("SET datafusion.execution.target_partitions = 1").await;
    for (number, format) in FORMATS.into_iter().enumerate() {
        let rows = "SELECT v, v * 7 % 50 AS part FROM range(20000) AS t(v)";
        let place = format!("'$DIR/{number}/' STORED AS {format} PARTITIONED BY (part)");
        assert_eq!(session.run(&format!("COPY ({rows}) TO {place}")).await, ["20000"]);
        assert_eq!(files(session.path(&number.to_string())).len(), 50, "{format}");
        let table = format!("t{number} (v bigint, part bigint) LOCATION {place}");
        session.run(&format!("CREATE EXTERNAL TABLE {table}")).await;
        let values = session.run(&format!("SELECT v FROM t{number} WHERE part = 43")).await;
        assert_eq!(values, Vec::from_iter((49..20_000).step_by(50).map(|it| it.to_string())));
        let placed = format!("SELECT count(*) FROM t{number} WHERE v * 7 % 50 = part");
        assert_eq!(session.run(&placed).await, ["20000"]);
    }
}

#[tokio::test]
async fn an_error_after_many_partitions_leaves_no_file() {
    let session = Session::new();
    let rows = "SELECT 1000000 / (v - 30000) AS a, v % 300 AS part FROM range(40000) AS t(v)";
    let sql = format!("COPY ({rows}) TO '$DIR/out/' STORED AS PARQUET PARTITIONED BY (part)");
    assert!(session.error(&sql).await.contains("Divide by zero"));
    assert!(files(session.path("out")).is_empty());
}

/// With a small buffer, every file is an upload.
#[cfg(unix)]
#[test]
fn thousands_of_folders_need_few_open_files() {
    let folder = tempfile::tempdir().unwrap();
    let sql = "SET datafusion.execution.objectstore_writer_buffer_size = 500;
        COPY (SELECT md5(v::text) AS a, v % 2000 AS part FROM range(100000) AS t(v))
        TO 'out/' STORED AS PARQUET PARTITIONED BY (part)";
    let mut shell = std::process::Command::new("sh");
    shell.args([
        "-c",
        r#"ulimit -n 128 && exec "$@""#,
        "sh",
        env!("CARGO_BIN_EXE_datafusion-accel"),
    ]);
    let done =
        shell.args(["--memory-limit", "256m", "-c", sql]).current_dir(&folder).output().unwrap();
    assert!(done.status.success(), "{}", String::from_utf8_lossy(&done.stderr));
    assert_eq!(files(folder.path().join("out")).len(), 2000);
}
