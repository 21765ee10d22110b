//! The `advise` subcommand, which reports what a workload would gain on `cpu` and on a card.
//!
//! The [`advisor`] has each query [`measure`]d, which compares its [`answer`] with DataFusion's
//! and reads the [`profile`] of its plan. It then reruns the queries on the best board while
//! [`doubling`] the resource that limits it, and tries the [`tables`] in other layouts. The
//! result is a [`report`] that ends in [`advice`]. [`output`] prints it, or writes it as a [`page`].

mod advice;
mod advisor;
pub mod answer;
mod doubling;
mod measure;
mod output;
mod page;
mod profile;
mod report;
mod tables;
mod units;

use std::num::NonZeroUsize;
use std::path::PathBuf;

use datafusion::common::{Result, exec_err};

pub(super) use self::advisor::Advisor;
pub(super) use self::output::ReportArgs;
pub(super) use self::report::StatementSource;
use crate::cli::script::script_path;
use crate::cli::session::{self, SessionArgs};
use crate::cli::terminal::interrupt::{Cleanup, exit_on_signal};
use crate::cli::terminal::progress::Progress;
use crate::cli::workload::Workload;
use crate::write::writes_settled;

#[derive(Debug, clap::Args)]
pub struct AdviseArgs {
    /// Your script. Its definitions and writes run once, as in the shell
    #[arg(short, long, value_parser = script_path)]
    file: PathBuf,

    /// The cards to model: built-in boards or board files [default: u55c]
    #[arg(long = "board", value_name = "BOARD", num_args = 1..)]
    boards: Vec<String>,

    /// How often to time each query on stock and on cpu; the best time counts
    #[arg(long, default_value = "3")]
    runs: NonZeroUsize,

    #[command(flatten)]
    report: ReportArgs,

    #[command(flatten)]
    session: SessionArgs,
}

/// Returns whether every statement ran and every answer was right.
pub(super) async fn run(args: AdviseArgs) -> Result<bool> {
    if args.report.overwrites(&args.file) {
        return exec_err!("--report names the script itself, '{}'", args.file.display());
    }
    let (mut advisor, workload) =
        (Advisor::new(&args.boards, args.runs)?, Workload::read(&args.file)?);
    let context = session::for_scripts(&args.session, std::slice::from_ref(&args.file)).await?;
    let title = args.file.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let report = exit_on_signal(Cleanup::TemporaryFiles, async {
        let bar = Progress::new(workload.statement_count + 1);
        advisor.run_all(&context, workload, &|step| bar.step(step)).await;
        advisor.finish(title, &|step| bar.step(step)).await
    });
    let report = report.await;
    writes_settled().await;
    args.report.emit(&report)
}
