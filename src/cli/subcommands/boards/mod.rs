//! The `boards` subcommand.

use std::io::Write;

use accel_card::boards::{BUILT_IN, Board, standing};
use datafusion::common::Result;

use crate::cli::subcommands::card_error::execution_error;
use crate::cli::terminal::console::stdout;

#[derive(Debug, clap::Args)]
pub struct BoardsArgs {
    /// A built-in board, to print as a file; or a board file, to check
    board: Option<String>,
}

pub fn run(args: BoardsArgs) -> Result<()> {
    let Some(name) = args.board else {
        return BUILT_IN
            .iter()
            .filter_map(|(name, _)| Board::built_in(name))
            .try_for_each(|board| describe(&board));
    };
    if let Some((_, text)) = BUILT_IN.iter().find(|(known, _)| known.eq_ignore_ascii_case(&name)) {
        return Ok(stdout().write_all(text.as_bytes())?);
    }
    let board = Board::load(&name).map_err(execution_error)?;
    board.warnings().iter().for_each(|warning| log::warn!("board '{name}': {warning}"));
    describe(&board)
}

fn describe(board: &Board) -> Result<()> {
    let engines = [
        board.reader.as_ref().map(|reader| format!("{} x reader", reader.count)),
        board.refine_recycle.map(|it| format!("{} x refine-and-recycle", it.count * it.engines)),
        board.two_token.map(|it| format!("{} x two-token", it.count * it.engines)),
        board.filter.as_ref().map(|filter| format!("{} x filter", filter.count)),
        board.aggregator.map(|it| format!("{} x aggregator", it.count)),
        board.sorter.as_ref().map(|it| {
            format!("{} x merge tree ({}, {})", it.count, it.records_per_cycle, it.leaves)
        }),
        board.flash.as_ref().map(|flash| format!("{} GiB of flash", flash.gib)),
        board.deflate.map(|it| format!("{} x Deflate", it.count * it.engines)),
        board.suffix_sorter.map(|it| format!("{} x suffix sorter of {} kB", it.count, it.block_kb)),
    ];
    let engines: Vec<_> = engines.into_iter().flatten().collect();
    let used = board.area().by_name().into_iter().zip(board.budget.by_name());
    let used: Vec<_> =
        used.map(|((name, used), (_, budget))| format!("{used} of {budget} {name}")).collect();
    let Board { name, description, clock_mhz, watts, link, memory, .. } = board;
    let mut out = stdout();
    writeln!(out, "{name}: {description}")?;
    writeln!(out, "  {}", standing(board.has_rtl()))?;
    writeln!(
        out,
        "  {clock_mhz} MHz, {watts} W, a link of {} GB/s, memory of {} x {} GB/s",
        link.gb_per_s, memory.channels, memory.gb_per_s
    )?;
    writeln!(
        out,
        "  {}",
        if engines.is_empty() { "no engines".to_owned() } else { engines.join(", ") }
    )?;
    Ok(writeln!(out, "  {}", used.join(", "))?)
}
