//! The SQL shell. It takes statements from scripts, from `--command`, from standard input or from a prompt.

mod args;
mod history;
mod interpreter;
mod output;
mod repl;

use std::io::{BufReader, Write};
use std::ops::ControlFlow::Continue;
use std::path::PathBuf;

use datafusion::common::Result;

pub use self::args::ShellArgs;
use self::interpreter::{Flow, Shell};
use crate::cli::script::Script;
use crate::cli::terminal::console::stdout;
use crate::cli::terminal::interrupt::{Cleanup, exit_on_signal};
use crate::write::writes_settled;

/// Runs the shell, and says whether every statement succeeded.
pub async fn run(args: ShellArgs) -> Result<bool> {
    if !args.quiet {
        let (own, datafusion) = (env!("CARGO_PKG_VERSION"), datafusion::DATAFUSION_VERSION);
        writeln!(stdout(), "datafusion-accel v{own} (DataFusion v{datafusion})")?;
    }
    let mut shell = Shell::new(&args).await?;

    let work = run_all(&mut shell, &args);
    let _ =
        if args.has_prompt() { work.await } else { exit_on_signal(Cleanup::Writes, work).await };
    writes_settled().await;
    Ok(!shell.failed)
}

async fn run_all(shell: &mut Shell, args: &ShellArgs) -> Flow {
    if args.is_repl() {
        for path in args.rc.clone().unwrap_or_else(|| home_rc().into_iter().collect()) {
            shell.run_file(&path).await?;
        }
        if args.has_prompt() {
            let outcome = repl::run(shell).await;
            return shell.report(outcome);
        }
        let input = BufReader::new(std::io::stdin());
        return shell.run_script(Script::new("standard input".to_owned(), input)).await;
    }
    for path in &args.file {
        shell.run_file(path).await?;
    }
    shell.bail = true;
    for command in &args.command {
        shell.run_script(Script::typed(command)).await?;
    }
    Continue(())
}

fn home_rc() -> Option<PathBuf> {
    Some(dirs::home_dir()?.join(".datafusionrc")).filter(|path| path.exists())
}
