//! Eight clients with mixed queries in one process, under a memory limit. `scripts/soak.sh` runs it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use datafusion::common::{DataFusionError, Result};
use datafusion::execution::memory_pool::{GreedyMemoryPool, MemoryPool};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::SessionContext;
use datafusion_accel::cli::subcommands::advise::answer::{Agreement, Digest};
use datafusion_accel::cli::workload::Query;
use datafusion_accel::write::writes_settled;
use rand::prelude::*;
use tokio::time::{sleep, timeout};

use crate::support::{Session, config};

/// As in the binary. The system's allocator would add its own drift to the figures.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const CLIENTS: u64 = 8;
const POOL_BYTES: usize = 48 << 20;
/// No query takes anything like this long, unless it waits for ever.
const DEADLOCK: Duration = Duration::from_secs(300);
const QUERIES: [&str; 9] = [
    "SELECT * FROM t WHERE k = 77",
    "SELECT k, count(*), max(name) FROM t WHERE name LIKE '%a%' GROUP BY k",
    "SELECT repeat(name, 10), count(DISTINCT k), avg(id) FROM t GROUP BY 1",
    "SELECT id, name FROM t ORDER BY name LIMIT 100",
    "SELECT id, k FROM t ORDER BY k DESC, id",
    "SELECT id, repeat(name, 30) FROM t ORDER BY -id",
    "SELECT count(*), sum(b.id) FROM t a JOIN t b ON a.k = b.id WHERE b.k < 100",
    "SELECT a.id, b.k FROM t a LEFT JOIN t b ON repeat(a.name, 10) = repeat(b.name, 10) AND a.k < 9",
    "SELECT id, name FROM t WHERE k < 200",
];

#[derive(Debug, Default)]
struct Tally {
    right: usize,
    cancelled: usize,
    out_of_memory: usize,
    /// The slowest query so far, so that a cancellation can strike at any point of one.
    longest: Duration,
}

async fn digest(context: &SessionContext, sql: &str) -> Result<Digest> {
    let (state, plan) = context.sql(sql).await?.into_parts();
    Ok(Digest::of(&Query::new(state, plan)).await?.0)
}

/// Query `number`; the last goes through a compressed file of the client's own.
async fn ask(session: &Session, client: u64, number: usize) -> Result<Digest> {
    if number < QUERIES.len() - 1 {
        return digest(&session.context, QUERIES[number]).await;
    }
    let (path, options) =
        (session.path(&format!("{client}.csv.gz")), "OPTIONS ('format.compression' gzip)");
    session
        .try_run(&format!("COPY ({}) TO '{path}' STORED AS CSV {options}", QUERIES[number]))
        .await?;
    let table = format!(
        "written_{client} (id BIGINT, name TEXT) STORED AS CSV LOCATION '{path}' {options}"
    );
    session.try_run(&format!("CREATE OR REPLACE EXTERNAL TABLE {table}")).await?;
    digest(&session.context, &format!("SELECT * FROM written_{client}")).await
}

/// DataFusion's merges give up when the pool is full. Our nodes must not.
fn is_stock_out_of_memory(error: &DataFusionError) -> bool {
    matches!(error.find_root(), DataFusionError::ResourcesExhausted(it) if !it.contains("Accel"))
}

async fn client(
    session: Arc<Session>,
    answers: Arc<Vec<Digest>>,
    seed: u64,
    end: Instant,
) -> Tally {
    let (mut rng, mut tally) = (StdRng::seed_from_u64(seed), Tally::default());
    while Instant::now() < end {
        let (number, cancels) = (rng.random_range(0..QUERIES.len()), rng.random_bool(0.25));
        let patience =
            if cancels { tally.longest.mul_f64(rng.random::<f64>().powi(3)) } else { DEADLOCK };
        let started = Instant::now();
        match timeout(patience, ask(&session, seed, number)).await {
            Ok(Ok(answer)) => {
                assert_eq!(
                    answer.compare(&answers[number]),
                    Agreement::Same,
                    "{}",
                    QUERIES[number]
                );
                (tally.right, tally.longest) =
                    (tally.right + 1, tally.longest.max(started.elapsed()));
            }
            Ok(Err(error)) if is_stock_out_of_memory(&error) => tally.out_of_memory += 1,
            Ok(Err(error)) => panic!("{}: {error}", QUERIES[number]),
            Err(_) if cancels => tally.cancelled += 1,
            Err(_) => panic!("{} never ended", QUERIES[number]),
        }
    }
    tally
}

