//! The `tpch` subcommand: its arguments and its report.

use std::io::{Write, stdout};
use std::num::NonZeroUsize;
use std::path::PathBuf;

use datafusion::common::Result;
use datafusion_accel::tools::tpch::{Benchmark, DataSet, Layout, QUERY_COUNT};
use indicatif::{ProgressBar, ProgressStyle};

use crate::context::options_from_env;

#[derive(Debug, clap::Args)]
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

    /// A setting for both runs, such as datafusion.execution.target_partitions=4
    #[arg(long = "set", value_name = "SETTING", num_args = 1.., value_parser = setting)]
    settings: Vec<(String, String)>,

    /// How often to run each query each way; the best time counts
    #[arg(long, default_value = "3")]
    runs: NonZeroUsize,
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

/// Prints a line for each query, and says whether every answer was right.
pub async fn run(args: TpchArgs) -> Result<bool> {
    let mut benchmark = Benchmark::new(options_from_env()?, &args.settings).await?;
    let data = DataSet::locate(args.data, args.scale, args.layout)?;
    generate(&data)?;
    benchmark.load(&data).await?;

    writeln!(stdout(), "TPC-H scale {} in {}", args.scale, data.folder().display())?;
    writeln!(stdout(), "Measured times, best of {}\n", args.runs)?;
    writeln!(stdout(), "query   stock ms   accel ms   speed-up   answer")?;
    let queries = if args.queries.is_empty() { (1..=QUERY_COUNT).collect() } else { args.queries };
    let (mut stock_total, mut accel_total, mut log_ratios, mut wrong) = (0.0, 0.0, 0.0, 0);
    for &number in &queries {
        let outcome = benchmark.run(number, args.runs).await?;
        let (stock, accel) = (outcome.stock.as_secs_f64() * 1e3, outcome.accel.as_secs_f64() * 1e3);
        let answer =
            outcome.fault.as_ref().map_or("ok".to_owned(), |fault| format!("WRONG: {fault}"));
        writeln!(
            stdout(),
            "{number:>5} {stock:>10.1} {accel:>10.1} {:>9.2}x   {answer}",
            stock / accel
        )?;
        (stock_total, accel_total) = (stock_total + stock, accel_total + accel);
        log_ratios += (stock / accel).ln();
        wrong += usize::from(outcome.fault.is_some());
    }
    let mean = (log_ratios / queries.len() as f64).exp();
    writeln!(
        stdout(),
        "total {stock_total:>10.1} {accel_total:>10.1} {:>9.2}x",
        stock_total / accel_total
    )?;
    writeln!(
        stdout(),
        "\nGeometric mean speed-up {mean:.2}x; {wrong} of {} answers wrong",
        queries.len()
    )?;
    Ok(wrong == 0)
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
