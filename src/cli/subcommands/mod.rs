//! The subcommands. Each has a folder, whose `mod.rs` declares its flags and its `run` function.

pub mod advise;
mod boards;
mod card_error;
mod devices;
mod papers;
pub mod tpch;
mod tune;
mod worker;

use datafusion::common::Result;

#[derive(Debug, clap::Subcommand)]
pub(super) enum Subcommand {
    /// Run TPC-H with acceleration on and off, and check the answers
    Tpch(tpch::TpchArgs),
    /// Tell what your own queries would gain, on the CPU and on a card
    Advise(advise::AdviseArgs),
    /// List the built-in boards, or print one to edit
    Boards(boards::BoardsArgs),
    /// Rebuild the papers' experiments on the model, and compare the figures
    Papers(papers::PapersArgs),
    /// Find the best engines for a workload or a sort, and write them as a board file
    Tune(tune::TuneArgs),
    /// List the FPGA cards that XRT finds
    Devices(devices::DevicesArgs),
    /// Run the tasks of shells that name this worker with --workers
    Worker(worker::WorkerArgs),
}

impl Subcommand {
    /// Returns `false` if the subcommand ran to its end, but has already printed a failure.
    pub(super) async fn run(self) -> Result<bool> {
        match self {
            Self::Tpch(args) => tpch::run(args).await,
            Self::Advise(args) => advise::run(args).await,
            Self::Boards(args) => boards::run(args).map(|()| true),
            Self::Papers(args) => papers::run(args).await.map(|()| true),
            Self::Tune(args) => tune::run(args).await,
            Self::Devices(args) => devices::run(args).await,
            Self::Worker(args) => worker::run(args).await.map(|()| true),
        }
    }
}
