//! Turns one statement into a `DataFrame`, registering the object stores that it names.

use std::sync::{Arc, Mutex};

use datafusion::common::config::{ConfigFileType, Dialect};
use datafusion::common::{Result, internal_datafusion_err};
use datafusion::execution::{SessionState, TaskContext};
use datafusion::logical_expr::{self, LogicalPlan, SetVariable};
use datafusion::prelude::{DataFrame, SessionContext};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast;
use datafusion_cli::cli_context::CliSessionContext;
use datafusion_cli::print_format::PrintFormat;
use datafusion_cli::print_options::{MaxRows, PrintOptions};
use object_store::ObjectStore;
use url::Url;

use super::cluster::share_settings;
use crate::backend::lock::locked;
use crate::operators::ACCEL_PARQUET;

pub struct Planned {
    pub frame: DataFrame,
    /// Whether the result is of a kind that `--maxrows` does not cut.
    pub shown_whole: bool,
}

/// Plans `sql`. A definition or a `SET` takes effect here.
pub async fn plan(context: &SessionContext, sql: &str) -> Result<Planned> {
    share_settings(context)?;
    let state = context.state();
    let statement = state.sql_to_statement(sql, &state.config_options().sql_parser.dialect)?;
    let shows_setting = matches!(&statement, Statement::Statement(it) if matches!(**it, ast::Statement::ShowVariable { .. }));
    let frame = match &statement {
        Statement::CreateExternalTable(table) => {
            let is_ours = table.file_type.eq_ignore_ascii_case(ACCEL_PARQUET);
            with_stores(context, sql, is_ours).await?
        }
        Statement::CopyTo(_) => with_stores(context, sql, false).await?,
        _ => context.execute_logical_plan(state.statement_to_plan(statement).await?).await?,
    };
    let describes = matches!(
        frame.logical_plan(),
        LogicalPlan::Explain(_) | LogicalPlan::Analyze(_) | LogicalPlan::DescribeTable(_)
    );
    Ok(Planned { frame, shown_whole: shows_setting || describes })
}

/// Does what `SET name = value` would, with no SQL made of either.
pub async fn set(context: &SessionContext, name: &str, value: &str) -> Result<()> {
    let set = SetVariable { variable: name.to_owned(), value: value.to_owned() };
    let plan = LogicalPlan::Statement(logical_expr::Statement::SetVariable(set));
    context.execute_logical_plan(plan).await?;
    share_settings(context)
}

pub fn dialect(context: &SessionContext) -> Dialect {
    context.state_ref().read().config_options().sql_parser.dialect
}

/// `datafusion-cli` sets up cloud and stdin stores only within its own loop, whose printing loses
/// rows. So that loop runs against a stand-in, which keeps the result and gives it none to print.
async fn with_stores(context: &SessionContext, sql: &str, is_parquet: bool) -> Result<DataFrame> {
    let silent = PrintOptions {
        format: PrintFormat::Csv,
        quiet: true,
        maxrows: MaxRows::Unlimited,
        color: false,
        instrumented_registry: Arc::default(),
    };
    let stand_in = StandIn { context, is_parquet, frame: Mutex::default() };
    datafusion_cli::exec::exec_from_commands(&stand_in, vec![sql.to_owned()], &silent).await?;
    let frame = locked(&stand_in.frame).take();
    frame.ok_or_else(|| internal_datafusion_err!("the statement was not planned"))
}

struct StandIn<'a> {
    context: &'a SessionContext,
    /// Whether `format.*` options are Parquet's, though `datafusion-cli` does not know the type.
    is_parquet: bool,
    frame: Mutex<Option<DataFrame>>,
}

#[async_trait::async_trait]
impl CliSessionContext for StandIn<'_> {
    fn task_ctx(&self) -> Arc<TaskContext> {
        self.context.task_ctx()
    }

    fn session_state(&self) -> SessionState {
        let mut state = self.context.state();
        if self.is_parquet {
            state.table_options_mut().set_config_format(ConfigFileType::PARQUET);
        }
        state
    }

    fn register_object_store(
        &self,
        url: &Url,
        store: Arc<dyn ObjectStore>,
    ) -> Option<Arc<dyn ObjectStore>> {
        self.context.register_object_store(url, store)
    }

    fn register_table_options_extension_from_scheme(&self, scheme: &str) {
        self.context.register_table_options_extension_from_scheme(scheme);
    }

    async fn execute_logical_plan(&self, plan: LogicalPlan) -> Result<DataFrame> {
        let frame = self.context.execute_logical_plan(plan).await?;
        *locked(&self.frame) = Some(frame);
        self.context.read_batches([])
    }
}
