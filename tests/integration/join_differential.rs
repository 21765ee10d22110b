//! Random graphs of joins, keys, files and memory limits, against DataFusion over the same rows in memory.

use datafusion::datasource::MemTable;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::physical_plan::collect;
use datafusion::prelude::SessionContext;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::random_tables::{COLUMNS, pick, random_table, sorted_rows};
use crate::support::{Session, config, metric, text};

const TABLES: usize = 4;
/// Columns `c1` and `c2`. The first is skewed and often null, and both meet those of other tables.
const KEYS: [&str; 2] = ["$ % 7", "(($ & 1023) * 3)::decimal(12, 2)"];
/// A join may be by skewed keys only while it cannot give more rows than this.
const MAX_PAIRS: usize = 200_000;

struct Tables {
    ours: Session,
    stock: SessionContext,
    rows: Vec<usize>,
    description: String,
}

/// Tables `t0` and so on, each in memory or in a file. Their columns `c0` have one random type.
async fn tables(rng: &mut StdRng, settings: &[&str]) -> Tables {
    let limit = pick(rng, &[6 << 20, 1 << 40]);
    let runtime = RuntimeEnvBuilder::new().with_memory_limit(limit, 1.0).build_arc().unwrap();
    let own_config = config().with_target_partitions(pick(rng, &[1, 2, 5]));
    let ours = Session::around(SessionContext::new_with_config_rt(own_config, runtime));
    let random_settings = [
        format!("accel.simd = {}", pick(rng, &["auto", "portable"])),
        format!("accel.join_order = {}", rng.random_bool(0.5)),
        format!("datafusion.optimizer.join_reordering = {}", rng.random_bool(0.5)),
        "datafusion.optimizer.repartition_file_min_size = 1".to_owned(),
    ];
    for setting in random_settings.iter().map(String::as_str).chain(settings.iter().copied()) {
        ours.run(&format!("SET {setting}")).await;
    }
    // Its dynamic filters may land on another table's column of the same name.
    let unfiltered =
        config().set_bool("datafusion.optimizer.enable_dynamic_filter_pushdown", false);
    let stock = SessionContext::new_with_config(unfiltered);

    let (key, mut rows) = (pick(rng, COLUMNS), Vec::new());
    let mut description = format!("{random_settings:?}, {limit} bytes");
    for name in (0..TABLES).map(|number| format!("t{number}")) {
        let columns = [key, KEYS[0], KEYS[1], pick(rng, COLUMNS)];
        rows.push(pick(rng, &[1, 15, 300, 300, 4000, 30_000]));
        let (mut table, made) = random_table(rng, rows[rows.len() - 1], &columns).await;
        description += &format!("\n{name}: {made:?}");
        let is_storable =
            |it: &&str| !["interval", "RunEnd", "NULL"].iter().any(|odd| it.contains(odd));
        if rng.random_bool(0.7) && columns.iter().all(is_storable) {
            let (writer, path) = (Session::new(), ours.path(&format!("{name}.parquet")));
            writer.context.register_table("source", table).unwrap();
            let size = pick(rng, &[2000, 100_000]);
            writer
                .run(&format!(
                    "COPY source TO '{path}' OPTIONS ('format.max_row_group_size' '{size}')"
                ))
                .await;
            ours.register(&name).await;
            let batches = ours.try_run(&format!("SELECT * FROM {name}")).await.unwrap();
            table = MemTable::try_new(batches[0].schema(), vec![batches]).unwrap().into();
        } else {
            ours.context.register_table(&name, table.clone()).unwrap();
        }
        stock.register_table(&name, table).unwrap();
    }
    Tables { ours, stock, rows, description }
}

/// A table that may be filtered, empty or grouped, with the columns of the whole.
fn random_input(rng: &mut StdRng, table: usize) -> String {
    let own = match rng.random_range(0..8) {
        0 => "SELECT * FROM # WHERE id % 2 = 2",
        1 | 2 => "SELECT * FROM # WHERE id % 11 < 2",
        3 => "SELECT c0, c1, max(c2) AS c2, count(*) AS c3, min(id) AS id FROM # GROUP BY c0, c1",
        _ => "SELECT * FROM #",
    };
    format!("({})", own.replace('#', &format!("t{table}")))
}

