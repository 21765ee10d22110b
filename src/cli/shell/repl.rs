//! The interactive prompt.

use std::io::Write;

use datafusion::common::{DataFusionError, Result};
use datafusion_cli::helper::CliHelper;
use rustyline::Editor;
use rustyline::error::ReadlineError;
use rustyline::history::DefaultHistory;

use super::history::SavedHistory;
use super::interpreter::Shell;
use crate::cli::script::Script;
use crate::cli::terminal::console::{is_closed, stdout};

pub async fn run(shell: &mut Shell) -> Result<()> {
    let terminal_error = |error: ReadlineError| DataFusionError::External(error.into());
    let mut editor = Editor::<CliHelper, DefaultHistory>::new().map_err(terminal_error)?;
    let mut history = SavedHistory::open();
    if let Some(history) = &history {
        // There is no file before the first entry.
        let _ = editor.load_history(&history.path);
    }
    shell.bail = false;
    while !is_closed() {
        editor.set_helper(Some(CliHelper::new(&shell.dialect(), shell.printing.color)));
        match editor.readline("> ") {
            Ok(entry) => {
                editor.add_history_entry(entry.trim_end()).map_err(terminal_error)?;
                if let Some(history) = &mut history {
                    history.append(entry.trim_end(), shell.dialect());
                }
                tokio::select! {
                    flow = shell.run_script(Script::typed(&entry)) => if flow.is_break() { break },
                    _ = tokio::signal::ctrl_c() => writeln!(stdout(), "^C")?,
                }
            }
            Err(ReadlineError::Interrupted) => writeln!(stdout(), "^C")?,
            Err(ReadlineError::Eof) => {
                writeln!(stdout(), "\\q")?;
                break;
            }
            Err(error) => return Err(terminal_error(error)),
        }
    }
    // Errors at the prompt have been seen by the user, so they do not affect the exit code.
    shell.failed = false;
    Ok(())
}
