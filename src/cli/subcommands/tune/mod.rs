//! The `tune` subcommand, which searches for the best board for a workload or a sort.

mod record;

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use accel_card::boards::{Board, DEFAULT_BOARD};
use accel_card::tune::counts::Design;
use accel_card::tune::file::{BoardKey, rewrite};
use accel_card::tune::trees::{Candidate, search};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use datafusion::common::{Result, exec_datafusion_err, exec_err};

use self::record::Recording;
use crate::cli::script::script_path;
use crate::cli::session::{self, SessionArgs};
use crate::cli::subcommands::card_error::execution_error;
use crate::cli::terminal::console::{print_error, stdout};
use crate::cli::terminal::interrupt::{Cleanup, exit_on_signal};
use crate::cli::terminal::progress::Progress;
use crate::cli::workload::Workload;
use crate::write::writes_settled;

const SHOWN: usize = 5;

#[derive(Debug, clap::Args)]
pub struct TuneArgs {
    /// The built-in board or board file to start from
    #[arg(long, default_value = DEFAULT_BOARD)]
    board: String,
    /// Search the engine counts for this script, which runs once, on the model
    #[arg(long, value_name = "FILE", value_parser = script_path, conflicts_with_all = ["records", "record_bytes", "max_leaves"])]
    workload: Option<PathBuf>,
    /// Search the merge trees for this many records, such as 1000000 or 2e9
    #[arg(long, value_name = "COUNT", value_parser = count, required_unless_present = "workload")]
    records: Option<u64>,
    /// The bytes of a record
    #[arg(long, value_name = "BYTES", value_parser = one_of(&["4", "8", "16", "32", "64"]), required_unless_present = "workload")]
    record_bytes: Option<usize>,
    /// The most leaves that can be routed, in place of the board's own cap
    #[arg(long, value_name = "COUNT", value_parser = one_of(&["2", "4", "8", "16", "32", "64", "128", "256", "512", "1024"]))]
    max_leaves: Option<usize>,
    /// Where to write the best board [default: NAME-tuned.toml, unless that exists]
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    session: SessionArgs,
}

fn one_of(numbers: &'static [&'static str]) -> impl TypedValueParser<Value = usize> {
    PossibleValuesParser::new(numbers).try_map(|text| text.parse::<usize>())
}

fn count(text: &str) -> Result<u64, String> {
    let valid = text
        .replace(['_', ','], "")
        .parse()
        .ok()
        .filter(|count: &f64| (2.0..=1e15).contains(count) && count.fract() == 0.0);
    valid
        .map(|count| count as u64)
        .ok_or_else(|| "expected a whole number from 2 to 1e15".to_owned())
}

/// Returns whether every statement of the workload ran.
pub async fn run(args: TuneArgs) -> Result<bool> {
    let (board, text) = Board::load_with_text(&args.board).map_err(execution_error)?;
    let name = args.output.clone().unwrap_or_else(|| format!("{}-tuned.toml", board.name).into());
    // The path is resolved and checked first, because the workload may change the working folder
    // and run for a long time.
    let path = std::path::absolute(&name)?;
    let cannot = |cause: std::io::Error| {
        exec_datafusion_err!(
            "Cannot write '{}': {cause}; name a file with --output",
            name.display()
        )
    };
    if args.workload.is_some() && args.output.is_none() && path.exists() {
        return Err(cannot(std::io::ErrorKind::AlreadyExists.into()));
    }
    let Winner { board: winner, keys, all_ran } =
        match (&args.workload, args.records.zip(args.record_bytes)) {
            (Some(workload), _) => for_workload(&args, workload, &board).await?,
            (None, Some((records, bytes))) => for_sort(&args, records, bytes, &board)?,
            (None, None) => return exec_err!("pass --workload, or --records and --record-bytes"),
        };
    let tuned = rewrite(&text, &keys, &winner).map_err(execution_error)?;
    let file = if args.output.is_some() { File::create(&path) } else { File::create_new(&path) };
    file.and_then(|mut file| file.write_all(tuned.as_bytes())).map_err(cannot)?;
    writeln!(stdout(), "\nWrote the first to '{}'.", name.display())?;
    Ok(all_ran)
}

struct Winner {
    board: Board,
    /// The keys of the board file that the search may have changed.
    keys: Vec<BoardKey>,
    /// Whether every statement of the workload ran.
    all_ran: bool,
}

async fn for_workload(args: &TuneArgs, path: &Path, board: &Board) -> Result<Winner> {
    let workload = Workload::read(path)?;
    let context = session::for_scripts(&args.session, &[path.to_owned()]).await?;
    let bar = Progress::new(workload.statement_count + 1);
    let Recording { jobs, failures } = exit_on_signal(
        Cleanup::Writes,
        Recording::of(&context, workload, board, &|step| bar.step(step)),
    )
    .await;
    writes_settled().await;
    bar.step("the search");
    let designs = jobs.search(board);
    drop(bar);
    failures
        .iter()
        .for_each(|(place, error)| print_error(format_args!("{place}: FAILED: {error}")));
    let (mut designs, own) = (designs.map_err(execution_error)?, jobs.evaluate(board.clone()));

    let mut out = stdout();
    let (count, name) = (designs.len(), &args.board);
    writeln!(
        out,
        "Modelled by replay: the best of the {count} designs that fit '{name}', and then its own.\n"
    )?;
    own.keys.iter().try_for_each(|key| write!(out, "{}  ", key.table))?;
    writeln!(out, "modelled ms  speed-up     LUTs  BRAMs  URAMs")?;
    for Design { board, keys, modelled_seconds } in designs.iter().take(SHOWN).chain([&own]) {
        keys.iter().try_for_each(|key| write!(out, "{:>1$}  ", key.value, key.table.len()))?;
        let (area, gain) = (board.area(), own.modelled_seconds / modelled_seconds);
        let milliseconds = 1e3 * modelled_seconds;
        writeln!(
            out,
            "{milliseconds:>11.3}{gain:>9.2}x{:>9}{:>7}{:>7}",
            area.luts, area.brams, area.urams
        )?;
    }
    let Design { board, keys, .. } = designs.swap_remove(0);
    Ok(Winner { board, keys, all_ran: failures.is_empty() })
}

fn for_sort(args: &TuneArgs, records: u64, record_bytes: usize, board: &Board) -> Result<Winner> {
    let candidates =
        search(board, records, record_bytes, args.max_leaves).map_err(execution_error)?;
    let mut out = stdout();
    writeln!(
        out,
        "Modelled by formula, for {records} records of {record_bytes} bytes on '{}'. The area is the whole design's.\n",
        args.board
    )?;
    writeln!(
        out,
        "trees  joined  (p, l)      passes     seconds    GB/s     LUTs  BRAMs  pace set by  leaves capped by"
    )?;
    for Candidate { board, sorter, prediction, leaf_limit } in candidates.iter().take(SHOWN) {
        let (tree, area) =
            (format!("({}, {})", sorter.records_per_cycle, sorter.leaves), board.area());
        let rate = records as f64 * record_bytes as f64 / prediction.seconds / 1e9;
        writeln!(
            out,
            "{:>5}{:>8}  {tree:<12}{:>6}{:>12.6}{rate:>8.2}{:>9}{:>7}  {:<13}{}",
            sorter.count,
            sorter.joined,
            prediction.passes,
            prediction.seconds,
            area.luts,
            area.brams,
            prediction.limit,
            leaf_limit.unwrap_or("nothing")
        )?;
    }
    Ok(Winner { board: candidates[0].board.clone(), keys: candidates[0].keys(), all_ran: true })
}
