//! Tables of awkward shapes, against stock DataFusion: many files, many columns and many row groups.

mod sessions;
mod support;

use std::error::Error;
use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use datafusion::prelude::*;
use datafusion_accel::cli::workload::prepare;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use rand::prelude::*;

use crate::sessions::accelerate;
use crate::support::race;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

struct Shape {
    name: &'static str,
    files: usize,
    row_groups: usize,
    columns: usize,
    /// Of each row group.
    rows: usize,
}

const SHAPES: [Shape; 3] = [
    Shape { name: "10,000 files", files: 10_000, row_groups: 1, columns: 4, rows: 100 },
    Shape { name: "2,000 columns", files: 1, row_groups: 2, columns: 2000, rows: 5000 },
    Shape { name: "5,000 row groups", files: 1, row_groups: 5000, columns: 4, rows: 200 },
];
const QUERIES: [(&str, &str); 4] = [
    ("all columns", "SELECT * FROM t"),
    ("two columns", "SELECT sum(c0), max(c1) FROM t"),
    ("a filter", "SELECT * FROM t WHERE c2 < 50"),
    ("a top-k", "SELECT c0, c1 FROM t ORDER BY c2, c0 LIMIT 10"),
];

/// Every other column is text.
fn write(shape: &Shape, folder: &Path) -> Result<(), Box<dyn Error>> {
    let mut rng = StdRng::seed_from_u64(0);
    let mut column = |index: usize| {
        let values = (0..shape.rows).map(|_| rng.random_range(0..1000));
        let array: ArrayRef = match index % 2 {
            0 => Arc::new(Int64Array::from_iter_values(values)),
            _ => Arc::new(StringArray::from_iter_values(values.map(|it| format!("text {it}")))),
        };
        (format!("c{index}"), array)
    };
    let mut batch = || RecordBatch::try_from_iter((0..shape.columns).map(&mut column));
    let (schema, properties) = (
        batch()?.schema(),
        WriterProperties::builder().set_compression(Compression::SNAPPY).build(),
    );
    for number in 0..shape.files {
        let file = File::create(folder.join(format!("{number}.parquet")))?;
        let mut writer = ArrowWriter::try_new(file, Arc::clone(&schema), Some(properties.clone()))?;
        for _ in 0..shape.row_groups {
            writer.write(&batch()?).and_then(|()| writer.flush())?;
        }
        writer.close()?;
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let runtime = tokio::runtime::Runtime::new()?;
    println!("{:<32}{:>10}{:>10}{:>8}", "", "stock ms", "accel ms", "speed");
    for shape in &SHAPES {
        let (folder, sessions) =
            (tempfile::tempdir()?, [SessionContext::new(), SessionContext::new()]);
        write(shape, folder.path())?;
        accelerate(&sessions[1])?;
        for session in &sessions {
            runtime.block_on(session.register_parquet(
                "t",
                folder.path().to_string_lossy(),
                Default::default(),
            ))?;
        }
        for (name, sql) in QUERIES {
            let mut entrants = sessions.each_ref().map(|session| {
                || {
                    drop(
                        runtime
                            .block_on(async { prepare(session, sql).await?.drain().await })
                            .unwrap(),
                    )
                }
            });
            let times = race(5, entrants.each_mut().map(|entrant| entrant as &mut dyn FnMut()));
            let [stock, ours] = times.map(|time| 1e3 * time.as_secs_f64());
            println!("{:<18}{name:<14}{stock:>10.1}{ours:>10.1}{:>7.2}x", shape.name, stock / ours);
        }
    }
    Ok(())
}
