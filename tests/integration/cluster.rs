//! Plans through `datafusion-proto`, and queries on two workers.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use datafusion::physical_plan::collect;
use datafusion_accel::AccelCodec;
use datafusion_accel::cli::subcommands::tpch::{DataSet, Layout, QUERY_COUNT, Table, sql};
use datafusion_proto::bytes::{
    physical_plan_from_bytes_with_extension_codec as decode,
    physical_plan_to_bytes_with_extension_codec as encode,
};
use datafusion_proto::physical_plan::{DefaultPhysicalProtoConverter, PhysicalExtensionCodec};

use crate::home::Home;
use crate::support::{Session, cells, metric, text};

/// So that even small files are shared among the workers.
const SPREAD: [&str; 3] = [
    "datafusion.execution.target_partitions=2",
    "datafusion.optimizer.repartition_file_min_size=0",
    "distributed.file_scan_config_bytes_per_partition=1",
];

pub struct Worker {
    process: Child,
    pub address: String,
}

impl Worker {
    pub fn start(home: &Home, backend: &str) -> Self {
        let rc = format!("{backend}.sql");
        home.write(&rc, &format!("SET accel.backend = {backend}"));
        let mut process =
            home.command(&["worker", "--listen", "127.0.0.1:0", "--rc", &rc]).spawn().unwrap();
        let line = BufReader::new(process.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        Self { process, address: line.strip_prefix("Listening on ").unwrap().to_owned() }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.process.kill().and_then(|()| self.process.wait()).unwrap();
    }
}

pub fn addresses(workers: &[Worker; 2]) -> String {
    format!("{},{}", workers[0].address, workers[1].address)
}

pub fn spread() -> String {
    SPREAD.map(|setting| format!("SET {setting};")).concat()
}

#[tokio::test]
async fn a_decoded_plan_gives_the_same_rows_on_its_own_back_end() {
    let (sender, receiver) = (Session::new(), Session::new());
    let rows = "SELECT value AS id, value % 13 AS k, md5(value::text) AS name FROM range(20000)";
    sender.create("t", rows, "'format.max_row_group_size' 4000, 'format.compression' snappy").await;
    receiver.run("SET accel.backend = model").await;
    let round_trip = async |sql| {
        let bytes = encode(sender.plan(sql).await, &AccelCodec::default()).unwrap();
        decode(&bytes, &receiver.context.task_ctx(), &AccelCodec::default()).unwrap()
    };
    let run = async |plan| cells(&collect(plan, receiver.context.task_ctx()).await.unwrap());

    for sql in [
        "SELECT upper(name), id + 1 FROM t WHERE k IN (1, 5) AND length(ltrim(name, 'a')) < 32 ORDER BY name DESC",
        "SELECT id FROM t WHERE k = 3 ORDER BY id DESC LIMIT 5",
        "SELECT a.id FROM t a JOIN t b ON a.id = b.k WHERE b.id < 20 ORDER BY a.name, 1",
        "SELECT k, avg(id) AS a, count(DISTINCT name) FROM t GROUP BY k ORDER BY a DESC LIMIT 3",
        "SELECT k, count(*) FROM t GROUP BY ROLLUP (k) ORDER BY k",
    ] {
        let plan = round_trip(sql).await;
        assert_eq!(
            run(Arc::clone(&plan)).await,
            cells(&sender.try_run(sql).await.unwrap()),
            "{sql}"
        );
        assert!(
            text(&plan).contains("AccelSortExec") && metric(&plan, "card_bytes") > 0,
            "{}",
            text(&plan)
        );
    }
    let write =
        round_trip("COPY t TO '$DIR/t.csv.gz' STORED AS CSV OPTIONS ('format.compression' gzip)")
            .await;
    assert_eq!(run(Arc::clone(&write)).await, [["20000"]]);
    assert!(metric(&write, "blocks_compressed") > 0);

    let copy = "COPY t TO '$DIR/[copy]/' STORED AS PARQUET";
    run(round_trip(copy).await).await;
    let error = collect(round_trip(copy).await, receiver.context.task_ctx()).await.unwrap_err();
    assert!(error.to_string().contains("[copy]/' already holds data"), "{error}");
    sender.run("SET accel.existing_files = 'append'").await;
    assert_eq!(run(round_trip(copy).await).await, [["20000"]]);
}

#[tokio::test]
async fn strictness_travels_and_damaged_bytes_are_refused() {
    let (sender, receiver) = (Session::new(), Session::new());
    sender.create("t", "SELECT 1 AS a", "").await;
    let (codec, converter) = (AccelCodec::default(), &DefaultPhysicalProtoConverter {});
    let task = receiver.context.task_ctx();
    let encoded = |plan| {
        let mut bytes = Vec::new();
        codec.try_encode(plan, &mut bytes, converter).map(|()| bytes).unwrap()
    };
    let lenient = encoded(sender.plan("SELECT a FROM t").await);
    sender.run("SET accel.strict = true").await;
    let strict = encoded(sender.plan("SELECT a FROM t").await);
    // It is a byte for its tag and one for its value, and they survive the receiver's own settings.
    let again = encoded(codec.try_decode(&strict, &[], &task, converter).unwrap());
    assert!(strict.len() == lenient.len() + 2 && again[..10] == strict[..10]);
    for length in 0..strict.len() {
        assert!(codec.try_decode(&strict[..length], &[], &task, converter).is_err());
    }
}

#[test]
fn two_workers_give_every_answer_of_tpch() {
    let home = Home::new();
    let workers = ["cpu", "model"].map(|backend| Worker::start(&home, backend));
    let data = DataSet::locate(Some(home.0.path().to_owned()), 0.01, Layout::Dict).unwrap();
    data.generate(&|_| ()).unwrap();
    // In row groups small enough for each task to have some.
    let copy = |table: Table| {
        let (name, path) = (table.name, data.path(table));
        format!(
            "COPY (SELECT * FROM '{}') TO '{name}.parquet' OPTIONS ('format.max_row_group_size' 2000, 'format.compression' snappy);",
            path.display()
        )
    };
    assert_eq!(home.csv(&[], &Table::ALL.map(copy).concat()).code, 0);
    let create = |Table { name, .. }| {
        format!("CREATE EXTERNAL TABLE {name} STORED AS PARQUET LOCATION '{name}.parquet';")
    };
    let tables = Table::ALL.map(create).concat();
    let on_workers = |script: String| {
        let done = home.csv(&["--workers", &addresses(&workers)], &(spread() + &tables + &script));
        assert_eq!(done.code, 0, "{}", done.err);
        done.out
    };

    let queries: String = (1..=QUERY_COUNT).map(|number| sql(number, 0.01) + ";\n").collect();
    let alone = home.csv(&[], &format!("SET accel.enabled = false; {tables}{queries}"));
    assert!(alone.code == 0 && alone.out.lines().count() > 500, "{}", alone.err);
    assert_eq!(on_workers(queries), alone.out);

    for number in 1..=QUERY_COUNT {
        let query = sql(number, 0.01);
        let plan = on_workers(format!("EXPLAIN ANALYZE {query}"));
        let stages = plan.split_once("Stage 1").map_or("", |(_, stages)| stages);
        assert!(stages.contains("accel_parquet") && !plan.contains("file_type=parquet"), "{plan}");
        assert!(plan.contains("AccelAggregateExec"), "{plan}");
        assert_eq!(plan.contains("AccelHashJoinExec"), ![1, 6].contains(&number), "{plan}");
        assert_eq!(plan.contains("AccelSortExec"), query.contains("order by"), "{plan}");
    }

    // Each worker took a task, and ran it on its own back end.
    let plan =
        on_workers("EXPLAIN ANALYZE SELECT l_comment FROM lineitem ORDER BY l_partkey".to_owned());
    let counted = |node: &str, metric: &str| {
        let line = plan.lines().find(|line| line.contains(node)).unwrap_or_default();
        line.split_once(&format!(" {metric}=")).is_some_and(|(_, value)| !value.starts_with('0'))
    };
    assert!(counted("AccelSortExec", "card_passes"), "{plan}");
    assert!(
        ["card_bytes", "cpu_bytes"].iter().all(|it| counted("DistributedLeafExec", it)),
        "{plan}"
    );

    let folder = home.0.path().to_str().unwrap();
    let flags = [
        "tpch",
        "--scale",
        "0.01",
        "--data",
        folder,
        "--runs",
        "1",
        "--queries",
        "1,3",
        "--workers",
        &addresses(&workers),
        "--set",
    ];
    assert!(home.run(&[&flags[..], &SPREAD].concat()).out.contains("0 of 2 answers wrong"));
}

#[test]
fn workers_use_the_time_zone_of_the_query() {
    let home = Home::new();
    let workers = [(); 2].map(|()| Worker::start(&home, "cpu"));
    home.csv(&[], "COPY (SELECT '2020-01-0' || (1 + value % 9) AS day FROM range(9000)) TO 't.parquet' OPTIONS ('format.max_row_group_size' 1000)");
    let query = "SET datafusion.execution.time_zone = '+05:00';
        SELECT to_unixtime(to_timestamp(day)) AS s, count(*) FROM 't.parquet' GROUP BY 1 ORDER BY 1";
    let done = home.csv(&["--workers", &addresses(&workers)], &(spread() + query));
    assert!(
        done.out.contains("1577818800,1000") && done.out == home.csv(&[], query).out,
        "{}{}",
        done.out,
        done.err
    );
}

#[test]
fn a_plan_that_cannot_be_sent_runs_on_the_shell() {
    let home = Home::new();
    let workers = [(); 2].map(|()| Worker::start(&home, "cpu"));
    let key = |direction| {
        format!("'format.crypto.file_{direction}.footer_key_as_hex' '{}'", "31".repeat(16))
    };
    let rows = "(SELECT value AS a, value % 3 AS k FROM range(9000))";
    let mut files =
        format!("COPY {rows} TO 't.parquet' OPTIONS ('format.max_row_group_size' 1000);");
    for n in 0..4 {
        files += &format!(
            "COPY {rows} TO 'gzip/{n}.csv.gz' STORED AS CSV OPTIONS ('format.compression' gzip);
             COPY {rows} TO 'encrypted/{n}.parquet' OPTIONS ({});",
            key("encryption")
        );
        for (folder, extension, text) in
            [("array", "json", r#"[{"k":1},{"k":2}]"#), ("lines", "csv", "k~1~2~")]
        {
            std::fs::create_dir_all(home.0.path().join(folder)).unwrap();
            home.write(&format!("{folder}/{n}.{extension}"), text);
        }
    }
    assert_eq!(home.csv(&[], &files).err, "");
    let grouped = |definition: &str| {
        format!(
            "CREATE EXTERNAL TABLE u {definition}; SELECT k, count(*) FROM u GROUP BY k ORDER BY k"
        )
    };
    let step = "SELECT n + 1 FROM r JOIN 't.parquet' ON n = a WHERE n < 5";
    let (addresses, input) = (addresses(&workers), "k\n1\n2\n".repeat(50));
    home.write("input.csv", &input);
    for sql in [
        format!("WITH RECURSIVE r(n) AS (SELECT 0 UNION ALL {step}) SELECT n FROM r ORDER BY n"),
        "SELECT k, count(*) FROM 't.parquet', information_schema.schemata GROUP BY k ORDER BY k".to_owned(),
        "SELECT k, sum(i) FROM (SELECT k, file_row_index() AS i FROM 't.parquet') GROUP BY k ORDER BY k".to_owned(),
        "SELECT k, count(*) FROM (SELECT k FROM 't.parquet' WHERE k > 0 LIMIT 4294967297) GROUP BY k ORDER BY k".to_owned(),
        grouped("STORED AS CSV LOCATION 'gzip/' OPTIONS ('format.compression' gzip)"),
        grouped("(k INT) STORED AS CSV LOCATION 'lines/' OPTIONS ('format.terminator' '~')"),
        // DataFusion fails on an array that it has split.
        "RESET datafusion.optimizer.repartition_file_min_size;".to_owned() + &grouped("STORED AS JSON LOCATION 'array/' OPTIONS ('format.newline_delimited' false)"),
        grouped(&format!("STORED AS PARQUET LOCATION 'encrypted/' OPTIONS ({})", key("decryption"))),
        grouped("STORED AS CSV LOCATION '/dev/stdin'"),
    ] {
        for enabled in [true, false] {
            let sql = format!("SET accel.enabled = {enabled}; {sql}");
            let run = |flags: &[&str]| {
                let mut shell = home.command(&["-q", "--format", "csv"]);
                let input = std::fs::File::open(home.0.path().join("input.csv")).unwrap();
                shell.args(flags).args(["-c", &sql]).stdin(input).output().unwrap()
            };
            let alone = run(&[]);
            assert!(alone.status.success() && alone.stdout.lines().count() > 2, "{sql}: {alone:?}");
            assert_eq!(run(&["--workers", &addresses, "-c", &spread()]), alone, "{sql}");
        }
    }
}

/// Sends `signal` to one of two workers during an endless query, which must then fail.
fn lose_a_worker(home: &Home, signal: &str) -> [Worker; 2] {
    let workers = [(); 2].map(|()| Worker::start(home, "cpu"));
    home.csv(&[], "COPY (SELECT value AS a FROM range(200000)) TO 't.parquet' OPTIONS ('format.max_row_group_size' 10000)");
    let (addresses, endless) =
        (addresses(&workers), spread() + "SELECT l.a + r.a FROM 't.parquet' l, 't.parquet' r");
    let mut shell = home
        .command(&["-q", "--format", "csv", "--workers", &addresses, "-c", &endless])
        .spawn()
        .unwrap();
    let mut rows = shell.stdout.take().unwrap();
    rows.read_exact(&mut [0; 1000]).unwrap();
    let kill = format!("kill -{signal} {}", workers[1].process.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());

    let (sender, ended) = mpsc::channel();
    std::thread::spawn(move || sender.send(std::io::copy(&mut rows, &mut std::io::sink())));
    // Three times what the docs promise. The query's 40 billion rows would take hours.
    if ended.recv_timeout(Duration::from_secs(60)).is_err() {
        shell.kill().unwrap();
    }
    let output = shell.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(1), "{output:?}");
    workers
}

#[test]
fn a_worker_that_goes_silent_fails_the_query() {
    lose_a_worker(&Home::new(), "STOP");
}

#[test]
fn a_worker_that_dies_fails_the_query() {
    let home = Home::new();
    let workers = lose_a_worker(&home, "KILL");
    let next = home
        .csv(&["--workers", &addresses(&workers)], &(spread() + "SELECT sum(a) FROM 't.parquet'"));
    assert!(next.code == 1 && next.err.contains(&workers[1].address), "{}", next.err);
    assert_eq!(home.run(&["--workers", "no-port"]).code, 2);
}
