//! Random keys, directions, ties, limits and memory limits, against DataFusion's own sort.

use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::physical_plan::collect;
use datafusion::prelude::SessionContext;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};

use crate::random_tables::{COLUMNS, encoded, pick, random_table};
use crate::support::{Session, config, metric, text};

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
        let (rows, columns) =
            (pick(rng, &[1, 50, 3000, 40_000]), [(); 4].map(|()| pick(rng, COLUMNS)));
        let ((table, made), stock) =
            (random_table(rng, rows, &columns).await, SessionContext::new_with_config(config()));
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
