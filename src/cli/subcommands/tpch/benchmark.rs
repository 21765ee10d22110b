//! Runs TPC-H with acceleration on and off, and checks the answers.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::{Duration, Instant};

use accel_card::boards::Board;
use accel_card::model::replay::Estimate;
use datafusion::common::config::ConfigOptions;
use datafusion::common::{Result, exec_err};
use datafusion::execution::SessionStateBuilder;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::physical_plan::{ExecutionPlan, collect};
use datafusion::prelude::{ParquetReadOptions, SessionContext};

use super::answer::Answer;
use super::data::{DataSet, Table};
use super::queries::{self, sql};
use crate::cli::cluster::{Cluster, with_workers};
use crate::cli::session::statement::set;
use crate::cli::subcommands::advise::answer::sort_keys;
use crate::cli::subcommands::advise::{Advisor, StatementSource};
use crate::inspect::ledger_of;
use crate::session::SessionStateBuilderExt;

/// How one query went.
pub struct QueryOutcome {
    pub stock: Duration,
    /// On the model, this is only the time that the simulation took.
    pub accel: Duration,
    pub card: Option<CardUsage>,
    /// What is wrong with the accelerated answer.
    pub mismatch: Option<String>,
}

/// A query's scans and sorts on a card.
pub struct CardUsage {
    /// The board and its modelled time. This is `None` on a real device.
    pub model: Option<(Board, Estimate)>,
    /// The stored bytes that the card decompressed and decoded. `cpu_bytes` are those that the host
    /// did.
    pub card_bytes: usize,
    pub cpu_bytes: usize,
    /// The cycles of all commands, summed over the engines.
    pub cycles: usize,
}

impl QueryOutcome {
    pub fn model(&self) -> Option<&(Board, Estimate)> {
        self.card.as_ref()?.model.as_ref()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Acceleration {
    Off,
    On,
}

pub struct Benchmark {
    context: SessionContext,
    scale: f64,
    /// It binds only the accelerated runs, as stock's joins cannot spill.
    pub memory_limit: Option<usize>,
}

impl Benchmark {
    /// A session with `options`, and then `settings` applied as `SET` would. Both runs use any `cluster`.
    pub async fn new(
        options: ConfigOptions,
        settings: &[(String, String)],
        cluster: Option<Cluster>,
    ) -> Result<Self> {
        let builder =
            SessionStateBuilder::new().with_config(options.into()).with_default_features();
        let context = with_workers(builder.with_accel(), cluster).build().into();
        let benchmark = Self { context, scale: 1.0, memory_limit: None };
        for (name, value) in settings {
            set(&benchmark.context, name, value).await?;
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

    /// Runs query `number` with acceleration off and on, `runs` times, and checks every answer. The
    /// model runs only once, because its cycle counts never vary.
    pub async fn run(&self, number: usize, runs: NonZeroUsize) -> Result<QueryOutcome> {
        let sql = sql(number, self.scale);
        let official = self.official_answer(number);
        let mut outcome =
            QueryOutcome { stock: Duration::MAX, accel: Duration::MAX, card: None, mismatch: None };
        for _ in 0..runs.get() {
            let (stock_time, stock, _) = self.time(&sql, Acceleration::Off).await?;
            outcome.stock = outcome.stock.min(stock_time);
            if outcome.model().is_none() {
                let (accel_time, accel, plan) = self.time(&sql, Acceleration::On).await?;
                (outcome.accel, outcome.card) = (outcome.accel.min(accel_time), on_card(&plan));
                let mismatch = accel
                    .differs_from(&stock)
                    .or_else(|| accel.differs_from_official(official.as_ref()?));
                outcome.mismatch = outcome.mismatch.or(mismatch);
            }
        }
        Ok(outcome)
    }

    /// Has `advisor` run query `number`, and checks its answer against the official one too.
    pub async fn advise(&self, number: usize, advisor: &mut Advisor) {
        let (name, sql) = (format!("Q{number}"), sql(number, self.scale));
        advisor
            .run(
                &self.context,
                StatementSource { name: name.clone(), line: None, sql: sql.trim().to_owned() },
            )
            .await;
        // If the query fails, the advisor has already recorded that.
        if let Some(official) = self.official_answer(number)
            && let Ok((_, answer, _)) = self.time(&sql, Acceleration::On).await
            && let Some(mismatch) = answer.differs_from_official(&official)
        {
            advisor.reject(&name, mismatch);
        }
    }

    fn official_answer(&self, number: usize) -> Option<Vec<Vec<String>>> {
        queries::official_answer(number).filter(|_| self.scale == 1.0)
    }

    async fn time(
        &self,
        sql: &str,
        acceleration: Acceleration,
    ) -> Result<(Duration, Answer, Arc<dyn ExecutionPlan>)> {
        set(&self.context, "accel.enabled", &(acceleration == Acceleration::On).to_string())
            .await?;
        let started = Instant::now();
        let frame = self.context.sql(sql).await?;
        let (sort_keys, mut task) = (sort_keys(frame.logical_plan()), frame.task_ctx());
        if let Some(limit) = self.memory_limit.filter(|_| acceleration == Acceleration::On) {
            let runtime = RuntimeEnvBuilder::from_runtime_env(&task.runtime_env());
            task = task.with_runtime(runtime.with_memory_limit(limit, 1.0).build_arc()?);
        }
        let plan = frame.create_physical_plan().await?;
        let batches = collect(Arc::clone(&plan), Arc::new(task)).await?;
        Ok((started.elapsed(), Answer::new(&batches, sort_keys)?, plan))
    }
}

fn on_card(plan: &Arc<dyn ExecutionPlan>) -> Option<CardUsage> {
    let model = ledger_of(plan).map(|ledger| (ledger.board().clone(), ledger.estimate()));
    let [card_bytes, cpu_bytes, cycles] =
        ["card_bytes", "cpu_bytes", "card_cycles"].map(|name| total(plan, name));
    (model.is_some() || total(plan, "link_bytes_out") > 0).then_some(CardUsage {
        model,
        card_bytes,
        cpu_bytes,
        cycles,
    })
}

/// The sum of a metric over a plan.
fn total(plan: &Arc<dyn ExecutionPlan>, name: &str) -> usize {
    let own = plan
        .metrics()
        .and_then(|metrics| metrics.sum_by_name(name))
        .map_or(0, |sum| sum.as_usize());
    own + plan.children().into_iter().map(|child| total(child, name)).sum::<usize>()
}
