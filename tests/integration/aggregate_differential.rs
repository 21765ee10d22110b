//! Random keys, functions, files and memory limits, against DataFusion over the same rows in memory.

use datafusion::datasource::MemTable;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::physical_plan::collect;
use datafusion::prelude::SessionContext;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use crate::random_tables::{COLUMNS, pick, random_table, sorted_rows};
use crate::support::{Session, config, metric, text};

/// Columns `c3` to `c6`. Sums of the floats are exact, so they do not depend on the order of rows.
const ARGUMENTS: [&[&str]; 4] = [
    &["$", "($ % 30000)::smallint", "($ % 2000000000)::int", "arrow_cast($ & 255, 'UInt8')"],
    &[
        "($ % 100000)::decimal(12, 2)",
        "($ % 1000000000000000)::decimal(18, 3)",
        "$::decimal(24, 1)",
    ],
    &["($ % 100000) / 4.0", "(($ % 1000) / 8.0)::float"],
    &["arrow_cast($ % 1000, 'Utf8')", "arrow_cast('more than twelve bytes: ' || $, 'Utf8View')"],
];

const KEYS: &[&str] =
    &["c0", "c1", "c2", "id / 3", "c3", "c4", "c6", "upper(coalesce(c6, 'x'))", "length(c6)"];

const FUNCTIONS: &[&str] = &[
    "count(*)",
    "count(c0)",
    "count(DISTINCT c1)",
    "count(DISTINCT c6)",
    "sum(c3)",
    "sum(DISTINCT c3)",
    "sum(c4)",
    "sum(c4 * (1 - c4))",
    "sum(c4 + c3)",
    "sum(c5)",
    "avg(c3 % 1000)",
    "avg(c4)",
    "avg(c5)",
    "avg(length(c6))",
    "min(c3)",
    "max(c4)",
    "min(c5)",
    "max(c6)",
    "min(c6)",
    "bool_or(c3 > 0)",
    "bit_xor(c3)",
    "median(c4)",
    "first_value(c6 ORDER BY id DESC)",
    "array_agg(id ORDER BY id)",
    "array_agg(id ORDER BY id DESC)",
    "avg(DISTINCT c4)",
];

fn random_query(rng: &mut StdRng) -> String {
    let (keys, functions) = (rng.random_range(0..4), rng.random_range(0..5));
    let keys: Vec<_> = KEYS.choose_multiple(rng, keys).copied().collect();
    let mut outputs: Vec<_> = keys.iter().map(|key| key.to_string()).collect();
    for function in
        FUNCTIONS.choose_multiple(rng, functions.max(keys.is_empty().into())).collect::<Vec<_>>()
    {
        let filter =
            pick(rng, &["", "", "", " FILTER (WHERE c3 % 3 = 0)", " FILTER (WHERE id < 0)"]);
        outputs.push(format!("{function}{filter}"));
    }
    let condition = pick(rng, &["", "", "WHERE c4 > 0", "WHERE c6 LIKE '%7%'", "WHERE id % 2 = 2"]);
    let groups =
        if keys.is_empty() { String::new() } else { format!("GROUP BY {}", keys.join(", ")) };
    format!("SELECT {} FROM t {condition} {groups}", outputs.join(", "))
}

/// A session with a random table `t`, in memory or in a file, and a stock one with the same rows.
async fn sessions(rng: &mut StdRng, settings: &[&str]) -> (Session, SessionContext, Vec<String>) {
    let keys = [(); 3].map(|()| pick(rng, COLUMNS));
    let columns = [&keys[..], &ARGUMENTS.map(|choices| pick(rng, choices))].concat();
    let rows = pick(rng, &[1, 50, 3000, 40_000, 150_000]);
    let (mut table, made) = random_table(rng, rows, &columns).await;

    let limit = pick(rng, &[8 << 20, 1 << 40]);
    let runtime = RuntimeEnvBuilder::new().with_memory_limit(limit, 1.0).build_arc().unwrap();
    let own_config = config().with_target_partitions(pick(rng, &[1, 2, 5]));
    let session = Session::around(SessionContext::new_with_config_rt(own_config, runtime));
    let simd = format!("accel.simd = {}", pick(rng, &["auto", "portable"]));
    for setting in
        [&simd, "datafusion.optimizer.repartition_file_min_size = 1"].iter().chain(settings)
    {
        session.run(&format!("SET {setting}")).await;
    }
    let is_storable =
        |key: &&str| !["interval", "RunEnd", "NULL"].iter().any(|it| key.contains(it));
    if rng.random_bool(0.7) && keys.iter().all(is_storable) {
        let writer = Session::new();
        writer.context.register_table("source", table).unwrap();
        let options = format!(
            "'format.max_row_group_size' '{}', 'format.dictionary_page_size_limit' '{}'",
            pick(rng, &[2000, 100_000]),
            pick(rng, &[2000, 1 << 20])
        );
        writer
            .run(&format!("COPY source TO '{}' OPTIONS ({options})", session.path("t.parquet")))
            .await;
        session.register("t").await;
        let batches = session.try_run("SELECT * FROM t").await.unwrap();
        table = MemTable::try_new(batches[0].schema(), vec![batches]).unwrap().into();
    } else {
        session.context.register_table("t", table.clone()).unwrap();
    }
    let stock = SessionContext::new_with_config(config());
    stock.register_table("t", table).unwrap();
    (session, stock, made)
}

async fn compare_with_stock(settings: &[&str], seeds: u64) {
    let metrics =
        ["spill_count", "bypassed_rows", "array_tables", "packed_hash_tables", "text_hash_tables"];
    let (mut totals, mut compared) = (metrics.map(|_| 0), 0);
    for seed in 0..std::env::var("SEEDS").map_or(seeds, |seeds| seeds.parse().unwrap()) {
        let rng = &mut StdRng::seed_from_u64(seed);
        let (session, stock, made) = sessions(rng, settings).await;
        for _ in 0..4 {
            let sql = random_query(rng);
            // Stock cannot group by every type, nor number every dictionary.
            let Ok(expected) = async { stock.sql(&sql).await?.collect().await }.await else {
                continue;
            };
            let plan = session.plan(&sql).await;
            let context = format!("seed {seed}: {sql}\n{made:#?}\n{}", text(&plan));
            let got = match collect(plan.clone(), session.context.task_ctx()).await {
                // The values of one group must fit, and so must DataFusion's own operators.
                Err(error) if error.to_string().contains("Resources exhausted") => {
                    let holds_values = ["median", "array_agg"].iter().any(|it| sql.contains(it));
                    assert!(holds_values || context.contains("handed_over"), "{context}\n{error}");
                    continue;
                }
                outcome => outcome.unwrap_or_else(|error| panic!("{context}\n{error}")),
            };
            assert!(sorted_rows(&got) == sorted_rows(&expected), "{context}");
            totals.iter_mut().zip(metrics).for_each(|(total, name)| *total += metric(&plan, name));
            compared += 1;
        }
        assert_eq!(session.context.runtime_env().memory_pool.reserved(), 0);
    }
    assert!(
        compared > 3 * seeds && !totals.contains(&0),
        "{compared} queries; {metrics:?}: {totals:?}"
    );
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn aggregates_agree_with_datafusions() {
    compare_with_stock(&[], 40).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn so_do_those_over_the_model() {
    compare_with_stock(&["accel.backend = model"], 40).await;
}
