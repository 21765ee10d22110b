//! The `tpch` subcommand, which times TPC-H with acceleration on and off.

mod answer;
mod benchmark;
mod data;
mod queries;
mod table;

use std::io::Write;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::error::ErrorKind::ArgumentConflict;
use datafusion::common::Result;
use indicatif::{ProgressBar, ProgressStyle};
use url::Url;

use self::benchmark::Benchmark;
pub use self::data::{DataSet, Layout, Table};
pub use self::queries::{QUERY_COUNT, sql};
use super::advise::{Advisor, ReportArgs};
use crate::cli::cluster::{self, KeyArgs};
use crate::cli::session::environment::options_from_env;
use crate::cli::session::size;
use crate::cli::terminal::console::stdout;
use crate::cli::terminal::interrupt::{Cleanup, exit_on_signal};
use crate::cli::terminal::progress::Progress;

#[derive(Debug, clap::Args)]
#[command(group = clap::ArgGroup::new("modelled").args(["backend", "report", "format"]).multiple(true))]
pub struct TpchArgs {
    /// The scale factor; 1 is six million line items, and is checked against the official answers
    #[arg(long, default_value_t = 1.0, value_parser = scale)]
    scale: f64,

    /// How the pages are encoded
    #[arg(long, value_enum, default_value_t = Layout::Dict)]
    layout: Layout,

    /// The queries to run, such as 1,6,14; all by default
    #[arg(long, num_args = 1.., value_delimiter = ',', value_name = "NUMBERS", value_parser = query)]
    queries: Vec<usize>,

    /// Where to keep the generated files, or a folder that has lineitem.parquet and the rest
    /// [default: the user's cache folder]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,

    /// What does the work: cpu, the model of a card, or a device [default: cpu]
    #[arg(long, value_name = "NAME", value_parser = ["cpu", "model", "device"])]
    backend: Option<String>,
    /// The card to model: a built-in board or a board file; a report can have several [default: u55c]
    #[arg(long = "board", value_name = "BOARD", num_args = 1.., requires = "modelled")]
    boards: Vec<String>,
    /// A setting for both runs, such as datafusion.execution.target_partitions=4
    #[arg(long = "set", value_name = "SETTING", num_args = 1.., value_parser = setting)]
    settings: Vec<(String, String)>,

    /// The size of the memory pool with acceleration on, such as 1g; stock's stays unlimited
    #[arg(short, long, value_name = "SIZE", value_parser = size, conflicts_with_all = ["workers", "report", "format"])]
    memory_limit: Option<usize>,

    /// Run queries on these workers, such as host-a:7420,host-b:7420
    #[arg(long, value_name = "ADDRESSES", num_args = 1.., value_delimiter = ',', value_parser = cluster::address, conflicts_with_all = ["backend", "report", "format"])]
    workers: Vec<Url>,

    #[command(flatten)]
    key: KeyArgs,

    /// How often to run each query each way; the best time counts
    #[arg(long, default_value = "3")]
    runs: NonZeroUsize,

    #[command(flatten)]
    report: ReportArgs,
}

fn scale(text: &str) -> Result<f64, String> {
    let valid = text.parse().ok().filter(|scale| (0.001..=100_000.0).contains(scale));
    valid.ok_or_else(|| "expected a number from 0.001 to 100000".to_owned())
}

fn query(text: &str) -> Result<usize, String> {
    let valid = text
        .trim()
        .trim_start_matches(['q', 'Q'])
        .parse()
        .ok()
        .filter(|it| (1..=QUERY_COUNT).contains(it));
    valid.ok_or_else(|| format!("expected a number from 1 to {QUERY_COUNT}"))
}

fn setting(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    let value = value.trim();
    let unquoted = value.strip_prefix('\'').and_then(|value| value.strip_suffix('\''));
    Ok((name.trim().to_owned(), unquoted.unwrap_or(value).to_owned()))
}

impl TpchArgs {
    /// Describes a conflict between flags that clap cannot detect.
    fn conflict(&self) -> Option<&'static str> {
        match self.report.is_asked_for() {
            true if self.backend.as_deref() == Some("device") => {
                Some("a report is of cpu and the model, and has no --backend device")
            }
            false if self.boards.len() > 1 => {
                Some("only a report (--report or --format) can have several boards")
            }
            _ => None,
        }
    }

    fn queries(&self) -> Vec<usize> {
        if self.queries.is_empty() { (1..=QUERY_COUNT).collect() } else { self.queries.clone() }
    }

    /// Sets up the benchmark and its data. The settings in `flags` are applied before those of
    /// `--set`.
    async fn load(&self, flags: &[(&str, Option<&String>)]) -> Result<(Benchmark, DataSet)> {
        let flags =
            flags.iter().filter_map(|&(name, value)| Some((name.to_owned(), value?.clone())));
        let settings: Vec<_> = flags.chain(self.settings.clone()).collect();
        let cluster = self.key.cluster(&self.workers)?;
        let mut benchmark = Benchmark::new(options_from_env()?, &settings, cluster).await?;
        benchmark.memory_limit = self.memory_limit;
        let data = DataSet::locate(self.data.clone(), self.scale, self.layout)?;
        generate(&data)?;
        benchmark.load(&data).await?;
        Ok((benchmark, data))
    }
}

/// Returns whether every answer was right.
pub(super) async fn run(args: TpchArgs) -> Result<bool> {
    if let Some(conflict) = args.conflict() {
        clap::Error::raw(ArgumentConflict, format!("{conflict}\n")).exit();
    }
    if args.report.is_asked_for() { advise(args).await } else { compare_times(args).await }
}

async fn advise(args: TpchArgs) -> Result<bool> {
    let mut advisor = Advisor::new(&args.boards, args.runs)?;
    let ((benchmark, _), queries) = (args.load(&[]).await?, args.queries());
    let bar = Progress::new(queries.len() + 1);
    for number in queries {
        bar.step(&format!("query {number}"));
        benchmark.advise(number, &mut advisor).await;
    }
    let (title, progress) = (format!("TPC-H at scale {}", args.scale), |step: &str| bar.step(step));
    let report = exit_on_signal(Cleanup::TemporaryFiles, advisor.finish(title, &progress)).await;
    drop(bar);
    args.report.emit(&report)
}

/// Prints a line for each query.
async fn compare_times(args: TpchArgs) -> Result<bool> {
    let (board, queries) = (args.boards.first(), args.queries());
    let (benchmark, data) =
        args.load(&[("accel.backend", args.backend.as_ref()), ("accel.board", board)]).await?;
    writeln!(stdout(), "TPC-H scale {} in {}", args.scale, data.folder().display())?;
    let mut outcomes = Vec::new();
    for &number in &queries {
        let outcome = benchmark.run(number, args.runs).await?;
        if outcomes.is_empty() {
            table::print_heading(&outcome, args.runs, board.map(String::as_str))?;
        }
        table::print_row(number, &outcome)?;
        outcomes.push(outcome);
    }
    table::print_totals(&outcomes)?;
    Ok(outcomes.iter().all(|outcome| outcome.mismatch.is_none()))
}

fn generate(data: &DataSet) -> Result<()> {
    let rows = data.rows_to_generate();
    if rows == 0 {
        return Ok(());
    }
    let style = ProgressStyle::with_template("Generating TPC-H {wide_bar} {percent}%, {eta} left");
    let bar = ProgressBar::new(rows).with_style(style.expect("the template is valid"));
    let outcome = data.generate(&|rows| bar.inc(rows));
    bar.finish_and_clear();
    outcome
}
