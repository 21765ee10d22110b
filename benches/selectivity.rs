//! Sweeps a filter from 0.01% to 100% of the rows, scattered and clustered, against stock DataFusion
//! with its filter pushdown off and on. It prints the times, and draws `docs/selectivity.svg`.

mod support;

use std::error::Error;
use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, Int32Array, Int64Array, RecordBatch, StringArray};
use datafusion::prelude::*;
use datafusion_accel::SessionContextExt;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use plotters::prelude::*;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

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
const ENTRANTS: [(&str, RGBColor); 3] = [
    ("stock, pushdown off", RGBColor(130, 130, 130)),
    ("stock, pushdown on", RGBColor(230, 140, 0)),
    ("datafusion-accel", RGBColor(0, 100, 200)),
];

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
        let mut points = Vec::new();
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
            let times @ [off, on, ours] = times.map(|time| time.as_secs_f64() * 1e3);
            println!(
                "{key:<10}{percent:>7}%{off:>9.1}{on:>9.1}{ours:>9.1}{:>12.2}x",
                off.min(on) / ours
            );
            points.push((percent, times));
        }
        sweeps.push((key, points));
    }
    draw(&Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/selectivity.svg"), &sweeps)
}

async fn session(file: &Path, pushdown: bool, ours: bool) -> Result<SessionContext> {
    let mut config = SessionConfig::new();
    let options = &mut config.options_mut().execution.parquet;
    (options.pushdown_filters, options.reorder_filters) = (pushdown, pushdown);
    let context = SessionContext::new_with_config(config);
    if ours {
        context.enable_accel();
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

/// A percentage of the rows, and each entrant's milliseconds.
type Point = (f64, [f64; 3]);

fn draw(path: &Path, sweeps: &[(&str, Vec<Point>)]) -> Result<()> {
    let page = SVGBackend::new(path, (900, 360)).into_drawing_area();
    page.fill(&WHITE)?;
    let slowest =
        sweeps.iter().flat_map(|sweep| &sweep.1).flat_map(|point| point.1).fold(0.0, f64::max);
    for (panel, (title, points)) in page.split_evenly((1, sweeps.len())).iter().zip(sweeps) {
        let mut chart = ChartBuilder::on(panel)
            .caption(title, ("sans-serif", 20))
            .margin(14)
            .x_label_area_size(40)
            .y_label_area_size(50)
            .build_cartesian_2d((0.01..100.0).log_scale(), 0.0..slowest * 1.3)?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .x_label_formatter(&|percent| format!("{}%", (percent * 100.0_f64).round() / 100.0))
            .y_label_formatter(&|time| format!("{time:.0}"))
            .label_style(("sans-serif", 14))
            .x_desc("rows that pass")
            .y_desc("measured ms")
            .draw()?;
        for (index, (name, colour)) in ENTRANTS.into_iter().enumerate() {
            let line = LineSeries::new(
                points.iter().map(|point| (point.0, point.1[index])),
                colour.stroke_width(2),
            );
            let sample =
                move |(x, y)| PathElement::new([(x, y), (x + 18, y)], colour.stroke_width(2));
            chart.draw_series(line)?.label(name).legend(sample);
        }
        let mut legend = chart.configure_series_labels();
        legend
            .position(SeriesLabelPosition::UpperLeft)
            .label_font(("sans-serif", 14))
            .background_style(WHITE)
            .draw()?;
    }
    Ok(page.present()?)
}
