//! Copies TPC-H's `lineitem` to Parquet, `.csv.gz` and `.csv.bz2`, against stock DataFusion.

mod sessions;
mod support;

use std::error::Error;

use datafusion::prelude::*;
use datafusion_accel::cli::subcommands::tpch::{DataSet, Layout, Table};

use crate::sessions::accelerate;
use crate::support::race;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> Result<(), Box<dyn Error>> {
    let (runtime, folder) = (tokio::runtime::Runtime::new()?, tempfile::tempdir()?);
    let data = DataSet::locate(None, 1.0, Layout::Dict)?;
    data.generate(&|_| ())?;
    let sessions = [SessionContext::new(), SessionContext::new()];
    accelerate(&sessions[1])?;
    for session in &sessions {
        let path = data.path(Table::LINEITEM);
        runtime.block_on(session.register_parquet(
            "lineitem",
            path.to_string_lossy(),
            Default::default(),
        ))?;
    }

    println!("{:<18}{:>10}{:>10}{:>10}{:>10}", "", "stock s", "accel s", "speed", "size");
    let cases = [
        ("PARQUET", "snappy", "parquet", 3),
        ("PARQUET", "zstd(3)", "parquet", 3),
        ("CSV", "gzip", "csv.gz", 3),
        ("CSV", "bzip2", "csv.bz2", 2),
    ];
    // Arguments choose codecs.
    let wanted = Vec::from_iter(std::env::args().skip(1).filter(|it| !it.starts_with('-')));
    let is_wanted =
        |codec: &str| wanted.is_empty() || wanted.iter().any(|it| codec.starts_with(it));
    for (format, codec, extension, rounds) in cases.into_iter().filter(|it| is_wanted(it.1)) {
        let paths =
            ["stock", "accel"].map(|name| folder.path().join(format!("{name}.{extension}")));
        let mut entrants = [0, 1].map(|side| {
            let (runtime, session) = (&runtime, &sessions[side]);
            let sql = format!(
                "COPY lineitem TO '{}' STORED AS {format} OPTIONS ('format.compression' '{codec}')",
                paths[side].display()
            );
            move || {
                drop(runtime.block_on(async { session.sql(&sql).await?.collect().await }).unwrap())
            }
        });
        let times = race(rounds, entrants.each_mut().map(|entrant| entrant as &mut dyn FnMut()));
        let [stock, ours] = times.map(|time| time.as_secs_f64());
        let growth = paths[1].metadata()?.len() as f64 / paths[0].metadata()?.len() as f64 - 1.0;
        println!(
            "{format:<9}{codec:<9}{stock:>10.2}{ours:>10.2}{:>9.2}x{:>+9.2}%",
            stock / ours,
            100.0 * growth
        );
    }
    Ok(())
}
