//! A SQL shell that stands in for `datafusion-cli`, and the subcommands.

mod advise;
mod args;
mod boards;
mod command_line;
mod context;
mod devices;
mod environment;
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

use clap::Parser;
use datafusion_accel::operators::errors::is_catching;

use crate::command_line::{Args, Subcommand};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[tokio::main]
async fn main() -> ExitCode {
    let filter = env_logger::Env::default().default_filter_or("error,datafusion_accel=warn");
    env_logger::Builder::from_env(filter).format_timestamp(None).format_target(false).init();
    quieten_panics();

    let args = Args::parse();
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
        Err(error) if output::is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}

/// Prints nothing for a panic that becomes an error, or for `println!` into a closed pipe, which
/// the backslash commands of `datafusion-cli` use.
fn quieten_panics() {
    let print = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let message = panic.payload_as_str().unwrap_or_default();
        if message.starts_with("failed printing to stdout: Broken pipe") {
            std::process::exit(0);
        } else if !is_catching() {
            print(panic);
        }
    }));
}
