//! The `tpch` subcommand: its arguments and its report.

use std::io::Write;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::error::ErrorKind::ArgumentConflict;
use datafusion::common::Result;
use datafusion_accel::cli::advise::Advisor;
use datafusion_accel::cli::cluster;
use datafusion_accel::cli::tpch::{Benchmark, DataSet, Layout, Outcome, QUERY_COUNT};
use indicatif::{ProgressBar, ProgressStyle};
use url::Url;

use crate::args::KeyArgs;
use crate::console::stdout;
use crate::environment::options_from_env;
use crate::interrupt::{Cleanup, exit_on_signal};
use crate::progress::Progress;
use crate::report::ReportArgs;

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
    /// The card to model: a built-in board or a board file; a report can have several [default: u280]
    #[arg(long = "board", value_name = "BOARD", num_args = 1.., requires = "modelled")]
    boards: Vec<String>,
    /// A setting for both runs, such as datafusion.execution.target_partitions=4
    #[arg(long = "set", value_name = "SETTING", num_args = 1.., value_parser = setting)]
    settings: Vec<(String, String)>,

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
    /// What makes no sense, of the things that clap cannot check.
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

    /// The benchmark with its data, after `flags` and then the other settings have been applied.
    async fn load(&self, flags: &[(&str, Option<&String>)]) -> Result<(Benchmark, DataSet)> {
        let flags =
            flags.iter().filter_map(|&(name, value)| Some((name.to_owned(), value?.clone())));
        let settings: Vec<_> = flags.chain(self.settings.clone()).collect();
        let cluster = self.key.cluster(&self.workers)?;
        let mut benchmark = Benchmark::new(options_from_env()?, &settings, cluster).await?;
        let data = DataSet::locate(self.data.clone(), self.scale, self.layout)?;
        generate(&data)?;
        benchmark.load(&data).await?;
        Ok((benchmark, data))
    }
}

/// Says whether every answer was right.
pub async fn run(args: TpchArgs) -> Result<bool> {
    if let Some(conflict) = args.conflict() {
        clap::Error::raw(ArgumentConflict, format!("{conflict}\n")).exit();
    }
    if args.report.is_asked_for() { advise(args).await } else { race(args).await }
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
    args.report.give(&report)
}

/// Prints a line for each query.
async fn race(args: TpchArgs) -> Result<bool> {
    let (board, queries) = (args.boards.first(), args.queries());
    let (benchmark, data) =
        args.load(&[("accel.backend", args.backend.as_ref()), ("accel.board", board)]).await?;
    writeln!(stdout(), "TPC-H scale {} in {}", args.scale, data.folder().display())?;
    let mut outcomes = Vec::new();
    for &number in &queries {
        let outcome = benchmark.run(number, args.runs).await?;
        if outcomes.is_empty() {
            print_heading(&outcome, args.runs, board.map(String::as_str))?;
        }
        let answer =
            outcome.fault.as_ref().map_or("ok".to_owned(), |fault| format!("WRONG: {fault}"));
        let limit = outcome
            .model()
            .map(|(_, estimate)| format!("   {:<32}", estimate.limit))
            .unwrap_or_default();
        writeln!(
            stdout(),
            "{number:>5}{}{limit}   {answer}",
            figures(std::slice::from_ref(&outcome))
        )?;
        outcomes.push(outcome);
    }
    writeln!(stdout(), "total{}\n", figures(&outcomes))?;
    if let Some((board, _)) = outcomes.iter().find_map(Outcome::model) {
        let seconds = modelled_seconds(&outcomes);
        write!(stdout(), "Modelled energy {:.1} J at {} W; ", seconds * board.watts, board.watts)?;
    } else {
        let log_ratios: f64 =
            outcomes.iter().map(|it| it.stock.div_duration_f64(it.accel).ln()).sum();
        write!(
            stdout(),
            "Geometric mean speed-up {:.2}x; ",
            (log_ratios / queries.len() as f64).exp()
        )?;
    }
    let wrong = outcomes.iter().filter(|outcome| outcome.fault.is_some()).count();
    writeln!(stdout(), "{wrong} of {} answers wrong", queries.len())?;
    Ok(wrong == 0)
}

fn print_heading(first: &Outcome, runs: NonZeroUsize, board: Option<&str>) -> Result<()> {
    let Some((modelled, _)) = first.model() else {
        let share = if first.card.is_some() { "   on card" } else { "" };
        return Ok(writeln!(
            stdout(),
            "Measured times, best of {runs}\n\nquery   stock ms   accel ms   speed-up{share}   answer"
        )?);
    };
    writeln!(
        stdout(),
        "Stock's time is measured, best of {runs}, and is that of the whole query."
    )?;
    writeln!(
        stdout(),
        "The card's is modelled on '{}', and is that of the scans and sorts alone, with transfers.",
        board.unwrap_or(&modelled.name)
    )?;
    writeln!(
        stdout(),
        "Where less than 100% ran on the card, the host's part is not in the modelled time.\n"
    )?;
    Ok(writeln!(
        stdout(),
        "query   stock ms   modelled ms   on card   {:<32}   answer",
        "limited by"
    )?)
}

/// The columns of numbers, summed over `outcomes`.
fn figures(outcomes: &[Outcome]) -> String {
    let milliseconds =
        |seconds: fn(&Outcome) -> f64| 1e3 * outcomes.iter().map(seconds).sum::<f64>();
    let stock = milliseconds(|it| it.stock.as_secs_f64());
    let cards = || outcomes.iter().flat_map(|outcome| &outcome.card);
    let (on_card, on_host) =
        cards().fold((0, 0), |sum, card| (sum.0 + card.card_bytes, sum.1 + card.cpu_bytes));
    let share = cards().next().map_or(String::new(), |_| {
        format!(" {:>8.1}%", 100.0 * on_card as f64 / (on_card + on_host).max(1) as f64)
    });
    if outcomes.iter().any(|outcome| outcome.model().is_some()) {
        return format!(" {stock:>10.1} {:>13.1}{share}", 1e3 * modelled_seconds(outcomes));
    }
    let accel = milliseconds(|it| it.accel.as_secs_f64());
    format!(" {stock:>10.1} {accel:>10.1} {:>9.2}x{share}", stock / accel)
}

fn modelled_seconds(outcomes: &[Outcome]) -> f64 {
    outcomes.iter().filter_map(Outcome::model).map(|(_, estimate)| estimate.seconds).sum()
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
