//! Runs each file of `sql-tests/` in every way that a query can reach a reader.

use std::sync::Arc;

use datafusion::error::DataFusionError;
use datafusion::execution::SessionStateBuilder;
use datafusion::prelude::SessionContext;
use datafusion_accel::{ACCEL_PARQUET, AccelOptions, AccelTableFactory, SessionStateBuilderExt};
use sqllogictest::{AsyncDB, DBOutput, DefaultColumnType, Runner};

use crate::support::{cells, config, on_virtual_card};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Way<'a> {
    /// The crate is on, with these settings.
    Session(&'a [&'a str]),
    /// Every table is an `AccelParquetTable`, and the session has nothing else of ours.
    Provider,
}

const STOCK: Way = Way::Session(&["accel.enabled = false"]);

struct Database {
    context: SessionContext,
    has_providers: bool,
    folder: tempfile::TempDir,
}

impl Database {
    async fn open(way: Way<'_>) -> Result<Self, DataFusionError> {
        let config = match way {
            Way::Session(_) => {
                config().with_option_extension(AccelOptions::default().with_paths_allowed(true))
            }
            Way::Provider => config(),
        };
        let builder = SessionStateBuilder::new().with_config(config).with_default_features();
        let (builder, settings) = match way {
            Way::Session(settings) => (builder.with_accel(), settings),
            Way::Provider => (
                builder.with_table_factory(ACCEL_PARQUET.into(), Arc::new(AccelTableFactory)),
                &[][..],
            ),
        };
        let context = SessionContext::new_with_state(builder.build());
        for setting in settings {
            context.sql(&format!("SET {setting}")).await?;
        }
        Ok(Self { context, has_providers: way == Way::Provider, folder: tempfile::tempdir()? })
    }
}

#[async_trait::async_trait]
impl AsyncDB for Database {
    type Error = DataFusionError;
    type ColumnType = DefaultColumnType;

    async fn run(&mut self, sql: &str) -> Result<DBOutput<DefaultColumnType>, DataFusionError> {
        let mut sql = sql.replace("$DIR", &self.folder.path().to_string_lossy());
        if self.has_providers && sql.starts_with("CREATE EXTERNAL") {
            sql = sql.replace("STORED AS PARQUET", "STORED AS ACCEL_PARQUET");
        }
        let frame = self.context.sql(&sql).await?;
        let types = vec![DefaultColumnType::Any; frame.schema().fields().len()];
        Ok(DBOutput::Rows { types, rows: cells(&frame.collect().await?) })
    }

    async fn shutdown(&mut self) {}
}

async fn run_all(way: Way<'_>) {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/sql-tests")).unwrap();
    let files: Vec<_> = folder.map(|entry| entry.unwrap().path()).collect();
    assert!(!files.is_empty());
    let mut failures = Vec::new();
    for file in files {
        let mut runner = Runner::new(|| Database::open(way));
        runner.add_label(if way == STOCK { "stock" } else { "accel" });
        failures.extend(runner.run_file_async(&file).await.err().map(|error| error.to_string()));
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[tokio::test]
async fn with_acceleration_off() {
    run_all(STOCK).await;
}

#[tokio::test]
async fn with_acceleration_on() {
    run_all(Way::Session(&["accel.strict = true"])).await;
}

#[tokio::test]
async fn with_portable_kernels_and_small_batches() {
    run_all(Way::Session(&["accel.simd = portable", "datafusion.execution.batch_size = 61"])).await;
}

#[tokio::test]
async fn on_the_model() {
    run_all(Way::Session(&["accel.backend = model", "accel.strict = true"])).await;
}

#[tokio::test]
async fn on_the_two_token_board_with_small_batches() {
    run_all(Way::Session(&[
        "accel.backend = model",
        "accel.board = 'two-token'",
        "datafusion.execution.batch_size = 61",
    ]))
    .await;
}

#[tokio::test]
async fn on_the_boards_of_the_sorters() {
    run_all(Way::Session(&["accel.backend = model", "accel.board = bonsai"])).await;
    run_all(Way::Session(&["accel.backend = model", "accel.board = topsort"])).await;
    run_all(Way::Session(&["accel.backend = model", "accel.board = fans"])).await;
}

#[tokio::test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
async fn on_the_virtual_card() {
    let (settings, _image) = on_virtual_card("stall_percent 10");
    run_all(Way::Session(&Vec::from_iter(settings.iter().map(String::as_str)))).await;
}

#[tokio::test]
async fn through_the_provider() {
    run_all(Way::Provider).await;
}
