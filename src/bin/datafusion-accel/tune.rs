//! The `tune` subcommand: its arguments and its report.

use std::io::{Write, stdout};
use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use datafusion::common::{Result, exec_datafusion_err};
use datafusion_accel::backend::card::model::board::{Board, DEFAULT_BOARD};
use datafusion_accel::tools::tune::{Candidate, rewrite, search};

const SHOWN: usize = 5;

#[derive(Debug, clap::Args)]
pub struct TuneArgs {
    /// A built-in board or a board file, with a sorter
    #[arg(long, default_value = DEFAULT_BOARD)]
    board: String,
    /// The records to sort, such as 1000000 or 2e9
    #[arg(long, value_name = "COUNT", value_parser = count)]
    records: u64,
    /// The bytes of a record
    #[arg(long, value_name = "BYTES", value_parser = one_of(&["4", "8", "16", "32", "64"]))]
    record_bytes: usize,
    /// The most leaves that can be routed, in place of the board's own cap
    #[arg(long, value_name = "COUNT", value_parser = one_of(&["2", "4", "8", "16", "32", "64", "128", "256", "512", "1024"]))]
    max_leaves: Option<usize>,
    /// Where to write the best board [default: NAME-tuned.toml, unless that exists]
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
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

pub fn run(args: TuneArgs) -> Result<()> {
    let (board, text) =
        Board::load_with_text(&args.board).map_err(|error| exec_datafusion_err!("{error}"))?;
    let candidates = search(&board, args.records, args.record_bytes, args.max_leaves)?;
    let mut out = stdout().lock();
    writeln!(
        out,
        "Modelled by formula, for {} records of {} bytes on '{}'. The area is the whole design's.\n",
        args.records, args.record_bytes, args.board
    )?;
    writeln!(
        out,
        "trees  joined  (p, l)      passes     seconds    GB/s     LUTs  BRAMs  pace set by  leaves capped by"
    )?;
    for Candidate { board, sorter, prediction, leaf_limit } in candidates.iter().take(SHOWN) {
        let (tree, area) =
            (format!("({}, {})", sorter.records_per_cycle, sorter.leaves), board.area());
        let rate = args.records as f64 * args.record_bytes as f64 / prediction.seconds / 1e9;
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
    let tuned = rewrite(&text, &candidates[0])?;
    let path = args.output.clone().unwrap_or_else(|| format!("{}-tuned.toml", board.name).into());
    let file = if args.output.is_some() {
        std::fs::File::create(&path)
    } else {
        std::fs::File::create_new(&path)
    };
    file.and_then(|mut file| file.write_all(tuned.as_bytes())).map_err(|cause| {
        exec_datafusion_err!(
            "Cannot write '{}': {cause}; name a file with --output",
            path.display()
        )
    })?;
    Ok(writeln!(out, "\nWrote the first to '{}'.", path.display())?)
}
