//! A user's script, for the tools that run each of its queries in several ways.

use std::io::Cursor;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use arrow::array::RecordBatch;
use datafusion::common::config::Dialect;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, exec_datafusion_err, plan_err};
use datafusion::execution::SessionState;
use datafusion::logical_expr::{self, DdlStatement, LogicalPlan, TableScan, WriteOp};
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties, execute_stream};
use datafusion::prelude::SessionContext;
use datafusion_cli::command::Command;
use futures::TryStreamExt;

use super::script::{Script, ScriptItem, ScriptPosition};
use super::session::statement;
use crate::options::{AccelOptions, ExecutionTarget};

/// The statements of a script. Of its backslash commands, only `\i` and `\q` mean anything here.
pub struct Workload {
    script: Script,
    /// The approximate number of statements. It is counted in the generic dialect.
    pub statement_count: usize,
}

impl Workload {
    pub fn read(path: &Path) -> Result<Self> {
        let name = format!("'{}'", path.display());
        // The file is read into memory, because it may be a pipe, which can be read only once.
        let text =
            std::fs::read(path).map_err(|it| exec_datafusion_err!("cannot read {name}: {it}"))?;
        let fresh = || Self {
            script: Script::new(name.clone(), Cursor::new(text.clone())),
            statement_count: 0,
        };
        let mut counted = fresh();
        let statement_count =
            std::iter::from_fn(|| counted.next_statement(Dialect::Generic)).count();
        Ok(Self { statement_count, ..fresh() })
    }

    pub fn next_statement(&mut self, dialect: Dialect) -> Option<(ScriptPosition, Result<String>)> {
        loop {
            match self.script.next_item(dialect)? {
                (_, Ok(ScriptItem::Command(Command::Quit))) => return None,
                (_, Ok(ScriptItem::Command(_))) => {}
                (place, Ok(ScriptItem::Sql(sql))) => return Some((place, Ok(sql))),
                (place, Err(error)) => return Some((place, Err(error))),
            }
        }
    }
}

/// What a statement does. Classifying a statement has no side effects.
pub enum StatementKind {
    Query(Query),
    /// The statement writes the rows of this query to files or to an existing table.
    Write(Query),
    /// The statement stores the rows of this query in a new in-memory table.
    CreateTable(Query),
    /// A definition, a setting, or a query about the session itself.
    Other,
}

impl StatementKind {
    pub async fn of(context: &SessionContext, sql: &str) -> Result<Self> {
        let plan = match statement::logical_plan(context, sql).await? {
            // This only binds the parameters.
            plan @ LogicalPlan::Statement(logical_expr::Statement::Execute(_)) => {
                context.execute_logical_plan(plan).await?.into_unoptimized_plan()
            }
            plan => plan,
        };
        let state = context.state();
        let write = |rows: &LogicalPlan, kind: fn(Query) -> Self| match scans_of(rows).is_empty() {
            true => Self::Other,
            false => kind(Query::new(state.clone(), rows.clone())),
        };
        let is_of_session =
            |scan: &TableScan| scan.table_name.schema() == Some("information_schema");
        Ok(match &plan {
            _ if scans_of(&plan).iter().any(is_of_session) => Self::Other,
            LogicalPlan::Copy(copy) => write(&copy.input, Self::Write),
            LogicalPlan::Dml(dml) if matches!(dml.op, WriteOp::Insert(_)) => {
                write(&dml.input, Self::Write)
            }
            LogicalPlan::Ddl(DdlStatement::CreateMemoryTable(table))
                if table.or_replace || !context.table_exist(table.name.clone())? =>
            {
                write(&table.input, Self::CreateTable)
            }
            LogicalPlan::Dml(_)
            | LogicalPlan::Ddl(_)
            | LogicalPlan::Statement(_)
            | LogicalPlan::Explain(_)
            | LogicalPlan::Analyze(_)
            | LogicalPlan::DescribeTable(_) => Self::Other,
            _ => Self::Query(Query::new(state, plan)),
        })
    }
}

/// Plans `sql` as the shell would. A definition or a setting takes effect here, and the rest when
/// the result is run.
pub async fn prepare(context: &SessionContext, sql: &str) -> Result<Query> {
    let (state, plan) = statement::plan(context, sql).await?.frame.into_parts();
    Ok(Query::new(state, plan))
}

/// Runs the writing statement `sql` on the back end `target`, regardless of the session's settings.
pub async fn run_write(
    context: &SessionContext,
    sql: &str,
    target: ExecutionTarget,
) -> Result<ExecutedPlan> {
    let swap = |options: AccelOptions| {
        context.state_ref().write().config_mut().options_mut().extensions.insert(options)
    };
    let own = AccelOptions::of(context.state().config_options());
    swap(own.clone().with_target(target));
    let prepared = prepare(context, sql).await;
    swap(own);
    prepared?.drain().await
}

/// The table scans of `plan` and of its subqueries.
fn scans_of(plan: &LogicalPlan) -> Vec<TableScan> {
    let mut scans = Vec::new();
    let walk = plan.apply_with_subqueries(|node| {
        if let LogicalPlan::TableScan(scan) = node {
            scans.push(scan.clone());
        }
        Ok(TreeNodeRecursion::Continue)
    });
    walk.map(|_| scans).unwrap_or_default()
}

/// A logical plan with a snapshot of its session, so that it can be run again later.
#[derive(Clone)]
pub struct Query {
    pub state: SessionState,
    pub plan: LogicalPlan,
}

/// A plan that has run to its end.
pub struct ExecutedPlan {
    pub plan: Arc<dyn ExecutionPlan>,
    pub planning: Duration,
    pub running: Duration,
}

impl ExecutedPlan {
    pub fn seconds(&self) -> f64 {
        (self.planning + self.running).as_secs_f64()
    }
}

impl Query {
    pub fn new(state: SessionState, plan: LogicalPlan) -> Self {
        Self { state, plan }
    }

    #[must_use]
    pub fn with_target(&self, target: ExecutionTarget) -> Self {
        let mut state = self.state.clone();
        let options = AccelOptions::of(state.config_options()).with_target(target);
        state.config_mut().options_mut().extensions.insert(options);
        Self::new(state, self.plan.clone())
    }

    /// Runs the query, and discards the rows.
    pub async fn drain(&self) -> Result<ExecutedPlan> {
        self.run(|_| Ok(())).await
    }

    pub async fn run(
        &self,
        mut take: impl FnMut(&RecordBatch) -> Result<()>,
    ) -> Result<ExecutedPlan> {
        let started = Instant::now();
        let plan = self.state.create_physical_plan(&self.plan).await?;
        if plan.boundedness().is_unbounded() {
            return plan_err!("its source never ends, so it cannot be timed");
        }
        let planning = started.elapsed();
        let mut batches = execute_stream(Arc::clone(&plan), self.state.task_ctx())?;
        while let Some(batch) = batches.try_next().await? {
            take(&batch)?;
        }
        Ok(ExecutedPlan { plan, planning, running: started.elapsed() - planning })
    }
}
