//! Prints the times of the queries as a table.

use std::io::Write;
use std::num::NonZeroUsize;

use datafusion::common::Result;

use super::benchmark::QueryOutcome;
use crate::cli::terminal::console::stdout;

pub fn print_heading(first: &QueryOutcome, runs: NonZeroUsize, board: Option<&str>) -> Result<()> {
    let Some((modelled, _)) = first.model() else {
        let share = if first.card.is_some() { "   card cycles   on card" } else { "" };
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
        "query   stock ms   modelled ms   card cycles   on card   {:<32}   answer",
        "limited by"
    )?)
}

pub fn print_row(number: usize, outcome: &QueryOutcome) -> Result<()> {
    let answer =
        outcome.mismatch.as_ref().map_or("ok".to_owned(), |mismatch| format!("WRONG: {mismatch}"));
    let limit = outcome
        .model()
        .map(|(_, estimate)| format!("   {:<32}", estimate.limit))
        .unwrap_or_default();
    writeln!(stdout(), "{number:>5}{}{limit}   {answer}", figures(std::slice::from_ref(outcome)))?;
    Ok(())
}

pub fn print_totals(outcomes: &[QueryOutcome]) -> Result<()> {
    writeln!(stdout(), "total{}\n", figures(outcomes))?;
    if let Some((board, _)) = outcomes.iter().find_map(QueryOutcome::model) {
        let seconds = modelled_seconds(outcomes);
        write!(stdout(), "Modelled energy {:.1} J at {} W; ", seconds * board.watts, board.watts)?;
    } else {
        let log_ratios: f64 =
            outcomes.iter().map(|it| it.stock.div_duration_f64(it.accel).ln()).sum();
        write!(
            stdout(),
            "Geometric mean speed-up {:.2}x; ",
            (log_ratios / outcomes.len() as f64).exp()
        )?;
    }
    let wrong = outcomes.iter().filter(|outcome| outcome.mismatch.is_some()).count();
    writeln!(stdout(), "{wrong} of {} answers wrong", outcomes.len())?;
    Ok(())
}

/// The columns of numbers, summed over `outcomes`.
fn figures(outcomes: &[QueryOutcome]) -> String {
    let milliseconds =
        |seconds: fn(&QueryOutcome) -> f64| 1e3 * outcomes.iter().map(seconds).sum::<f64>();
    let stock = milliseconds(|it| it.stock.as_secs_f64());
    let cards = || outcomes.iter().flat_map(|outcome| &outcome.card);
    let (on_card, on_host) =
        cards().fold((0, 0), |sum, card| (sum.0 + card.card_bytes, sum.1 + card.cpu_bytes));
    let share = cards().next().map_or(String::new(), |_| {
        let cycles: usize = cards().map(|card| card.cycles).sum();
        format!(
            " {cycles:>13} {:>8.1}%",
            100.0 * on_card as f64 / (on_card + on_host).max(1) as f64
        )
    });
    if outcomes.iter().any(|outcome| outcome.model().is_some()) {
        return format!(" {stock:>10.1} {:>13.1}{share}", 1e3 * modelled_seconds(outcomes));
    }
    let accel = milliseconds(|it| it.accel.as_secs_f64());
    format!(" {stock:>10.1} {accel:>10.1} {:>9.2}x{share}", stock / accel)
}

fn modelled_seconds(outcomes: &[QueryOutcome]) -> f64 {
    outcomes.iter().filter_map(QueryOutcome::model).map(|(_, estimate)| estimate.seconds).sum()
}
