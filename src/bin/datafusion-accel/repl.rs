//! The interactive prompt.

use datafusion::common::{DataFusionError, Result};
use datafusion_accel::tools::script::Script;
use datafusion_cli::helper::CliHelper;
use rustyline::Editor;
use rustyline::error::ReadlineError;
use rustyline::history::DefaultHistory;

use crate::shell::Shell;

const HISTORY: &str = ".history";

pub async fn run(shell: &mut Shell) -> Result<()> {
    let terminal_error = |error: ReadlineError| DataFusionError::External(error.into());
    let mut editor = Editor::<CliHelper, DefaultHistory>::new().map_err(terminal_error)?;
    // History is a convenience: the folder may well be new or read-only.
    let _ = editor.load_history(HISTORY);
    shell.bail = false;
    loop {
        editor.set_helper(Some(CliHelper::new(&shell.dialect(), shell.printing.color)));
        match editor.readline("> ") {
            Ok(entry) => {
                editor.add_history_entry(entry.trim_end()).map_err(terminal_error)?;
                tokio::select! {
                    flow = shell.run_script(Script::typed(&entry)) => if flow.is_break() { break },
                    _ = tokio::signal::ctrl_c() => println!("^C"),
                }
            }
            Err(ReadlineError::Interrupted) => println!("^C"),
            Err(ReadlineError::Eof) => break println!("\\q"),
            Err(error) => return Err(terminal_error(error)),
        }
    }
    let _ = editor.save_history(HISTORY);
    // A person has seen any error, and moved on.
    shell.failed = false;
    Ok(())
}
