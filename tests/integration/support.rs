//! Sessions, files and plans for the tests.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::util::display::array_value_to_string;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::execution::SessionStateBuilder;
use datafusion::physical_plan::metrics::MetricValue;
use datafusion::physical_plan::{ExecutionPlan, collect, displayable};
use datafusion::prelude::*;
use datafusion_accel::{AccelOptions, SessionContextExt};
use tempfile::{NamedTempFile, TempDir};

use crate::virtual_card;

/// A session with the crate turned on, and a folder that `$DIR` in its SQL stands for.
pub struct Session {
    pub context: SessionContext,
    folder: TempDir,
}

impl Session {
    pub fn new() -> Self {
        Self::around(SessionContext::new_with_config(config()).enable_url_table())
    }

    /// One with nothing of this crate.
    pub fn plain() -> Self {
        let context = SessionContext::new_with_config(config()).enable_url_table();
        Self { context, folder: TempDir::new().unwrap() }
    }

    /// One whose settings may name files, with these made.
    pub async fn with_paths(settings: &[String]) -> Self {
        let config =
            config().with_option_extension(AccelOptions::default().with_paths_allowed(true));
        let session = Self::around(SessionContext::new_with_config(config).enable_url_table());
        for setting in settings {
            session.run(&format!("SET {setting}")).await;
        }
        session
    }

    pub fn around(context: SessionContext) -> Self {
        context.enable_accel();
        Self { context, folder: TempDir::new().unwrap() }
    }

    /// A session with the same tables and settings, whose sorts are DataFusion's own.
    pub fn with_stock_sorts(&self) -> Self {
        let state = self.context.state();
        let mut rules = state.physical_optimizers().to_vec();
        rules.retain(|rule| rule.name() != "AccelerateSorts");
        let builder = SessionStateBuilder::new_from_existing(state);
        let context = builder.with_physical_optimizer_rules(rules).build().into();
        Self { context, folder: TempDir::new().unwrap() }
    }

    pub fn path(&self, name: &str) -> String {
        format!("{}/{name}", self.folder.path().display())
    }

    pub async fn try_run(&self, sql: &str) -> datafusion::error::Result<Vec<RecordBatch>> {
        self.context.sql(&sql.replace("$DIR/", &self.path(""))).await?.collect().await
    }

    /// The rows of the result, each with spaces between its cells.
    pub async fn run(&self, sql: &str) -> Vec<String> {
        cells(&self.try_run(sql).await.unwrap()).iter().map(|row| row.join(" ")).collect()
    }

    pub async fn error(&self, sql: &str) -> String {
        self.try_run(sql).await.unwrap_err().to_string()
    }

    /// Writes `query` to `name.parquet`, and makes it the table `name`.
    pub async fn create(&self, name: &str, query: &str, options: &str) {
        let options =
            if options.is_empty() { String::new() } else { format!("OPTIONS ({options})") };
        self.run(&format!("COPY ({query}) TO '$DIR/{name}.parquet' {options}")).await;
        self.register(name).await;
    }

    pub async fn register(&self, name: &str) {
        self.run(&format!(
            "CREATE EXTERNAL TABLE {name} STORED AS PARQUET LOCATION '$DIR/{name}.parquet'"
        ))
        .await;
    }

    pub async fn plan(&self, sql: &str) -> Arc<dyn ExecutionPlan> {
        let frame = self.context.sql(&sql.replace("$DIR/", &self.path(""))).await.unwrap();
        frame.create_physical_plan().await.unwrap()
    }

    /// The plan of `sql`, after it has run.
    pub async fn analyze(&self, sql: &str) -> Arc<dyn ExecutionPlan> {
        let plan = self.plan(sql).await;
        collect(Arc::clone(&plan), self.context.task_ctx()).await.unwrap();
        plan
    }
}

/// The settings that choose a virtual card of its own, with its image.
pub fn on_virtual_card(image_settings: &str) -> (Vec<String>, NamedTempFile) {
    let (library, image) = (virtual_card::library(), virtual_card::image(image_settings));
    let settings = vec![
        format!("accel.xrt_library='{}'", library.display()),
        format!("accel.xclbin='{}'", image.path().display()),
        "accel.placement=card".to_owned(),
        "accel.backend=device".to_owned(),
    ];
    (settings, image)
}

/// The value of the `variable` that names an outside tool. A test that calls this is marked
/// `#[ignore]`, and fails if it is run without the tool.
pub fn tool(variable: &str) -> String {
    std::env::var(variable).unwrap_or_else(|_| panic!("this test needs {variable}; see .ci/run"))
}

/// The same on every machine.
pub fn config() -> SessionConfig {
    SessionConfig::new().with_target_partitions(2).with_information_schema(true)
}

pub fn cells(batches: &[RecordBatch]) -> Vec<Vec<String>> {
    let cell = |column: &arrow::array::ArrayRef, row| match column.logical_nulls() {
        Some(nulls) if nulls.is_null(row) => "NULL".to_owned(),
        _ => Some(array_value_to_string(column, row).unwrap())
            .filter(|it| !it.is_empty())
            .unwrap_or("(empty)".into()),
    };
    let row =
        |batch: &RecordBatch, row| batch.columns().iter().map(|column| cell(column, row)).collect();
    batches.iter().flat_map(|batch| (0..batch.num_rows()).map(|index| row(batch, index))).collect()
}

pub fn text(plan: &Arc<dyn ExecutionPlan>) -> String {
    displayable(plan.as_ref()).indent(false).to_string()
}

/// The total of a metric over a plan. For a pruning metric, that is what was pruned.
pub fn metric(plan: &Arc<dyn ExecutionPlan>, name: &str) -> usize {
    let mut total = 0;
    plan.apply(|node| {
        for metric in
            node.metrics().unwrap_or_default().iter().filter(|it| it.value().name() == name)
        {
            total += match metric.value() {
                MetricValue::PruningMetrics { pruning_metrics, .. } => pruning_metrics.pruned(),
                other => other.as_usize(),
            };
        }
        Ok(TreeNodeRecursion::Continue)
    })
    .unwrap();
    total
}
