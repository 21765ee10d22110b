//! Groups and join filters on a card: the rows of `cpu`, with the work done on the card.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use crate::support::{Session, metric, on_virtual_card, text};

const ROWS: &str = "SELECT value AS id, (value % 7)::int AS small, nullif(value % 5, 0)::smallint AS gappy,
    (value % 3 = 0) AS flag, 'kind ' || (value % 4) AS kind,
    CASE value % 50 WHEN 0 THEN 'too long for a view' ELSE 'x' END AS name,
    (date '2020-01-01' + (value % 40)::int)::date AS day, ((value * 37 % 10007) / 100.0)::decimal(12, 2) AS price,
    nullif((value % 11) / 100.0, 0.03)::decimal(5, 2) AS rate,
    CASE value % 90 WHEN 0 THEN 9000000000000000000 ELSE value END AS huge,
    (value * 40009)::int AS wrapping, value * 1000003007 AS sparse
    FROM range(6000)";
const KEYS: [&str; 8] =
    ["small", "gappy", "flag", "kind", "name", "day", "date_part('month', day)", "small % 2"];
const FUNCTIONS: [&str; 14] = [
    "count(*)",
    "count(gappy)",
    "count(name)",
    "sum(gappy)",
    "avg(price)",
    "avg(small)",
    "min(day)",
    "max(rate)",
    "sum(huge)",
    "min(id - gappy)",
    "sum(price * (1 - rate))",
    "sum(price * (1 - rate) * (1 + rate))",
    "sum(huge * 2)",
    "max(wrapping * small)",
];
const FILTERS: [&str; 4] = [
    "true",
    "id > 1000",
    "rate < 0.08 AND kind <> 'kind 1'",
    "upper(kind) = 'KIND 2' OR kind IS NULL",
];
/// With dictionaries, plain pages, and delta pages.
const LAYOUTS: [&str; 3] = [
    "",
    ", 'format.dictionary_enabled' false",
    ", 'format.dictionary_enabled' false, 'format.writer_version' '2.0'",
];

async fn sessions(settings: &[String], layout: &str) -> [Session; 2] {
    let sessions = [Session::with_paths(settings).await, Session::new()];
    let options = format!("'format.compression' snappy, 'format.max_row_group_size' 3000{layout}");
    for session in &sessions {
        session.create("t", ROWS, &options).await;
    }
    sessions
}

async fn assert_same([on_card, on_cpu]: &[Session; 2], sql: &str) {
    let [mut found, mut expected] = [on_card.run(sql).await, on_cpu.run(sql).await];
    found.sort_unstable();
    expected.sort_unstable();
    assert_eq!(found, expected, "{sql}");
}

async fn random_groups_are_the_cpus(settings: &[String], queries: u64) {
    for layout in LAYOUTS {
        let (sessions, mut grouped) = (sessions(settings, layout).await, 0);
        for seed in 0..queries {
            let rng = &mut StdRng::seed_from_u64(seed);
            let (keys, functions) = (rng.random_range(0..3), rng.random_range(1..4));
            let keys = Vec::from_iter(KEYS.choose_multiple(rng, keys).copied());
            let columns = Vec::from_iter(
                keys.iter().chain(FUNCTIONS.choose_multiple(rng, functions)).copied(),
            );
            let by = if keys.is_empty() {
                String::new()
            } else {
                format!("GROUP BY {}", keys.join(", "))
            };
            let sql = format!(
                "SELECT {} FROM t WHERE {} {by}",
                columns.join(", "),
                FILTERS.choose(rng).unwrap()
            );
            assert_same(&sessions, &sql).await;
            grouped += u64::from(metric(&sessions[0].analyze(&sql).await, "card_grouped_rows") > 0);
        }
        assert!(2 * grouped > queries, "{grouped} of {queries}{layout}");
    }
}

async fn join_filters_run_on_the_card(settings: &[String]) {
    for layout in LAYOUTS {
        let sessions = sessions(settings, layout).await;
        for (key, shown) in [("id", "key_bitmap"), ("sparse", "key_bloom_filter")] {
            let sql = format!(
                "SELECT a.id, a.price FROM t a JOIN t b ON a.{key} = b.{key} WHERE b.small = 3 AND b.flag"
            );
            assert_same(&sessions, &sql).await;
            let plan = sessions[0].analyze(&sql).await;
            assert!(text(&plan).contains(shown), "{}", text(&plan));
            assert!(
                metric(&plan, "link_bytes_back") < 6000 * 8 / 2 && metric(&plan, "cpu_bytes") == 0
            );
        }
    }
}

fn on_the_model() -> [String; 1] {
    ["accel.backend = model".to_owned()]
}

#[tokio::test]
async fn the_model_gives_the_cpus_groups_and_joins() {
    random_groups_are_the_cpus(&on_the_model(), 40).await;
    join_filters_run_on_the_card(&on_the_model()).await;
}

#[tokio::test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
async fn so_does_the_virtual_card() {
    let (settings, _image) = on_virtual_card("stall_percent 10");
    random_groups_are_the_cpus(&settings, 12).await;
    join_filters_run_on_the_card(&settings).await;
}

#[tokio::test]
async fn a_row_that_overflows_on_the_card_raises_the_hosts_error() {
    let [on_card, on_cpu] = sessions(&on_the_model(), "").await;
    let sql = "SELECT small, sum(huge::int) FROM t GROUP BY small";
    for error in [on_card.error(sql).await, on_cpu.error(sql).await] {
        assert!(error.contains("9000000000000000000"), "{error}");
    }
    let plan = on_card.analyze("SELECT small, sum(huge * 2) FROM t GROUP BY small").await;
    assert_eq!(metric(&plan, "card_grouped_rows"), 6000 - 6000_usize.div_ceil(90));
}

