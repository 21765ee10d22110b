//! Seeded tables with columns of every type, for the differential tests.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch};
use arrow::row::{OwnedRow, RowConverter, Rows, SortField};
use datafusion::datasource::MemTable;
use rand::Rng;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

use crate::support::Session;

/// Each makes a column of `$`, a random 64-bit integer or a null.
pub const COLUMNS: &[&str] = &[
    "$",
    "$ % 2 = 0",
    "($ % 128)::tinyint",
    "($ % 30000)::smallint",
    "($ % 2000000000)::int",
    "($ % 100) * 4096",
    "arrow_cast($ & 255, 'UInt8')",
    "arrow_cast($ & 4294967295, 'UInt32')",
    "arrow_cast($ & 9223372036854775807, 'UInt64') * arrow_cast(2, 'UInt64')",
    "CASE $ % 9 WHEN 0 THEN 'NaN'::double WHEN 1 THEN -('NaN'::double) WHEN 2 THEN -0.0 WHEN 3 THEN 0.0 WHEN 4 THEN '-inf'::double ELSE $ / 7.0 END",
    "($ / 3.0)::float",
    "arrow_cast($ % 1000, 'Float16')",
    "($ % 100000)::decimal(12, 2)",
    "$::decimal(38, 9)",
    "arrow_cast($, 'Decimal256(60, 30)')",
    "arrow_cast(($ % 50000)::int, 'Date32')",
    "arrow_cast($ % 1000000000000, 'Timestamp(Microsecond, Some(\"+02:00\"))')",
    "arrow_cast($ % 1000, 'Duration(Second)')",
    "(($ % 30)::text || ' days')::interval",
    "arrow_cast($, 'Utf8View')",
    "arrow_cast($ % 1000, 'Utf8')",
    "arrow_cast(repeat('shared prefix ', 9) || $, 'LargeUtf8')",
    "repeat('é', $ & 31) || repeat(chr(0), ($ >> 5) & 3)",
    "arrow_cast(arrow_cast($, 'Utf8'), 'Binary')",
    "arrow_cast(arrow_cast(arrow_cast(md5($::text), 'Utf8'), 'Binary'), 'FixedSizeBinary(32)')",
    "arrow_cast('a dictionary entry: ' || ($ % 50), 'Dictionary(Int16, Utf8)')",
    "arrow_cast($ % 50, 'Dictionary(Int32, Int64)')",
    "arrow_cast($ % 50, 'Dictionary(Int8, Int64)')",
    "arrow_cast($ % 50, 'RunEndEncoded(\"run_ends\": non-null Int16, \"values\": Int64)')",
    "CASE WHEN $ % 97 = 0 THEN repeat(chr(0), 300) || $ ELSE repeat(chr(0), $ & 127) END",
    "[$ % 3, $ % 1000]",
    "named_struct('a', $ % 5, 'b', arrow_cast('more than twelve bytes: ' || $, 'Utf8View'))",
    "NULL",
];

pub fn pick<T: Copy>(rng: &mut StdRng, choices: &[T]) -> T {
    *choices.choose(rng).unwrap()
}

fn random_integers(rng: &mut StdRng, rows: usize) -> ArrayRef {
    let (shape, nulls, shift) =
        (rng.random_range(0..7), pick(rng, &[0.0, 0.0, 0.0005, 0.3]), rng.random_range(0..60));
    let few: [i64; 5] = rng.random();
    let value = |row: i64| {
        let value = match shape {
            0 => rng.random::<i64>() >> shift,
            1 => rng.random::<i64>() >> rng.random_range(0..64),
            2 => pick(rng, &few),
            // Too rare for a sample to see.
            3 if rng.random_bool(0.001) => rng.random(),
            3 => few[0],
            4 => row / 3,
            5 => -row,
            _ => rng.random_range(-500..500),
        };
        (!rng.random_bool(nulls)).then_some(value)
    };
    Arc::new((0..rows as i64).map(value).collect::<Int64Array>())
}

/// Makes `c0`, `c1` and so on by these `columns`, and `id`. The rows come in partitions of batches.
pub async fn random_table(
    rng: &mut StdRng,
    rows: usize,
    columns: &[&str],
) -> (Arc<MemTable>, Vec<String>) {
    let session = Session::new();
    let mut sources: Vec<_> =
        (0..columns.len()).map(|index| (format!("r{index}"), random_integers(rng, rows))).collect();
    sources.push(("id".to_owned(), Arc::new(Int64Array::from_iter_values(0..rows as i64))));
    session.context.register_batch("source", RecordBatch::try_from_iter(sources).unwrap()).unwrap();
    session.run("SET datafusion.execution.target_partitions = 1").await;
    let made: Vec<_> = columns
        .iter()
        .enumerate()
        .map(|(index, column)| format!("{} AS c{index}", column.replace('$', &format!("r{index}"))))
        .collect();
    let batches =
        session.try_run(&format!("SELECT {}, id FROM source", made.join(", "))).await.unwrap();
    let (mut partitions, size) = (vec![Vec::new(); pick(rng, &[1, 3])], pick(rng, &[700, 8192]));
    for batch in &batches {
        for start in (0..batch.num_rows()).step_by(size) {
            let partition = rng.random_range(0..partitions.len());
            partitions[partition].push(batch.slice(start, size.min(batch.num_rows() - start)));
        }
    }
    (Arc::new(MemTable::try_new(batches[0].schema(), partitions).unwrap()), made)
}

/// Equal exactly where the values are, to the bits of a float.
pub fn encoded(batches: &[RecordBatch]) -> Option<Rows> {
    let columns = batches.first()?.columns().iter();
    let fields = columns.map(|column| SortField::new(column.data_type().clone()));
    let converter = RowConverter::new(fields.collect()).unwrap();
    let mut rows = converter.empty_rows(0, 0);
    batches.iter().for_each(|batch| converter.append(&mut rows, batch.columns()).unwrap());
    Some(rows)
}

pub fn sorted_rows(batches: &[RecordBatch]) -> Vec<OwnedRow> {
    let mut rows: Vec<_> = encoded(batches).iter().flatten().map(|row| row.owned()).collect();
    rows.sort_unstable();
    rows
}
