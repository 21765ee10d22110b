//! The command line: the shell, or a subcommand.

use clap::Parser;
use datafusion::common::config::Dialect;
use datafusion_accel::cli::secrets::redact_sql;

use crate::advise::AdviseArgs;
use crate::args::ShellArgs;
use crate::boards::BoardsArgs;
use crate::devices::DevicesArgs;
use crate::papers::PapersArgs;
use crate::tpch::TpchArgs;
use crate::tune::TuneArgs;
use crate::worker::WorkerArgs;

/// A SQL shell for Apache DataFusion with a fast Parquet reader.
///
/// It exits with 1 if a statement failed, and with 2 on bad usage.
#[derive(Debug, Parser)]
#[command(version, args_conflicts_with_subcommands = true)]
pub struct Args {
    #[command(subcommand)]
    pub subcommand: Option<Subcommand>,
    #[command(flatten)]
    pub shell: ShellArgs,
}

impl Args {
    /// Exits on bad usage. That error quotes an argument, which may be SQL that has lost its `-c`.
    pub fn from_command_line() -> Self {
        Self::try_parse().unwrap_or_else(|error| {
            let redacted =
                std::env::args_os().map(|it| redact_sql(&it.to_string_lossy(), Dialect::Generic));
            Self::try_parse_from(redacted).err().unwrap_or(error).exit()
        })
    }
}

#[derive(Debug, clap::Subcommand)]
pub enum Subcommand {
    /// Run TPC-H with acceleration on and off, and check the answers
    Tpch(TpchArgs),
    /// Tell what your own queries would gain, on the CPU and on a card
    Advise(AdviseArgs),
    /// List the built-in boards, or print one to edit
    Boards(BoardsArgs),
    /// Rebuild the papers' experiments on the model, and compare the figures
    Papers(PapersArgs),
    /// Find the best engines for a workload or a sort, and write them as a board file
    Tune(TuneArgs),
    /// List the FPGA cards that XRT finds
    Devices(DevicesArgs),
    /// Run the tasks of shells that name this worker with --workers
    Worker(WorkerArgs),
}