/// A condition of tables `a` and `b`, and the most rows of `b` that it gives each of `a`.
fn random_condition(rng: &mut StdRng, rows: [usize; 2]) -> (String, usize) {
    let mut parts = Vec::new();
    let is_bounded = rows[0] * rows[1] > MAX_PAIRS || rng.random_bool(0.2);
    parts.extend(
        is_bounded.then(|| pick(rng, &["a.id = b.id", "a.id / 2 = b.id", "a.id = b.id / 2"])),
    );
    let keys = [
        "a.c0 = b.c0",
        "a.c0 = b.c0",
        "a.c1 = b.c1",
        "a.c2 = b.c2",
        "(a.c0 IS NOT DISTINCT FROM b.c0)",
        "(a.c1 IS NOT DISTINCT FROM b.c1)",
    ];
    for _ in 0..rng.random_range(usize::from(!is_bounded)..3) {
        parts.push(pick(rng, &keys));
    }
    parts.extend(pick(rng, &[None, None, Some("a.c2 <= b.c2"), Some("(a.id + b.id) % 3 > 0")]));
    (parts.join(" AND "), if is_bounded { 2 } else { rows[1] })
}

fn random_query(rng: &mut StdRng, rows: &[usize]) -> String {
    let first = rng.random_range(0..TABLES);
    let (mut query, mut most) = (random_input(rng, first), rows[first]);
    for _ in 0..rng.random_range(1..4) {
        let table = rng.random_range(0..TABLES);
        let (input, (on, matches)) =
            (random_input(rng, table), random_condition(rng, [most, rows[table]]));
        let exists = format!("EXISTS (SELECT * FROM {input} b WHERE {on})");
        query = match rng.random_range(0..10) {
            0 => format!("(SELECT * FROM {query} a WHERE {exists})"),
            1 => format!("(SELECT * FROM {query} a WHERE NOT {exists})"),
            2 => format!("(SELECT * FROM {query} a WHERE a.id % 5 = 0 OR {exists})"),
            3 => format!("(SELECT * FROM {query} a WHERE c2 NOT IN (SELECT c2 FROM {input} b))"),
            _ => {
                most = most * matches + rows[table];
                let kind = pick(rng, &["", "", "", "LEFT", "RIGHT", "FULL"]);
                let column = |name| format!("{}.{name}", pick(rng, &["a", "b"]));
                let columns = ["c0", "c1", "c2", "c3"].map(column).join(", ");
                // Either side may be written first, and so be built.
                let mut sides = [format!("{query} a"), format!("{input} b")];
                sides.rotate_left(rng.random_range(0..2));
                format!(
                    "(SELECT {columns}, a.id FROM {} {kind} JOIN {} ON {on})",
                    sides[0], sides[1]
                )
            }
        };
    }
    match rng.random_range(0..3) {
        0 => format!("SELECT c0, c3, count(c1), sum(c2), max(id) FROM {query} GROUP BY c0, c3"),
        _ => format!("SELECT * FROM {query}"),
    }
}

async fn compare_with_stock(settings: &[&str], seeds: u64) {
    let metrics = ["spill_count", "array_indexes", "hash_indexes"];
    let (mut totals, mut compared) = (metrics.map(|_| 0), 0);
    for seed in 0..std::env::var("SEEDS").map_or(seeds, |seeds| seeds.parse().unwrap()) {
        let rng = &mut StdRng::seed_from_u64(seed);
        let Tables { ours, stock, rows, description } = tables(rng, settings).await;
        for _ in 0..6 {
            let sql = random_query(rng, &rows);
            // Stock cannot join or group by every type, nor number every dictionary.
            let Ok(expected) = async { stock.sql(&sql).await?.collect().await }.await else {
                continue;
            };
            let plan = ours.plan(&sql).await;
            let context = format!("seed {seed}: {sql}\n{description}\n{}", text(&plan));
            let got = match collect(plan.clone(), ours.context.task_ctx()).await {
                // DataFusion's own operators give up when the pool is full.
                Err(error) if error.to_string().contains("Resources exhausted") => {
                    assert!(!error.to_string().contains("for Accel"), "{context}\n{error}");
                    continue;
                }
                outcome => outcome.unwrap_or_else(|error| panic!("{context}\n{error}")),
            };
            assert!(sorted_rows(&got) == sorted_rows(&expected), "{context}");
            totals.iter_mut().zip(metrics).for_each(|(total, name)| *total += metric(&plan, name));
            compared += 1;
        }
    }
    assert!(
        compared > 4 * seeds && !totals.contains(&0),
        "{compared} queries; {metrics:?}: {totals:?}"
    );
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn joins_agree_with_datafusions() {
    compare_with_stock(&[], 40).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn so_do_those_over_the_model() {
    compare_with_stock(&["accel.backend = model"], 8).await;
}
