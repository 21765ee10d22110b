//! `AccelParquetTable` gives the accelerated reader to one table of an ordinary session.
//!
//! `cargo run --release --example table_provider`

use std::sync::Arc;

use datafusion::dataframe::DataFrameWriteOptions;
use datafusion::error::Result;
use datafusion::prelude::*;
use datafusion_accel::AccelParquetTable;

#[tokio::main]
async fn main() -> Result<()> {
    let context = SessionContext::new();

    let folder = tempfile::tempdir()?;
    let path = format!("{}/", folder.path().display());
    let readings =
        context.sql("SELECT value % 3 AS sensor, value AS level FROM range(100000)").await?;
    let by_sensor = DataFrameWriteOptions::new().with_partition_by(vec!["sensor".to_owned()]);
    readings.write_parquet(&path, by_sensor, None).await?;

    let table = AccelParquetTable::try_new(&context.state(), &path).await?;
    context.register_table("readings", Arc::new(table))?;

    let totals = context.sql("SELECT sum(level) FROM readings WHERE sensor = '1'").await?;
    totals.clone().explain(false, false)?.show().await?;
    totals.show().await
}
