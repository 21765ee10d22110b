//! The `advise` subcommand.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use datafusion::common::{Result, exec_err};
use datafusion_accel::cli::advise::Advisor;
use datafusion_accel::cli::workload::Workload;
use datafusion_accel::write::writes_settled;

use crate::args::{SessionArgs, script};
use crate::context;
use crate::interrupt::{Cleanup, exit_on_signal};
use crate::progress::Progress;
use crate::report::ReportArgs;

#[derive(Debug, clap::Args)]
pub struct AdviseArgs {
    /// Your script. Its definitions and writes run once, as in the shell
    #[arg(short, long, value_parser = script)]
    file: PathBuf,

    /// The cards to model: built-in boards or board files [default: u280]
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

/// Says whether every statement ran, and every answer was right.
pub async fn run(args: AdviseArgs) -> Result<bool> {
    if args.report.overwrites(&args.file) {
        return exec_err!("--report names the script itself, '{}'", args.file.display());
    }
    let (mut advisor, workload) =
        (Advisor::new(&args.boards, args.runs)?, Workload::read(&args.file)?);
    let context = context::for_scripts(&args.session, std::slice::from_ref(&args.file)).await?;
    let title = args.file.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let report = exit_on_signal(Cleanup::TemporaryFiles, async {
        let bar = Progress::new(workload.length + 1);
        advisor.run_all(&context, workload, &|step| bar.step(step)).await;
        advisor.finish(title, &|step| bar.step(step)).await
    });
    let report = report.await;
    writes_settled().await;
    args.report.give(&report)
}
