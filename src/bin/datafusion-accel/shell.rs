//! Runs statements and backslash commands, from wherever they come.

use std::fs::File;
use std::io::{BufRead, BufReader, IsTerminal, Write};
use std::ops::ControlFlow::{self, Break, Continue};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use datafusion::common::config::Dialect;
use datafusion::common::{Result, exec_datafusion_err, exec_err};
use datafusion::prelude::SessionContext;
use datafusion::sql::sqlparser::dialect::{GenericDialect, dialect_from_str};
use datafusion_accel::operators::write::writes_settled;
use datafusion_accel::tools::script::Splitter;
use datafusion_cli::command::{Command, OutputFormat};
use datafusion_cli::object_storage::instrumented::InstrumentedObjectStoreRegistry;
use datafusion_cli::print_options::PrintOptions;

use crate::args::ShellArgs;
use crate::interrupt::exit_on_ctrl_c;
use crate::{context, output, repl, statement};

/// How deep `\i` may nest, so that a script that includes itself ends.
const MAX_INCLUDES: usize = 16;

/// Runs the shell, and says whether every statement succeeded.
pub async fn run(args: ShellArgs) -> Result<bool> {
    if !args.quiet {
        let (own, datafusion) = (env!("CARGO_PKG_VERSION"), datafusion::DATAFUSION_VERSION);
        writeln!(std::io::stdout(), "datafusion-accel v{own} (DataFusion v{datafusion})")?;
    }
    if let Some(folder) = &args.data_path {
        std::env::set_current_dir(folder)?;
    }
    let mut shell = Shell::new(&args).await?;
    let has_prompt = args.is_repl() && std::io::stdin().is_terminal();
    let work = shell.run_all(&args, has_prompt);
    let _ = if has_prompt { work.await } else { exit_on_ctrl_c(work).await };
    writes_settled().await;
    Ok(!shell.failed)
}

/// Whether to go on to the next statement.
pub type Flow = ControlFlow<()>;

pub struct Shell {
    context: SessionContext,
    pub printing: PrintOptions,
    pub failed: bool,
    pub bail: bool,
    includes: usize,
}

impl Shell {
    async fn new(args: &ShellArgs) -> Result<Self> {
        let stores = Arc::new(
            InstrumentedObjectStoreRegistry::new().with_profile_mode(args.object_store_profiling),
        );
        let context = context::for_shell(args, stores.clone()).await?;
        let ShellArgs { format, quiet, maxrows, color, bail, .. } = *args;
        let printing =
            PrintOptions { format, quiet, maxrows, color, instrumented_registry: stores };
        Ok(Self { context, printing, failed: false, bail, includes: 0 })
    }

    async fn run_all(&mut self, args: &ShellArgs, has_prompt: bool) -> Flow {
        if args.is_repl() {
            for path in args.rc.clone().unwrap_or_else(|| home_rc().into_iter().collect()) {
                self.run_file(&path).await?;
            }
            if has_prompt {
                let outcome = repl::run(self).await;
                return self.note(outcome);
            }
            return self
                .run_script("standard input", BufReader::new(std::io::stdin()).lines())
                .await;
        }
        for path in &args.file {
            self.run_file(path).await?;
        }
        self.bail = true;
        for command in &args.command {
            self.run_text(command).await?;
        }
        Continue(())
    }

    pub fn dialect(&self) -> Dialect {
        self.context.state_ref().read().config_options().sql_parser.dialect
    }

    async fn run_file(&mut self, path: &Path) -> Flow {
        let name = format!("'{}'", path.display());
        match File::open(path) {
            Ok(file) => self.run_script(&name, BufReader::new(file).lines()).await,
            Err(cause) => self.note(exec_err!("cannot open {name}: {cause}")),
        }
    }

    pub async fn run_text(&mut self, text: &str) -> Flow {
        self.run_script("the text", text.split('\n').map(|line| Ok(line.to_owned()))).await
    }

    /// Runs each statement as soon as its end has been read. `name` names the script in errors.
    async fn run_script(
        &mut self,
        name: &str,
        lines: impl Iterator<Item = std::io::Result<String>>,
    ) -> Flow {
        let mut splitter = Splitter::default();
        for (index, line) in lines.enumerate() {
            let line = match line {
                Ok(line) => line,
                Err(cause) => {
                    return self.note(exec_err!("cannot read {name}, line {}: {cause}", index + 1));
                }
            };
            let line = if splitter.is_idle() { line.trim_start_matches('\u{feff}') } else { &line };
            match line.trim_start().strip_prefix('\\') {
                Some(command) if splitter.is_idle() => self.run_command(command).await?,
                _ if splitter.is_idle() && line.starts_with("#!") => {}
                _ => splitter.push_line(line),
            }
            while let Some(sql) = splitter.next_statement(&*self.parser_dialect()) {
                self.run_statement(&sql).await?;
            }
        }
        match splitter.finish() {
            Some(sql) => self.run_statement(&sql).await,
            None => Continue(()),
        }
    }

    fn parser_dialect(&self) -> Box<dyn datafusion::sql::sqlparser::dialect::Dialect> {
        dialect_from_str(self.dialect()).unwrap_or_else(|| Box::new(GenericDialect))
    }

    async fn run_statement(&mut self, sql: &str) -> Flow {
        let started = Instant::now();
        let outcome = match statement::plan(&self.context, sql.trim(), &self.printing).await {
            Ok(planned) => {
                output::print(planned, self.context.task_ctx(), self.printing.clone(), started)
                    .await
            }
            Err(error) => Err(error),
        };
        self.note(outcome)
    }

    /// Runs what follows a backslash.
    async fn run_command(&mut self, text: &str) -> Flow {
        let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
        let unknown = || exec_datafusion_err!("'\\{text}' is not a command; '\\?' lists them");
        let outcome = match text.parse() {
            Err(()) => Err(unknown()),
            Ok(Command::Quit) => return Break(()),
            Ok(Command::ListTables) => return self.run_statement("SHOW TABLES").await,
            Ok(Command::DescribeTableStmt(name)) => {
                return self.run_statement(&format!("SHOW COLUMNS FROM {name}")).await;
            }
            Ok(Command::Include(Some(path))) => return self.include(Path::new(&path)).await,
            Ok(Command::OutputFormat(None)) => {
                writeln!(std::io::stdout(), "Output format is {:?}.", self.printing.format)
                    .map_err(Into::into)
            }
            Ok(Command::OutputFormat(Some(setting))) => {
                let setting = setting.parse::<OutputFormat>().map_err(|()| unknown());
                setting.and_then(|setting| setting.execute(&mut self.printing))
            }
            Ok(other) => other.execute(&self.context, &mut self.printing).await,
        };
        self.note(outcome)
    }

    async fn include(&mut self, path: &Path) -> Flow {
        if self.includes == MAX_INCLUDES {
            let _ = self
                .note(exec_err!("'{}' is included more than {MAX_INCLUDES} deep", path.display()));
            return Break(());
        }
        self.includes += 1;
        let flow = Box::pin(self.run_file(path)).await;
        self.includes -= 1;
        flow
    }

    /// Reports a failure.
    fn note(&mut self, outcome: Result<()>) -> Flow {
        match outcome {
            Ok(()) => Continue(()),
            Err(error) if output::is_closed_pipe(&error) => Break(()),
            Err(error) => {
                let _ = writeln!(std::io::stderr(), "{error}");
                self.failed = true;
                if self.bail { Break(()) } else { Continue(()) }
            }
        }
    }
}

fn home_rc() -> Option<PathBuf> {
    Some(dirs::home_dir()?.join(".datafusionrc")).filter(|path| path.exists())
}
