//! The `datafusion-accel` program, and the parts of it that the Python module uses too.
//!
//! The command line selects either the [`shell`] or one of the [`subcommands`]. The other modules
//! are what those share. Each module uses only modules in the rows below its own.
//!
//! | Module | Job |
//! |---|---|
//! | [`shell`], [`subcommands`] | Each command, from its flags to its output |
//! | [`workload`] | Runs the queries of a script on a chosen back end |
//! | [`session`] | Builds the session in which statements run |
//! | [`cluster`] | Connects a session to its workers |
//! | [`script`] | Splits a script into statements |
//! | [`stores`] | Registers the object stores that a statement names |
//! | [`terminal`] | Interacts with the user's terminal |
//! | [`secrets`] | Keeps credentials out of all output |
//! | [`user_files`] | Locates the user's private files |

pub mod cluster;
mod command_line;
mod script;
pub mod secrets;
pub mod session;
mod shell;
pub mod stores;
pub mod subcommands;
pub mod terminal;
mod user_files;
pub mod workload;

use std::ffi::OsString;
use std::io::Write;

use self::command_line::Args;
use self::terminal::console;

/// Runs the command that `arguments` name, on a new Tokio runtime, and returns its exit code. The
/// first argument is the program's name.
#[tokio::main]
pub async fn run(arguments: Vec<OsString>) -> u8 {
    console::init();
    let args = Args::from_command_line(&arguments);
    let succeeded = match args.subcommand {
        Some(subcommand) => subcommand.run().await,
        None => shell::run(args.shell).await,
    };
    // Nothing else does this if the process is Python's.
    let flushed =
        succeeded.and_then(|succeeded| Ok(console::stdout().flush().map(|()| succeeded)?));
    match flushed {
        Ok(true) => 0,
        Ok(false) => 1,
        Err(error) => {
            console::print_error(error);
            1
        }
    }
}
