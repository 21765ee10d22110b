//! Random tables, writer settings and predicates, against DataFusion's filter and sort over the
//! same rows in memory.

use std::fs::{self, File};
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::compute::concat_batches;
use datafusion::datasource::MemTable;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::{EnabledStatistics, WriterProperties, WriterVersion};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use crate::support::{Session, on_virtual_card, text};

const ROWS: usize = 3000;

/// A column's name, its type in the table, its type in the older file (which lacks it if that is
/// empty), and its values. Predicates use the same values, so that they hit.
type Column = (&'static str, &'static str, &'static str, &'static [&'static str]);

const FLOATS: &[&str] =
    &["'NaN'", "'-NaN'", "'inf'", "'-inf'", "'0.0'", "'-0.0'", "1.5", "-2.25", "7"];
const INTEGERS: &[&str] =
    &["-2147483648", "-7", "-1", "0", "1", "2", "3", "5", "8", "13", "21", "2147483647"];
const TEXTS: &[&str] = &[
    "''",
    "'a'",
    "'ab'",
    "'é'",
    "'b%'",
    "'twelve bytes'",
    "'twelve bytes and a tail'",
    "'twelve bytes or é'",
];
const COLUMNS: &[Column] = &[
    ("flag", "Boolean", "Boolean", &["true", "false"]),
    ("byte", "UInt8", "UInt8", &["0", "1", "127", "128", "255"]),
    ("i", "Int32", "Int32", INTEGERS),
    ("j", "Int32", "", INTEGERS),
    ("wide", "Int64", "Int32", INTEGERS),
    ("unsigned", "UInt64", "UInt64", &["0", "9", "9223372036854775808", "18446744073709551615"]),
    ("single", "Float32", "Float32", FLOATS),
    ("x", "Float64", "Float64", FLOATS),
    ("y", "Float64", "Float32", FLOATS),
    ("price", "Decimal128(12, 2)", "Decimal128(7, 2)", &["-100.5", "0", "0.01", "99.99", "100"]),
    (
        "huge",
        "Decimal128(38, 4)",
        "Decimal128(38, 4)",
        &["'-99999999999999999999999'", "0", "1", "'12345678901234567890123'"],
    ),
    ("day", "Date32", "Date32", &["'1969-12-31'", "'1970-01-01'", "'2024-02-29'"]),
    (
        "at",
        "Timestamp(Microsecond, None)",
        "Timestamp(Millisecond, None)",
        &["'1960-01-01'", "'2020-01-01T10:00:00'"],
    ),
    ("s", "Utf8View", "Utf8", TEXTS),
    ("t", "Utf8View", "Utf8", TEXTS),
    ("category", "Dictionary(Int32, Utf8)", "Dictionary(Int32, Utf8)", TEXTS),
    ("bytes", "BinaryView", "Binary", TEXTS),
];

fn pick<T: Copy>(rng: &mut StdRng, choices: &[T]) -> T {
    *choices.choose(rng).unwrap()
}

fn literal(rng: &mut StdRng, &(_, data_type, _, values): &Column) -> String {
    let value = if rng.random_bool(0.05) { "NULL" } else { pick(rng, values) };
    format!("arrow_cast({value}, '{data_type}')")
}

fn predicate(rng: &mut StdRng, depth: usize) -> String {
    let column = COLUMNS.choose(rng).unwrap();
    let (name, not) = (column.0, pick(rng, &["", "NOT "]));
    let operator =
        pick(rng, &["=", "<>", "<", "<=", ">", ">=", "IS DISTINCT FROM", "IS NOT DISTINCT FROM"]);
    let text = match rng.random_range(if depth == 0 { 3..13 } else { 0..5 }) {
        0 | 3 if depth > 0 => {
            format!("{} AND {}", predicate(rng, depth - 1), predicate(rng, depth - 1))
        }
        1 => format!("{} OR {}", predicate(rng, depth - 1), predicate(rng, depth - 1)),
        2 => format!("NOT {}", predicate(rng, depth - 1)),
        5 => format!("{name} IS {not}NULL"),
        6 => format!("{name} {not}BETWEEN {} AND {}", literal(rng, column), literal(rng, column)),
        7 => {
            let items: Vec<_> = (0..pick(rng, &[2, 5, 12])).map(|_| literal(rng, column)).collect();
            format!("{name} {not}IN ({})", items.join(", "))
        }
        8 => {
            let pattern =
                pick(rng, &["a%", "%é", "%byte%", "%el%tail", "%e%e%e%", "%", "_b", r"b\%", "ab"]);
            format!("{} {not}LIKE '{pattern}'", pick(rng, &["s", "category"]))
        }
        9 => {
            let (left, right) =
                pick(rng, &[("i", "j"), ("i", "wide"), ("x", "y"), ("s", "t"), ("i", "part")]);
            format!("{left} {operator} {right}")
        }
        10 => pick(
            rng,
            &[
                "flag",
                "length(s) = 2",
                "upper(category) > 'B'",
                "coalesce(j, 3) % 2 = 1",
                "part = 1",
            ],
        )
        .into(),
        11 => format!("id {operator} {}", rng.random_range(0..ROWS)),
        _ => format!("{name} {operator} {}", literal(rng, column)),
    };
    format!("({text})")
}

/// Each column has its own measure of nulls and of runs.
async fn random_rows(session: &Session, rng: &mut StdRng) -> RecordBatch {
    let ids: ArrayRef = Arc::new(arrow::array::Int64Array::from_iter_values(0..ROWS as i64));
    let mut columns = vec![("id", ids)];
    for &(name, data_type, _, values) in COLUMNS {
        let casts: Vec<_> =
            values.iter().map(|value| format!("arrow_cast({value}, '{data_type}')")).collect();
        let row = session.try_run(&format!("SELECT {}", casts.join(", "))).await.unwrap().remove(0);
        let distinct =
            arrow::compute::concat(&row.columns().iter().map(AsRef::as_ref).collect::<Vec<_>>())
                .unwrap();
        let (nulls, change, mut key) =
            (pick(rng, &[0.0, 0.1, 0.9]), pick(rng, &[1.0, 0.2, 0.003]), Some(0));
        let keys = (0..ROWS).map(|_| {
            if rng.random_bool(change) {
                key = Some(rng.random_range(0..values.len() as u32))
                    .filter(|_| !rng.random_bool(nulls));
            }
            key
        });
        columns.push((
            name,
            arrow::compute::take(&distinct, &keys.collect::<arrow::array::UInt32Array>(), None)
                .unwrap(),
        ));
    }
    RecordBatch::try_from_iter_with_nullable(
        columns.into_iter().map(|(name, array)| (name, array, true)),
    )
    .unwrap()
}

fn write(rng: &mut StdRng, path: &str, rows: &RecordBatch) {
    let properties = WriterProperties::builder()
        .set_writer_version(pick(rng, &[WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0]))
        .set_compression(pick(rng, &[Compression::SNAPPY, Compression::UNCOMPRESSED]))
        .set_dictionary_enabled(rng.random_bool(0.7))
        .set_dictionary_page_size_limit(pick(rng, &[40, 1 << 20]))
        .set_statistics_enabled(pick(
            rng,
            &[EnabledStatistics::None, EnabledStatistics::Chunk, EnabledStatistics::Page],
        ))
        .set_statistics_truncate_length(pick(rng, &[None, Some(3)]))
        .set_column_index_truncate_length(pick(rng, &[None, Some(3)]))
        .set_offset_index_disabled(rng.random())
        .set_bloom_filter_enabled(rng.random())
        .set_write_batch_size(50)
        .set_data_page_row_count_limit(pick(rng, &[50, 700]))
        .set_max_row_group_row_count(Some(pick(rng, &[300, 5000])));
    fs::create_dir_all(std::path::Path::new(path).parent().unwrap()).unwrap();
    let mut writer =
        ArrowWriter::try_new(File::create(path).unwrap(), rows.schema(), Some(properties.build()))
            .unwrap();
    writer.write(rows).unwrap();
    writer.close().unwrap();
}

/// Makes `files`, of two Hive partitions with different schemas, and `memory`, of the same rows.
async fn create_tables(session: &Session, rng: &mut StdRng) {
    let rows = random_rows(session, rng).await;
    let file_schema = rows.schema();
    session.context.register_batch("source", rows).unwrap();
    let older = COLUMNS
        .iter()
        .filter(|it| !it.2.is_empty())
        .map(|it| format!("arrow_cast({0}, '{1}') AS {0}", it.0, it.2));
    let older =
        format!("SELECT id, {} FROM source WHERE id < 1000", older.collect::<Vec<_>>().join(", "));
    for (part, sql) in
        [older.as_str(), "SELECT * FROM source WHERE id >= 1000"].into_iter().enumerate()
    {
        let batches = session.try_run(sql).await.unwrap();
        write(
            rng,
            &session.path(&format!("t/part={part}/f.parquet")),
            &concat_batches(&batches[0].schema(), &batches).unwrap(),
        );
    }
    let options = datafusion::prelude::ParquetReadOptions::default()
        .schema(&file_schema)
        .table_partition_cols(vec![("part".into(), arrow::datatypes::DataType::Int32)]);
    session.context.register_parquet("files", session.path("t/"), options).await.unwrap();

    let names: Vec<_> = COLUMNS
        .iter()
        .map(|it| if it.2.is_empty() { "CASE WHEN id >= 1000 THEN j END AS j" } else { it.0 })
        .collect();
    let all = session
        .try_run(&format!("SELECT id, {}, (id >= 1000)::int AS part FROM source", names.join(", ")))
        .await
        .unwrap();
    session
        .context
        .register_table("memory", Arc::new(MemTable::try_new(all[0].schema(), vec![all]).unwrap()))
        .unwrap();
}

#[tokio::test]
async fn filters_agree_with_datafusion_in_memory() {
    compare_on(&[], 12).await;
}

#[tokio::test]
async fn so_do_those_on_the_model() {
    compare_on(&["accel.backend = model".to_owned()], 12).await;
}

#[tokio::test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
async fn so_do_those_on_the_virtual_card() {
    let (settings, _image) = on_virtual_card("stall_percent 10");
    compare_on(&settings, 4).await;
}

async fn compare_on(settings: &[String], seeds: u64) {
    let (mut queries, mut partial) = (0, 0);
    for seed in 0..std::env::var("SEEDS").map_or(seeds, |seeds| seeds.parse().unwrap()) {
        let (session, rng) =
            (Session::with_paths(settings).await, &mut StdRng::seed_from_u64(seed));
        create_tables(&session, rng).await;

        session.run(&format!("SET accel.simd = {}", pick(rng, &["auto", "portable"]))).await;
        session
            .run(&format!("SET datafusion.execution.batch_size = {}", pick(rng, &[100, 8192])))
            .await;
        let reference = session.with_stock_sorts();
        for _ in 0..40 {
            let conditions: Vec<_> = (0..rng.random_range(1..4))
                .map(|_| {
                    let depth = rng.random_range(0..3);
                    predicate(rng, depth)
                })
                .collect();
            let returned: Vec<_> = COLUMNS.choose_multiple(rng, 4).map(|column| column.0).collect();
            let order = match rng.random_bool(0.25) {
                true => format!(
                    "{} {}, id LIMIT 30",
                    returned[0],
                    pick(rng, &["ASC", "DESC", "NULLS FIRST"])
                ),
                false => "id".to_owned(),
            };
            // DataFusion's top-k filter takes the two zeros for one, so which it keeps depends on order.
            let order = if ["single", "x", "y"].contains(&returned[0]) { "id" } else { &order };
            let query = |table| {
                format!(
                    "SELECT id, {} FROM {table} WHERE {} ORDER BY {order}",
                    returned.join(", "),
                    conditions.join(" AND ")
                )
            };
            assert!(!text(&reference.plan(&query("memory")).await).contains("AccelSortExec"));
            let expected = reference.run(&query("memory")).await;
            assert!(
                session.run(&query("files")).await == expected,
                "seed {seed}: {}",
                query("files")
            );
            let plan = text(&session.plan(&query("files")).await);
            assert!(!(plan.contains("FilterExec") && plan.contains("accel_parquet")), "{plan}");
            queries += 1;
            partial += usize::from((1..ROWS).contains(&expected.len()));
        }
    }
    assert!(
        partial > queries / 3,
        "only {partial} of {queries} queries kept some rows and not all"
    );
}
