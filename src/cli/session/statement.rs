//! Turns one statement into a `DataFrame`, registering the object stores that it names.

use datafusion::common::config::Dialect;
use datafusion::common::{DataFusionError, Result};
use datafusion::logical_expr::{self, LogicalPlan, SetVariable};
use datafusion::prelude::{DataFrame, SessionContext};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast;

use crate::cli::cluster::share_settings;
use crate::cli::{secrets, stores};
use crate::upstream::distinct_from;

pub struct PlannedStatement {
    pub frame: DataFrame,
    /// Whether the result is of a kind that `--maxrows` does not cut.
    pub ignores_maxrows: bool,
}

/// Plans `sql`. A definition or a `SET` takes effect here.
pub async fn plan(context: &SessionContext, sql: &str) -> Result<PlannedStatement> {
    share_settings(context)?;
    let statement = parse(context, sql)?;
    let shows_setting = matches!(&statement, Statement::Statement(it) if matches!(**it, ast::Statement::ShowVariable { .. }));
    let plan = to_plan(context, statement).await.map_err(|error| redacted(context, sql, error))?;
    let frame = execute(context, sql, plan).await?;
    let describes = matches!(
        frame.logical_plan(),
        LogicalPlan::Explain(_) | LogicalPlan::Analyze(_) | LogicalPlan::DescribeTable(_)
    );
    Ok(PlannedStatement { frame, ignores_maxrows: shows_setting || describes })
}

/// The logical plan of `sql`, which has not taken effect.
pub async fn logical_plan(context: &SessionContext, sql: &str) -> Result<LogicalPlan> {
    to_plan(context, parse(context, sql)?).await.map_err(|error| redacted(context, sql, error))
}

/// The frame of `plan`, which was made from `sql`. A definition or a `SET` takes effect here.
pub async fn execute(context: &SessionContext, sql: &str, plan: LogicalPlan) -> Result<DataFrame> {
    stores::execute(context, plan).await.map_err(|error| redacted(context, sql, error))
}

/// Applies a setting as `SET name = value` would, without quoting either as SQL.
pub async fn set(context: &SessionContext, name: &str, value: &str) -> Result<()> {
    let set = SetVariable { variable: name.to_owned(), value: value.to_owned() };
    let plan = LogicalPlan::Statement(logical_expr::Statement::SetVariable(set));
    context.execute_logical_plan(plan).await?;
    share_settings(context)
}

pub fn dialect(context: &SessionContext) -> Dialect {
    context.state_ref().read().config_options().sql_parser.dialect
}

pub fn parse(context: &SessionContext, sql: &str) -> Result<Statement> {
    let dialect = dialect(context);
    let parsed = context.state_ref().read().sql_to_statement(sql, &dialect);
    let mut statement = parsed.map_err(|error| redacted(context, sql, error))?;
    distinct_from::regroup_statement(&mut statement);
    secrets::protect(&mut statement);
    Ok(statement)
}

async fn to_plan(context: &SessionContext, statement: Statement) -> Result<LogicalPlan> {
    let state = context.state();
    stores::register_for_tables(context, &state.resolve_table_references(&statement)?).await?;
    state.statement_to_plan(statement).await
}

fn redacted(context: &SessionContext, sql: &str, error: DataFusionError) -> DataFusionError {
    match error.find_root() {
        // An object store has not seen the SQL. Its error should name the bucket, even if that name
        // resembles a secret.
        DataFusionError::ObjectStore(_) => error,
        _ => secrets::redact_error(error, sql, dialect(context)),
    }
}
