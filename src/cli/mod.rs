//! The `datafusion-accel` program.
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
mod secrets;
mod session;
mod shell;
mod stores;
pub mod subcommands;
mod terminal;
mod user_files;
pub mod workload;

use std::process::ExitCode;

use self::command_line::Args;
use self::terminal::console;

/// Runs the command that the process's arguments name, on a new Tokio runtime.
#[tokio::main]
pub async fn run() -> ExitCode {
    console::init();
    let args = Args::from_command_line();
    let succeeded = match args.subcommand {
        Some(subcommand) => subcommand.run().await,
        None => shell::run(args.shell).await,
    };
    match succeeded {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            console::print_error(error);
            ExitCode::FAILURE
        }
    }
}
