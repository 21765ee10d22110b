//! The `worker` subcommand.

use std::io::Write;
use std::net::SocketAddr;
use std::path::PathBuf;

use datafusion::common::Result;

use crate::cli::cluster::KeyArgs;
use crate::cli::cluster::worker::Listener;
use crate::cli::script::script_path;
use crate::cli::session::statement::dialect;
use crate::cli::session::{self, SessionArgs};
use crate::cli::terminal::console::stdout;
use crate::cli::workload::{Workload, prepare};

#[derive(Debug, clap::Args)]
pub struct WorkerArgs {
    /// Where to listen. Whoever holds the key can read and write this user's files
    #[arg(long, value_name = "IP:PORT", default_value = "127.0.0.1:7420")]
    listen: SocketAddr,

    /// Run this script first, to SET the back end or to give an object store its keys
    #[arg(short, long, value_name = "FILE", value_parser = script_path)]
    rc: Option<PathBuf>,

    #[command(flatten)]
    key: KeyArgs,

    #[command(flatten)]
    session: SessionArgs,
}

pub async fn run(args: WorkerArgs) -> Result<()> {
    let key = args.key.open()?;
    let context = session::for_scripts(&args.session, args.rc.as_slice()).await?;
    if let Some(path) = &args.rc {
        let mut script = Workload::read(path)?;
        while let Some((place, sql)) = script.next_statement(dialect(&context)) {
            let outcome = async { prepare(&context, &sql?).await?.drain().await }.await;
            outcome.map_err(|error| error.context(format!("'{}', {place}", path.display())))?;
        }
    }
    let listener = Listener::bind(args.listen)?;
    writeln!(stdout(), "Listening on {}", listener.address)?;
    writeln!(stdout(), "Serving the holders of the key in '{}'", key.path.display())?;
    listener.serve(&context, key).await
}
