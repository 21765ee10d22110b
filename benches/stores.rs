//! TPC-H's tables on an S3 server with 30 ms added to each read, against stock DataFusion.
//!
//! Run it under `scripts/with-s3.sh`. It runs the 22 queries, or those of a script that it is given.

mod sessions;
mod support;
#[path = "../tests/integration/watched.rs"]
mod watched;

use std::error::Error;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use datafusion::prelude::*;
use datafusion_accel::cli::subcommands::tpch::{DataSet, Layout, QUERY_COUNT, Table, sql};
use datafusion_accel::cli::workload::{Workload, prepare};
use object_store::ObjectStoreExt;

use crate::sessions::accelerate;
use crate::support::race;
use crate::watched::Watched;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const DELAY: Duration = Duration::from_millis(30);

fn queries() -> Result<Vec<(String, String)>, Box<dyn Error>> {
    let Some(path) = std::env::args().skip(1).find(|it| !it.starts_with('-')) else {
        return Ok((1..=QUERY_COUNT)
            .map(|number| (format!("Q{number}"), sql(number, 1.0)))
            .collect());
    };
    let mut script = Workload::read(path.as_ref())?;
    let statements = std::iter::from_fn(|| script.next_statement(Default::default()));
    statements.map(|(place, sql)| Ok((place.to_string(), sql?))).collect()
}

fn main() -> Result<(), Box<dyn Error>> {
    let endpoint =
        std::env::var("ACCEL_S3_ENDPOINT").map_err(|_| "run this under scripts/with-s3.sh")?;
    let (runtime, queries) = (tokio::runtime::Runtime::new()?, queries()?);
    println!(
        "{:<16}{:>10}{:>10}{:>8}{:>16}{:>16}",
        "", "stock ms", "accel ms", "speed", "requests", "MB"
    );
    let mut speeds = Vec::new();
    for layout in [Layout::Dict, Layout::Delta] {
        let sides = runtime.block_on(sides(&endpoint, layout))?;
        for (name, sql) in &queries {
            let mut entrants = sides.each_ref().map(|(session, store)| {
                || {
                    [&store.reads, &store.bytes_read]
                        .iter()
                        .for_each(|count| count.store(0, Relaxed));
                    runtime.block_on(async { prepare(session, sql).await?.drain().await }).unwrap();
                }
            });
            let times = race(2, entrants.each_mut().map(|entrant| entrant as &mut dyn FnMut()));
            let [stock, ours] = times.map(|time| 1e3 * time.as_secs_f64());
            let reads = sides.each_ref().map(|it| it.1.reads.load(Relaxed));
            let megabytes = sides.each_ref().map(|it| it.1.bytes_read.load(Relaxed) / 1_000_000);
            let (name, speed) = (format!("{} {name}", layout.name()), stock / ours);
            println!(
                "{name:<16}{stock:>10.0}{ours:>10.0}{speed:>7.2}x{:>16}{:>16}",
                format!("{reads:?}"),
                format!("{megabytes:?}")
            );
            speeds.push(speed);
        }
    }
    let mean = (speeds.iter().map(|speed| speed.ln()).sum::<f64>() / speeds.len() as f64).exp();
    println!(
        "Geometric mean {mean:.2}x, worst {:.2}x",
        speeds.into_iter().fold(f64::MAX, f64::min)
    );
    Ok(())
}

/// Stock's session and ours, each with its own view of the uploaded tables.
async fn sides(
    endpoint: &str,
    layout: Layout,
) -> Result<[(SessionContext, Arc<Watched>); 2], Box<dyn Error>> {
    let sides = [(); 2].map(|()| {
        let mut store = Watched::on_s3(endpoint);
        store.delay = DELAY;
        (SessionContext::new(), Arc::new(store))
    });
    accelerate(&sides[1].0)?;
    let data = DataSet::locate(None, 1.0, layout)?;
    data.generate(&|_| ())?;
    for table in Table::ALL {
        let path = format!("{}/{}.parquet", layout.name(), table.name);
        sides[0].1.put(&path.as_str().into(), std::fs::read(data.path(table))?.into()).await?;
        for (session, store) in &sides {
            session.register_object_store(&"s3://accel".parse()?, store.clone());
            session
                .register_parquet(table.name, format!("s3://accel/{path}"), Default::default())
                .await?;
        }
    }
    Ok(sides)
}
