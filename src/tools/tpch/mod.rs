//! Runs TPC-H with acceleration on and off, and checks the answers.

mod answer;
mod data;
mod queries;

use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

use datafusion::common::config::ConfigOptions;
use datafusion::common::{Result, exec_err};
use datafusion::logical_expr::{LogicalPlan, SetVariable, Statement};
use datafusion::prelude::{ParquetReadOptions, SessionContext};

use self::answer::Answer;
pub use self::data::{DataSet, Layout, Table};
pub use self::queries::QUERY_COUNT;
use crate::SessionContextExt;

/// How one query went.
pub struct Outcome {
    pub stock: Duration,
    pub accel: Duration,
    /// What is wrong with the accelerated answer.
    pub fault: Option<String>,
}

pub struct Benchmark {
    context: SessionContext,
    scale: f64,
}

impl Benchmark {
    /// A session with `options`, and then `settings` applied as `SET` would.
    pub async fn new(options: ConfigOptions, settings: &[(String, String)]) -> Result<Self> {
        let benchmark =
            Self { context: SessionContext::new_with_config(options.into()), scale: 1.0 };
        benchmark.context.enable_accel();
        for (name, value) in settings {
            benchmark.set(name, value).await?;
        }
        Ok(benchmark)
    }

    pub async fn load(&mut self, data: &DataSet) -> Result<()> {
        for table in Table::ALL {
            let path = data.path(table);
            let registered = self.context.register_parquet(
                table.name,
                path.to_string_lossy(),
                ParquetReadOptions::default(),
            );
            registered
                .await
                .map_err(|error| error.context(format!("Cannot read '{}'", path.display())))?;
        }
        let found = self.context.table(Table::ORDERS.name).await?.count().await? as u64;
        let expected = Table::ORDERS.rows(data.scale());
        if found != expected {
            let (folder, scale) = (data.folder().display(), data.scale());
            return exec_err!(
                "'{folder}' has {found} orders where scale {scale} has {expected}; pass its --scale"
            );
        }
        self.scale = data.scale();
        Ok(())
    }

    /// Runs query `number` each way in turn, `runs` times, and checks every answer.
    pub async fn run(&self, number: usize, runs: NonZeroUsize) -> Result<Outcome> {
        let sql = queries::sql(number, self.scale);
        let official = queries::official_answer(number).filter(|_| self.scale == 1.0);
        let mut outcome = Outcome { stock: Duration::MAX, accel: Duration::MAX, fault: None };
        for _ in 0..runs.get() {
            let (stock_time, stock) = self.time(&sql, false).await?;
            let (accel_time, accel) = self.time(&sql, true).await?;
            (outcome.stock, outcome.accel) =
                (outcome.stock.min(stock_time), outcome.accel.min(accel_time));
            let fault = accel
                .differs_from(&stock)
                .or_else(|| accel.differs_from_official(official.as_ref()?));
            outcome.fault = outcome.fault.or(fault);
        }
        Ok(outcome)
    }

    async fn time(&self, sql: &str, accelerated: bool) -> Result<(Duration, Answer)> {
        self.set("accel.enabled", &accelerated.to_string()).await?;
        let started = Instant::now();
        let frame = self.context.sql(sql).await?;
        let sort_keys = answer::sort_keys(frame.logical_plan());
        let batches = frame.collect().await?;
        Ok((started.elapsed(), Answer::new(&batches, sort_keys)?))
    }

    async fn set(&self, name: &str, value: &str) -> Result<()> {
        let set = Statement::SetVariable(SetVariable {
            variable: name.to_owned(),
            value: value.to_owned(),
        });
        self.context.execute_logical_plan(LogicalPlan::Statement(set)).await.map(drop)
    }
}
