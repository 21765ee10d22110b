//! Runs statements and backslash commands, from wherever they come.

use std::io::Write;
use std::ops::ControlFlow::{self, Break, Continue};
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use datafusion::common::Result;
use datafusion::common::config::Dialect;
use datafusion::prelude::SessionContext;
use datafusion_cli::command::{Command, OutputFormat};
use datafusion_cli::object_storage::instrumented::InstrumentedObjectStoreRegistry;
use datafusion_cli::print_options::PrintOptions;

use super::args::ShellArgs;
use super::output;
use crate::cli::cluster::with_workers;
use crate::cli::script::{Script, ScriptItem, unknown_command};
use crate::cli::session::{self, StdinUse, statement};
use crate::cli::terminal::console::{print_error, stdout, survive_closed_pipe};

/// Whether to go on to the next statement.
pub type Flow = ControlFlow<()>;

pub struct Shell {
    context: SessionContext,
    pub printing: PrintOptions,
    pub failed: bool,
    pub bail: bool,
}

impl Shell {
    pub async fn new(args: &ShellArgs) -> Result<Self> {
        let stores = Arc::new(
            InstrumentedObjectStoreRegistry::new().with_profile_mode(args.object_store_profiling),
        );
        let stdin = if args.is_repl() { StdinUse::Commands } else { StdinUse::with(&args.file) };
        let cluster = args.key.cluster(&args.workers)?;
        let builder = session::builder(&args.session, Arc::clone(&stores), stdin)?;
        let context = session::build(with_workers(builder, cluster)).await?;
        let ShellArgs { format, quiet, maxrows, color, bail, .. } = *args;
        let printing =
            PrintOptions { format, quiet, maxrows, color, instrumented_registry: stores };
        Ok(Self { context, printing, failed: false, bail })
    }

    pub fn dialect(&self) -> Dialect {
        statement::dialect(&self.context)
    }

    pub async fn run_file(&mut self, path: &Path) -> Flow {
        match Script::open(path) {
            Ok(script) => self.run_script(script).await,
            Err(error) => self.report(Err(error)),
        }
    }

    pub async fn run_script(&mut self, mut script: Script) -> Flow {
        while let Some((_, item)) = script.next_item(self.dialect()) {
            match item {
                Ok(ScriptItem::Sql(sql)) => self.run_statement(&sql).await?,
                Ok(ScriptItem::Command(command)) => self.run_command(command).await?,
                Err(error) => self.report(Err(error))?,
            }
        }
        Continue(())
    }

    async fn run_statement(&mut self, sql: &str) -> Flow {
        let started = Instant::now();
        let outcome = match statement::plan(&self.context, sql).await {
            Ok(planned) => {
                output::print(planned, self.context.task_ctx(), self.printing.clone(), started)
                    .await
            }
            Err(error) => Err(error),
        };
        self.report(outcome)
    }

    async fn run_command(&mut self, command: Command) -> Flow {
        let outcome = match command {
            Command::Quit => return Break(()),
            Command::ListTables => return self.run_statement("SHOW TABLES").await,
            Command::DescribeTableStmt(name) => {
                return self.run_statement(&format!("SHOW COLUMNS FROM {name}")).await;
            }
            Command::OutputFormat(None) => {
                writeln!(stdout(), "Output format is {:?}.", self.printing.format)
                    .map_err(Into::into)
            }
            Command::OutputFormat(Some(setting)) => match setting.parse::<OutputFormat>() {
                Ok(setting) => {
                    survive_closed_pipe(async { setting.execute(&mut self.printing) }).await
                }
                Err(()) => Err(unknown_command(&format!("pset {setting}"))),
            },
            other => survive_closed_pipe(other.execute(&self.context, &mut self.printing)).await,
        };
        self.report(outcome)
    }

    /// Prints the error of a failed statement, and decides whether to continue.
    pub fn report(&mut self, outcome: Result<()>) -> Flow {
        match outcome {
            Ok(()) => Continue(()),
            Err(error) => {
                print_error(error);
                self.failed = true;
                if self.bail { Break(()) } else { Continue(()) }
            }
        }
    }
}
