//! A SQL shell that stands in for `datafusion-cli`, and the subcommands.

mod advise;
mod args;
mod boards;
mod command_line;
mod console;
mod context;
mod devices;
mod environment;
mod history;
mod inputs;
mod interrupt;
mod output;
mod papers;
mod progress;
mod repl;
mod report;
mod shell;
mod tpch;
mod tune;
mod worker;

use std::process::ExitCode;

use crate::command_line::{Args, Subcommand};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[tokio::main]
async fn main() -> ExitCode {
    console::init();
    let args = Args::from_command_line();
    let outcome = match args.subcommand {
        Some(Subcommand::Tpch(args)) => tpch::run(args).await,
        Some(Subcommand::Advise(args)) => advise::run(args).await,
        Some(Subcommand::Boards(args)) => boards::run(args).map(|()| true),
        Some(Subcommand::Papers(args)) => papers::run(args).await.map(|()| true),
        Some(Subcommand::Tune(args)) => tune::run(args).await,
        Some(Subcommand::Devices(args)) => devices::run(args).await,
        Some(Subcommand::Worker(args)) => worker::run(args).await.map(|()| true),
        None => inputs::run(args.shell).await,
    };
    match outcome {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            console::complain(error);
            ExitCode::FAILURE
        }
    }
}
