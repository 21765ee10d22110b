//! Gives the shell its input: scripts, commands, standard input or the prompt.

use std::io::{BufReader, IsTerminal, Write};
use std::ops::ControlFlow::Continue;
use std::path::PathBuf;

use datafusion::common::Result;
use datafusion_accel::cli::script::Script;
use datafusion_accel::write::writes_settled;

use crate::args::ShellArgs;
use crate::console::stdout;
use crate::interrupt::{Cleanup, exit_on_signal};
use crate::repl;
use crate::shell::{Flow, Shell};

/// Runs the shell, and says whether every statement succeeded.
pub async fn run(args: ShellArgs) -> Result<bool> {
    if !args.quiet {
        let (own, datafusion) = (env!("CARGO_PKG_VERSION"), datafusion::DATAFUSION_VERSION);
        writeln!(stdout(), "datafusion-accel v{own} (DataFusion v{datafusion})")?;
    }
    let mut shell = Shell::new(&args).await?;
    let has_prompt = args.is_repl() && std::io::stdin().is_terminal();
    let work = run_all(&mut shell, &args, has_prompt);
    let _ = if has_prompt { work.await } else { exit_on_signal(Cleanup::Writes, work).await };
    writes_settled().await;
    Ok(!shell.failed)
}

async fn run_all(shell: &mut Shell, args: &ShellArgs, has_prompt: bool) -> Flow {
    if args.is_repl() {
        for path in args.rc.clone().unwrap_or_else(|| home_rc().into_iter().collect()) {
            shell.run_file(&path).await?;
        }
        if has_prompt {
            let outcome = repl::run(shell).await;
            return shell.note(outcome);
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
