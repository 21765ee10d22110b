//! One call gives every Parquet scan of a session to the accelerated reader.
//!
//! `cargo run --release --example session`

use datafusion::error::Result;
use datafusion::prelude::*;
use datafusion_accel::SessionContextExt;

#[tokio::main]
async fn main() -> Result<()> {
    let context = SessionContext::new();
    context.enable_accel();

    let folder = tempfile::tempdir()?;
    let path = format!("{}/readings.parquet", folder.path().display());
    let readings =
        context.sql("SELECT value % 3 AS sensor, value AS level FROM range(100000)").await?;
    readings.write_parquet(&path, Default::default(), None).await?;

    let totals = context.read_parquet(&path, ParquetReadOptions::default()).await?.aggregate(
        vec![col("sensor")],
        vec![datafusion::functions_aggregate::expr_fn::sum(col("level"))],
    )?;
    totals.clone().explain(false, false)?.show().await?;
    totals.show().await
}
