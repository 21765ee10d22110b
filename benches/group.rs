//! How the time and the memory of a `GROUP BY` grow with its rows, beside DataFusion's memory.
//!
//! Each measurement is a process of its own, so that it has its own peak of resident memory.

mod sessions;
mod support;

use std::error::Error;
use std::process::Command;

use datafusion::prelude::*;

use crate::sessions::accelerate;
use crate::support::race;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const SMALL_ROWS: usize = 3_000_000;
const QUERIES: [(&str, &str); 6] = [
    ("100 strings", "SELECT sum(units), avg(price) FROM t GROUP BY label"),
    ("50,000 strings", "SELECT sum(units), avg(price) FROM t GROUP BY name"),
    ("1 million integers", "SELECT sum(units) FROM t GROUP BY token % 1000000"),
    ("a key for each row", "SELECT count(*), max(price) FROM t GROUP BY token"),
    ("three keys", "SELECT sum(units) FROM t GROUP BY label, units, name"),
    ("distinct", "SELECT count(DISTINCT name), avg(units) FROM t GROUP BY label"),
];

fn main() -> Result<()> {
    let runtime = tokio::runtime::Runtime::new()?;
    if let [_, side, path, sql] = &Vec::from_iter(std::env::args())[..] {
        return measure_here(&runtime, side, path, sql);
    }
    let folder = tempfile::tempdir()?;
    let [small, large] =
        ["small", "large"].map(|it| format!("{}/{it}.parquet", folder.path().display()));
    runtime.block_on(write_table(&small, SMALL_ROWS))?;
    runtime.block_on(write_table(&large, 10 * SMALL_ROWS))?;

    println!(
        "{:<20}{:>8}{:>12}{:>26}{:>26}",
        "keys", "ms", "10x rows", "MB, ours and stock's", "the same, 10x rows"
    );
    for (name, sql) in QUERIES {
        let [(time, memory), (large_time, large_memory)] =
            [measure("accel", &small, sql)?, measure("accel", &large, sql)?];
        let [stock, large_stock] =
            [measure("stock", &small, sql)?.1, measure("stock", &large, sql)?.1];
        println!(
            "{name:<20}{:>8.0}{:>11.1}x{memory:>18}{stock:>8}{large_memory:>18}{large_stock:>8}",
            1e3 * time,
            large_time / time
        );
    }
    Ok(())
}

async fn write_table(path: &str, rows: usize) -> Result<()> {
    let below = |limit: &str| format!("(random() * {limit})::bigint");
    let sql = format!(
        "COPY (SELECT 'label ' || {} AS label, 'a customer, number ' || {} AS name, {} AS token, \
         {}::int AS units, random() AS price FROM range({rows})) \
         TO '{path}' OPTIONS ('format.compression' snappy)",
        below("100"),
        below("50000"),
        below("9e15"),
        below("15"),
    );
    SessionContext::new().sql(&sql).await?.collect().await?;
    Ok(())
}

/// The seconds of `sql`, and the peak megabytes of a process that runs it.
fn measure(side: &str, path: &str, sql: &str) -> Result<(f64, usize)> {
    let output = Command::new(std::env::current_exe()?).args([side, path, sql]).output()?;
    let printed = String::from_utf8(output.stdout)?;
    let (seconds, megabytes) = printed
        .trim()
        .split_once(' ')
        .ok_or_else(|| String::from_utf8_lossy(&output.stderr).into_owned())?;
    Ok((seconds.parse()?, megabytes.parse()?))
}

fn measure_here(
    runtime: &tokio::runtime::Runtime,
    side: &str,
    path: &str,
    sql: &str,
) -> Result<()> {
    let session = SessionContext::new();
    if side == "accel" {
        accelerate(&session)?;
    }
    runtime.block_on(session.register_parquet("t", path, Default::default()))?;
    // The rows are discarded inside the engine.
    let sql = format!("EXPLAIN ANALYZE {sql}");
    let mut run =
        || drop(runtime.block_on(async { session.sql(&sql).await?.collect().await }).unwrap());
    let [time] = race(2, [&mut run]);

    let status = std::fs::read_to_string("/proc/self/status")?;
    let peak =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")).ok_or("no peak is given")?;
    let kilobytes: usize = peak.trim_end_matches("kB").trim().parse()?;
    println!("{} {}", time.as_secs_f64(), kilobytes / 1000);
    Ok(())
}
