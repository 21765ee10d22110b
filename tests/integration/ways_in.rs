//! Each way to turn the reader on, and the settings.

use std::sync::Arc;

use datafusion::execution::SessionStateBuilder;
use datafusion::prelude::*;
use datafusion_accel::{
    AccelOptions, AccelParquetTable, SessionContextExt, SessionStateBuilderExt,
};
use object_store::memory::InMemory;

use crate::support::{Session, cells, config, metric, text};

async fn assert_ours(frame: DataFrame, rows: usize) {
    assert!(text(&frame.clone().create_physical_plan().await.unwrap()).contains("accel_parquet"));
    assert_eq!(cells(&frame.collect().await.unwrap()).len(), rows);
}

#[tokio::test]
async fn every_way_to_name_a_file_uses_our_reader_on_any_store() {
    let session = Session::new();
    let (context, url) = (&session.context, "memory:///data/t.parquet");
    context.register_object_store(&"memory://".parse().unwrap(), Arc::new(InMemory::new()));
    session.run(&format!("COPY (SELECT * FROM range(9)) TO '{url}'")).await;

    context.register_parquet("registered", url, Default::default()).await.unwrap();
    session.run(&format!("CREATE EXTERNAL TABLE created STORED AS PARQUET LOCATION '{url}'")).await;
    session
        .run(&format!("CREATE EXTERNAL TABLE provided STORED AS ACCEL_PARQUET LOCATION '{url}'"))
        .await;
    for table in ["registered", "created", "provided", &format!("'{url}'")] {
        assert_ours(context.sql(&format!("SELECT * FROM {table}")).await.unwrap(), 9).await;
    }
    assert_ours(context.read_parquet(url, Default::default()).await.unwrap(), 9).await;

    session.run("SET accel.enabled = false").await;
    assert!(!text(&session.plan("SELECT * FROM provided").await).contains("accel"));
}

#[tokio::test]
async fn the_calls_keep_what_the_caller_has_and_are_harmless_twice() {
    let mut config = config().with_batch_size(77).with_option_extension(AccelOptions::default());
    config.options_mut().set("accel.strict", "true").unwrap();
    let state = SessionStateBuilder::new()
        .with_config(config)
        .with_default_features()
        .with_accel()
        .with_accel()
        .build();
    let rules = state.physical_optimizers().len();
    assert_eq!(rules, SessionContext::new().state().physical_optimizers().len() + 5);

    let session = Session::around(SessionContext::new_with_state(state));
    assert_eq!(session.context.state().physical_optimizers().len(), rules);
    assert_eq!(session.run("SHOW accel.strict").await, ["accel.strict true"]);
    assert_eq!(session.context.copied_config().batch_size(), 77);
}

#[tokio::test]
async fn functions_keep_the_names_that_they_have_taken() {
    use datafusion::functions::string::upper;
    use datafusion::functions_aggregate::min_max::max_udaf;

    // Each round has its own order of the table of functions.
    for _ in 0..20 {
        let context = SessionContext::new();
        context.register_udf(upper().as_ref().clone().with_aliases(["length"]));
        context.register_udaf(max_udaf().as_ref().clone().with_aliases(["avg"]));
        let sql = "SELECT length('ab'), char_length('ab'), avg(value), mean(value) FROM range(5)";
        assert_eq!(Session::around(context).run(sql).await, ["AB 2 4 2.0"]);
    }
}

#[tokio::test]
async fn a_column_that_cannot_be_cast_gives_stocks_error_and_the_file() {
    let session = Session::new();
    session.create("t", "SELECT {a: 1} AS s", "").await;
    session
        .run(
            "CREATE EXTERNAL TABLE u (s STRUCT<b INT>) STORED AS PARQUET LOCATION '$DIR/t.parquet'",
        )
        .await;
    let error = session.try_run("SELECT s FROM u").await.unwrap_err().to_string();
    assert!(
        error.starts_with("Execution error: Cannot cast column 's'") && error.contains("t.parquet"),
        "{error}"
    );
}

#[tokio::test]
async fn a_table_made_before_the_call_gets_the_reader() {
    let (files, context) = (Session::new(), SessionContext::new());
    files.create("t", "SELECT * FROM range(9)", "").await;
    context.register_parquet("t", files.path("t.parquet"), Default::default()).await.unwrap();
    context.clone().enable_accel();
    assert_eq!(context.state().session_id(), context.session_id());
    assert_ours(context.table("t").await.unwrap(), 9).await;
}

#[tokio::test]
async fn the_provider_needs_nothing_else_and_reads_a_spark_folder() {
    let (files, context) = (Session::new(), SessionContext::new());
    files.run("COPY (SELECT value, value % 3 AS day FROM range(9)) TO '$DIR/t/' STORED AS PARQUET PARTITIONED BY (day)").await;
    std::fs::write(files.path("t/_SUCCESS"), "").unwrap();
    let table = AccelParquetTable::try_new(&context.state(), files.path("t/")).await.unwrap();
    context.register_table("t", Arc::new(table)).unwrap();
    assert_ours(context.sql("SELECT value FROM t WHERE day = '1'").await.unwrap(), 3).await;

    let error =
        AccelParquetTable::try_new(&context.state(), files.path("none.parquet")).await.unwrap_err();
    assert!(error.to_string().contains("none.parquet"), "{error}");
}

#[tokio::test]
async fn a_bad_setting_is_named() {
    let session = Session::new();
    for setting in ["simd = 'sse9'", "backend = 'gpu'", "strict = 'perhaps'", "speed = 11"] {
        let name = setting.split(' ').next().unwrap();
        assert!(
            session.error(&format!("SET accel.{setting}")).await.contains(&format!("accel.{name}"))
        );
    }
}

#[tokio::test]
async fn an_encrypted_file_goes_to_stock_unless_strict() {
    let session = Session::new();
    let key = "30313233343536373839303132333435";
    let encrypt = format!(
        "'format.crypto.file_encryption.footer_key_as_hex' '{key}', 'format.crypto.file_encryption.encrypt_footer' true"
    );
    session
        .run(&format!("COPY (SELECT * FROM range(9)) TO '$DIR/secret.parquet' OPTIONS ({encrypt})"))
        .await;
    let decrypt = format!("'format.crypto.file_decryption.footer_key_as_hex' '{key}'");
    session.run(&format!("CREATE EXTERNAL TABLE t STORED AS PARQUET LOCATION '$DIR/secret.parquet' OPTIONS ({decrypt})")).await;

    let sql = "SELECT value * 2 FROM t WHERE value > 6";
    assert_eq!(session.run(sql).await, ["14", "16"]);
    let plan = session.analyze(sql).await;
    assert!(text(&plan).contains("handed_over=[all files: encrypted]"));
    assert_eq!(metric(&plan, "handed_over_encrypted_files"), 1);

    session.run("SET accel.strict = true").await;
    let error = session.error(sql).await;
    assert!(error.contains("accel.strict") && error.contains("secret.parquet"), "{error}");
}
