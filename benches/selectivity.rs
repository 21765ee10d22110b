//! Sweeps a filter from 0.01% to 100% of the rows, scattered and clustered, against stock DataFusion
//! with its filter pushdown off and on. It prints the times, and draws `docs/selectivity.svg`.

mod sessions;
mod support;

use std::error::Error;
use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use accel_card::papers::chart::{Axis, Panel, draw};
use arrow::array::{ArrayRef, Float64Array, Int32Array, Int64Array, RecordBatch, StringArray};
use datafusion::prelude::*;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::sessions::accelerate;
use crate::support::race;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const ROW_GROUPS: usize = 8;
const GROUP_ROWS: usize = 500_000;
/// Both keys are uniform below this.
const KEYS: i32 = 10_000;
const PERCENTS: [f64; 9] = [0.01, 0.1, 1.0, 3.0, 10.0, 30.0, 60.0, 90.0, 100.0];
const ROUNDS: usize = 7;
const ENTRANTS: [&str; 3] = ["datafusion-accel", "stock, pushdown on", "stock, pushdown off"];

fn main() -> Result<()> {
    let runtime = tokio::runtime::Runtime::new()?;
    let file = tempfile::Builder::new().suffix(".parquet").tempfile()?;
    write_table(file.reopen()?)?;
    let sessions = [(false, false), (true, false), (false, true)];
    let sessions = sessions
        .map(|(pushdown, ours)| runtime.block_on(session(file.path(), pushdown, ours)).unwrap());

    println!(
        "{:<10}{:>8}{:>9}{:>9}{:>9}{:>13}",
        "ms", "passing", "off", "on", "accel", "best / accel"
    );
    let mut sweeps = Vec::new();
    for key in ["scattered", "clustered"] {
        let mut lines = ENTRANTS.map(|name| (name.to_owned(), Vec::new()));
        for percent in PERCENTS {
            let bound = (percent / 100.0 * f64::from(KEYS)).round();
            let sql = format!(
                "SELECT sum(id), max(price), count(kind), count(note) FROM t WHERE {key} < {bound}"
            );
            let answer = |session: &SessionContext| {
                runtime.block_on(async { session.sql(&sql).await?.collect().await }).unwrap()
            };
            assert_eq!(answer(&sessions[0]), answer(&sessions[2]), "{sql}");
            let mut entrants = sessions.each_ref().map(|session| || drop(answer(session)));
            let times =
                race(ROUNDS, entrants.each_mut().map(|entrant| entrant as &mut dyn FnMut()));
            let [off, on, ours] = times.map(|time| time.as_secs_f64() * 1e3);
            println!(
                "{key:<10}{percent:>7}%{off:>9.1}{on:>9.1}{ours:>9.1}{:>12.2}x",
                off.min(on) / ours
            );
            lines
                .iter_mut()
                .zip([ours, on, off])
                .for_each(|(line, time)| line.1.push((percent, time)));
        }
        sweeps.push(Panel {
            title: key,
            x: Axis::Logarithmic("% of rows that pass"),
            y: "measured ms",
            lines: lines.into(),
        });
    }
    draw(&Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/selectivity.svg"), &sweeps)
}

async fn session(file: &Path, pushdown: bool, ours: bool) -> Result<SessionContext> {
    let mut config = SessionConfig::new();
    let options = &mut config.options_mut().execution.parquet;
    (options.pushdown_filters, options.reorder_filters) = (pushdown, pushdown);
    let context = SessionContext::new_with_config(config);
    if ours {
        accelerate(&context)?;
    }
    context.register_parquet("t", file.to_string_lossy(), Default::default()).await?;
    Ok(context)
}

/// `clustered` climbs through its range in each row group, so its rows pass in one run in each.
fn write_table(file: File) -> Result<()> {
    const WORDS: [&str; 8] =
        ["amber", "birch", "cedar", "dune", "ember", "fjord", "grove", "heath"];
    let rng = &mut StdRng::seed_from_u64(0);
    let mut writer = None;
    for group in 0..ROW_GROUPS {
        let rows = || 0..GROUP_ROWS;
        let mut text = |words: usize| -> ArrayRef {
            let value = |_| {
                rng.random_bool(0.95).then(|| {
                    Vec::from_iter((0..words).map(|_| WORDS[rng.random_range(0..8)])).join(" ")
                })
            };
            Arc::new(rows().map(value).collect::<StringArray>())
        };
        let batch = RecordBatch::try_from_iter([
            ("kind", text(1)),
            ("note", text(6)),
            (
                "scattered",
                Arc::new(Int32Array::from_iter_values(rows().map(|_| rng.random_range(0..KEYS)))),
            ),
            (
                "clustered",
                Arc::new(Int32Array::from_iter_values(
                    rows().map(|row| (row * KEYS as usize / GROUP_ROWS) as i32),
                )),
            ),
            (
                "id",
                Arc::new(Int64Array::from_iter_values(
                    rows().map(|row| (group * GROUP_ROWS + row) as i64),
                )),
            ),
            (
                "price",
                Arc::new(Float64Array::from_iter_values(
                    rows().map(|_| f64::from(rng.random_range(0..20_000)) / 4.0),
                )),
            ),
        ])?;
        let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
        let writer = match &mut writer {
            Some(writer) => writer,
            None => writer.insert(ArrowWriter::try_new(&file, batch.schema(), Some(properties))?),
        };
        writer.write(&batch)?;
        writer.flush()?;
    }
    writer.map(ArrowWriter::close).transpose()?;
    Ok(())
}