#[tokio::test]
async fn a_column_that_is_only_counted_still_raises_its_error() {
    for session in sessions(&on_the_model(), "").await {
        let error = session.error("SELECT count(x) FROM (SELECT 10 / id AS x FROM t)").await;
        assert!(error.contains("Divide by zero"), "{error}");
    }
}

#[tokio::test]
async fn a_limit_below_an_aggregate_counts_rows() {
    let [on_card, _] = sessions(&on_the_model(), "").await;
    on_card.run("SET datafusion.execution.target_partitions = 1").await;
    let sql = "SELECT count(small), sum(id) FROM (SELECT * FROM t WHERE id > 10 LIMIT 3)";
    assert_eq!(on_card.run(sql).await, ["3 36"]);
}

#[tokio::test]
async fn rows_that_pass_among_the_coded_pages_of_a_mixed_chunk_stay_on_the_card() {
    let session = Session::with_paths(&on_the_model()).await;
    let rows =
        "SELECT CASE WHEN value < 3000 THEN 'early ' || (value % 3) ELSE 'late ' || value END AS s
        FROM range(6000)";
    let options = "'format.compression' snappy, 'format.dictionary_page_size_limit' 1000,
        'format.data_page_row_count_limit' 500, 'format.write_batch_size' 500";
    session.create("t", rows, options).await;
    let sql = "SELECT s FROM t WHERE s LIKE '%y 2%'";
    assert_eq!(session.run(sql).await, ["early 2"; 1000]);
    assert_eq!(metric(&session.analyze(sql).await, "cpu_bytes"), 0);
}

/// A session whose device cannot be opened, so that a query works only if it stays on the CPU.
async fn with_absent_device(codec: &str) -> Session {
    let session = Session::with_paths(&[]).await;
    let rows =
        "SELECT value * 2654435761 % 1000003 AS a, value * 40503 % 999983 AS b FROM range(1000000)";
    session.create("big", rows, &format!("'format.compression' '{codec}'")).await;
    session.create("tiny", "SELECT value AS a FROM range(10)", "").await;
    session.create("lists", "SELECT [a, b] AS pair FROM big", "").await;
    session.run("SET accel.xrt_library = '/nowhere/libxrt.so'").await;
    session.run("SET accel.backend = device").await;
    session
}

#[tokio::test]
async fn a_device_gets_the_scans_that_it_reduces() {
    let session = with_absent_device("snappy").await;
    let (grouped, on_cpu) = ("SELECT a % 3, sum(b) FROM big GROUP BY 1", "backend=cpu");
    let too_much = "placement=[the link would make the card slower]";
    for (sql, shown) in [
        (grouped, "backend=device"),
        ("SELECT * FROM big WHERE a < b", "backend=device"),
        (
            "SELECT * FROM big WHERE a < b LIMIT 1",
            "placement=[the card would decode far past its limit]",
        ),
        ("SELECT * FROM big", too_much),
        // The card neither divides nor folds seven totals, so every row would come back.
        ("SELECT sum(a / (b + 1)) FROM big", too_much),
        (
            "SELECT sum(a), sum(b), sum(a * b), min(a * b), max(a * b), sum(a - b), min(a - b) FROM big",
            too_much,
        ),
        ("SELECT * FROM lists", "placement=[it has nothing that the card decodes]"),
        (
            "SELECT * FROM tiny WHERE a > 3",
            "placement=[it is shorter than the round trips to the card]",
        ),
    ] {
        let plan = text(&session.plan(sql).await);
        assert!(plan.contains(shown), "{plan}");
        assert_eq!(session.try_run(sql).await.is_ok(), plan.contains(on_cpu), "{sql}");
    }
    session.run("SET datafusion.execution.target_partitions = 8").await;
    assert!(text(&session.plan(grouped).await).contains("backend=device"));
    assert!(text(&session.plan("SELECT * FROM big WHERE a < b").await).contains(on_cpu));
    session.run("SET datafusion.execution.target_partitions = 32").await;
    assert!(text(&session.plan(grouped).await).contains(on_cpu));
    session.run("SET accel.placement = card").await;
    assert!(session.error("SELECT * FROM tiny").await.contains("cannot load XRT"));
    assert!(session.error("SET accel.placement = host").await.contains("expected auto or card"));
}

#[tokio::test]
async fn a_partition_key_does_not_keep_groups_from_a_device() {
    let session = with_absent_device("snappy").await;
    let copy = "COPY (SELECT *, (a % 2)::text AS part FROM big) TO '$DIR/parts/' STORED AS PARQUET
        PARTITIONED BY (part) OPTIONS ('format.compression' snappy)";
    session.run(copy).await;
    let plan = text(&session.plan("SELECT part, sum(b) FROM '$DIR/parts/' GROUP BY part").await);
    assert!(plan.contains("backend=device"), "{plan}");
}

#[tokio::test]
async fn row_groups_that_the_host_would_decompress_stay_there() {
    let session = with_absent_device("zstd(1)").await;
    let plan = session.analyze("SELECT sum(b) FROM big").await;
    assert!(
        text(&plan).contains("backend=device") && metric(&plan, "cpu_row_groups_for_placement") > 0
    );
}
