//! The `devices` subcommand.

use std::io::Write;
use std::path::PathBuf;

use accel_card::driver::Driver;
use accel_card::interface::Identity;
use accel_card::xrt::{Address, DEFAULT_LIBRARY, XrtCard, card_numbers};
use datafusion::common::Result;

use crate::cli::subcommands::card_error::execution_error;
use crate::cli::terminal::console::stdout;

#[derive(Debug, clap::Args)]
pub struct DevicesArgs {
    /// An image to program each card with, so as to list its engines
    #[arg(long, value_name = "FILE")]
    xclbin: Option<PathBuf>,
    /// The XRT library
    #[arg(long, value_name = "FILE", default_value = DEFAULT_LIBRARY)]
    xrt_library: PathBuf,
}

/// Prints a line for each card. Returns `false` if an image was named and no card works with it.
pub async fn run(args: DevicesArgs) -> Result<bool> {
    let mut any_works = args.xclbin.is_none();
    for number in card_numbers(&args.xrt_library).map_err(execution_error)? {
        let address = Address {
            library: args.xrt_library.clone(),
            image: args.xclbin.clone(),
            number: Some(number),
        };
        let found = match args.xclbin {
            None => "found; name an image with --xclbin to see its engines".to_owned(),
            Some(_) => Driver::new(XrtCard::shared(&address))
                .identity()
                .await
                .inspect(|_| any_works = true)
                .map_or_else(|error| error.to_string(), describe),
        };
        writeln!(stdout(), "card {number}: {found}")?;
    }
    Ok(any_works)
}

fn describe(card: &Identity) -> String {
    let Identity {
        version,
        snappy_units,
        readers,
        filters,
        aggregators,
        sorters,
        sorter_leaves,
        ..
    } = card;
    let (mhz, mib, rate) = (
        card.clock_khz / 1000,
        card.memory_bytes >> 20,
        card.sorter_bytes_per_cycle / card.sorter_record_bytes.max(1),
    );
    format!(
        "interface version {version}, {mhz} MHz, {mib} MiB\n  {readers} x reader, {snappy_units} x Snappy, {filters} x filter, {aggregators} x aggregator, {sorters} x merge tree ({rate}, {sorter_leaves})"
    )
}