/// The process's resident megabytes and its open files.
fn usage() -> [usize; 2] {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let resident = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap();
    let kilobytes: usize = resident.trim_end_matches("kB").trim().parse().unwrap();
    [kilobytes / 1000, std::fs::read_dir("/proc/self/fd").unwrap().count()]
}

async fn soak(backend: &str) {
    let seconds = std::env::var("ACCEL_SOAK_SECONDS").map_or(30, |text| text.parse().unwrap());
    let length = Duration::from_secs(seconds);
    let pool = Arc::new(GreedyMemoryPool::new(POOL_BYTES));
    let runtime = RuntimeEnvBuilder::new().with_memory_pool(pool.clone()).build_arc().unwrap();
    let config = config().with_batch_size(1024).with_repartition_file_min_size(0);
    let session = Arc::new(Session::around(SessionContext::new_with_config_rt(config, runtime)));
    let rows =
        "SELECT value AS id, value * 7919 % 1000 AS k, md5(value::text) AS name FROM range(40000)";
    session
        .create("t", rows, "'format.compression' snappy, 'format.max_row_group_size' 8000")
        .await;
    let (stock, mut answers) = (SessionContext::new(), Vec::new());
    stock.register_parquet("t", session.path("t.parquet"), Default::default()).await.unwrap();
    for sql in QUERIES {
        answers.push(digest(&stock, sql).await.unwrap());
    }
    session.run(&format!("SET accel.backend = {backend}")).await;

    let (answers, [_, files_before], end) = (Arc::new(answers), usage(), Instant::now() + length);
    let start = |seed| tokio::spawn(client(Arc::clone(&session), Arc::clone(&answers), seed, end));
    let (clients, mut samples) = (Vec::from_iter((0..CLIENTS).map(start)), Vec::new());
    while Instant::now() < end {
        samples.push(usage());
        sleep(length / 300).await;
    }
    let tallies = futures::future::try_join_all(clients).await.unwrap();
    let total = |count: fn(&Tally) -> usize| tallies.iter().map(count).sum::<usize>();
    let [right, cancelled, refused] =
        [total(|it| it.right), total(|it| it.cancelled), total(|it| it.out_of_memory)];
    let medians = |which: usize| {
        [0, 1, 2].map(|third| {
            let part = &samples[third * samples.len() / 3..(third + 1) * samples.len() / 3];
            let mut values: Vec<_> = part.iter().map(|sample| sample[which]).collect();
            values.sort_unstable();
            values[values.len() / 2]
        })
    };
    let (megabytes, files) = (medians(0), medians(1));
    println!(
        "{backend}: {right} right, {cancelled} cancelled, {refused} out of memory; by thirds, {megabytes:?} MB and {files:?} files"
    );
    assert!(cancelled > 0 && right > 4 * refused);
    assert!(megabytes[2] <= megabytes[1] + megabytes[1] / 5 + 32);
    // Spill files come and go with the mix of queries, so a short run's medians are noisier, by
    // the square root of its length. The idle count below catches even one leaked file.
    let noise = 32.0 * (600.0 / length.as_secs_f64()).max(1.0).sqrt();
    assert!(files[2] <= files[1] + noise as usize);

    writes_settled().await;
    let idle = async {
        while pool.reserved() > 0 || usage()[1] > files_before {
            sleep(Duration::from_millis(10)).await;
        }
    };
    assert!(
        timeout(DEADLOCK, idle).await.is_ok(),
        "{} bytes and {} files are still held",
        pool.reserved(),
        usage()[1]
    );
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "it watches the whole process, so scripts/soak.sh runs it alone"]
async fn answers_stay_right_and_resources_level_off_on_cpu() {
    soak("cpu").await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "it watches the whole process, so scripts/soak.sh runs it alone"]
async fn answers_stay_right_and_resources_level_off_on_model() {
    soak("model").await;
}
