//! Random keys, directions, ties, limits and memory limits, against DataFusion's own sort.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch};
use arrow::row::{RowConverter, Rows, SortField};
use datafusion::datasource::MemTable;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::physical_plan::collect;
use datafusion::prelude::SessionContext;
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};

use crate::support::{Session, config, metric, text};

/// Each makes a column of `$`, a random 64-bit integer or a null.
const COLUMNS: &[&str] = &[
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

fn pick<T: Copy>(rng: &mut StdRng, choices: &[T]) -> T {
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

/// Columns `c0` to `c3` and `id`, in partitions of batches.
async fn random_table(rng: &mut StdRng) -> (Arc<MemTable>, Vec<String>) {
    let (rows, session) = (pick(rng, &[1, 50, 3000, 40_000]), Session::new());
    let mut columns: Vec<_> =
        (0..4).map(|index| (format!("r{index}"), random_integers(rng, rows))).collect();
    columns.push(("id".to_owned(), Arc::new(Int64Array::from_iter_values(0..rows as i64))));
    session.context.register_batch("source", RecordBatch::try_from_iter(columns).unwrap()).unwrap();
    session.run("SET datafusion.execution.target_partitions = 1").await;
    let made: Vec<_> = (0..4)
        .map(|index| {
            format!("{} AS c{index}", pick(rng, COLUMNS).replace('$', &format!("r{index}")))
        })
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
fn encoded(batches: &[RecordBatch]) -> Option<Rows> {
    let columns = batches.first()?.columns().iter();
    let fields = columns.map(|column| SortField::new(column.data_type().clone()));
    let converter = RowConverter::new(fields.collect()).unwrap();
    let mut rows = converter.empty_rows(0, 0);
    batches.iter().for_each(|batch| converter.append(&mut rows, batch.columns()).unwrap());
    Some(rows)
}

fn random_query(rng: &mut StdRng) -> String {
    let mut columns = ["c0", "c1", "c2", "c3"];
    columns.shuffle(rng);
    let columns = &columns[..rng.random_range(1..4)];
    let keys: Vec<_> = columns
        .iter()
        .map(|column| {
            format!(
                "{column} {} NULLS {}",
                pick(rng, &["ASC", "DESC"]),
                pick(rng, &["FIRST", "LAST"])
            )
        })
        .collect();
    let limit = pick(rng, &["", "", "", "LIMIT 1", "LIMIT 90 OFFSET 7", "LIMIT 20000"]);
    // Rows that tie may come in any order, so either none ties or only the keys are returned.
    match rng.random() {
        true => format!("SELECT * FROM t ORDER BY {}, id {limit}", keys.join(", ")),
        false => {
            format!("SELECT {} FROM t ORDER BY {} {limit}", columns.join(", "), keys.join(", "))
        }
    }
}

async fn compare_with_stock(settings: &[&str], seeds: u64) {
    let (mut spills, mut tie_passes) = (0, 0);
    for seed in 0..std::env::var("SEEDS").map_or(seeds, |seeds| seeds.parse().unwrap()) {
        let rng = &mut StdRng::seed_from_u64(seed);
        let ((table, made), stock) =
            (random_table(rng).await, SessionContext::new_with_config(config()));
        let runtime = RuntimeEnvBuilder::new()
            .with_memory_limit(pick(rng, &[1 << 20, 6 << 20, 1 << 40]), 1.0);
        let config = config().with_target_partitions(pick(rng, &[1, 2, 8]));
        let session = Session::around(SessionContext::new_with_config_rt(
            config,
            runtime.build_arc().unwrap(),
        ));
        for setting in
            [&format!("accel.simd = {}", pick(rng, &["auto", "portable"])), "accel.strict = true"]
                .iter()
                .chain(settings)
        {
            session.run(&format!("SET {setting}")).await;
        }
        session.context.register_table("t", table.clone()).unwrap();
        stock.register_table("t", table).unwrap();
        for _ in 0..3 {
            let sql = random_query(rng);
            // Stock's top-k takes the two zeros of a float for one, so its limit is applied here.
            let (whole, limit) = sql.split_once("LIMIT ").unwrap_or((&sql, "1000000"));
            let (count, skip) = limit.split_once(" OFFSET ").unwrap_or((limit, "0"));
            let reference = stock.sql(whole).await.unwrap().create_physical_plan().await.unwrap();
            assert!(!text(&reference).contains("Accel"), "{}", text(&reference));
            let expected = match collect(reference, stock.task_ctx()).await {
                // Stock may join more dictionaries than narrow keys can number.
                Err(error) if error.to_string().contains("Dictionary key") => continue,
                batches => encoded(&batches.unwrap()).unwrap(),
            };
            let expected = expected.iter().skip(skip.parse().unwrap()).take(count.parse().unwrap());
            let plan = session.plan(&sql).await;
            let nodes = text(&plan);
            assert_eq!(nodes.matches("SortExec").count(), nodes.matches("AccelSortExec").count());
            let got = encoded(&collect(plan.clone(), session.context.task_ctx()).await.unwrap());
            assert!(
                got.iter().flatten().eq(expected),
                "seed {seed}: {sql}\n{made:#?}\n{}",
                text(&plan)
            );
            (spills, tie_passes) =
                (spills + metric(&plan, "spill_count"), tie_passes + metric(&plan, "tie_passes"));
        }
        assert_eq!(session.context.runtime_env().memory_pool.reserved(), 0);
    }
    assert!(spills > 0 && tie_passes > 0, "{spills} spills, {tie_passes} passes for ties");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn sorts_agree_with_datafusions() {
    compare_with_stock(&[], 60).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn so_do_those_on_the_model() {
    compare_with_stock(&["accel.backend = model"], 20).await;
}
