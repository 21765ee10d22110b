//! Scans and writes on the S3 server that `ACCEL_S3_ENDPOINT` names. `scripts/with-s3.sh` starts one.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::SessionContext;
use futures::TryStreamExt;
use object_store::ObjectStoreExt;

use crate::home::{Home, finish};
use crate::support::{Session, config, tool};
use crate::watched::Watched;

const ROW_GROUPS: u64 = 8;

fn endpoint() -> String {
    tool("ACCEL_S3_ENDPOINT")
}

fn session(store: &Arc<Watched>, partitions: usize, memory: usize) -> Session {
    let runtime = RuntimeEnvBuilder::new().with_memory_limit(memory, 1.0).build_arc().unwrap();
    let config = config().with_target_partitions(partitions).with_repartition_file_min_size(0);
    let context = SessionContext::new_with_config_rt(config, runtime).enable_url_table();
    context.register_object_store(&"s3://accel".parse().unwrap(), store.clone());
    Session::around(context)
}

/// A store with the file `name`, whose columns lie further apart than a store joins ranges.
async fn store_with(name: &str) -> Arc<Watched> {
    let store = Arc::new(Watched::on_s3(&endpoint()));
    let rows = format!(
        "SELECT value AS id, md5(value::text) AS name, value % 9 AS k, [value] AS list FROM range({ROW_GROUPS} * 40000)"
    );
    let options = "'format.compression' uncompressed, 'format.max_row_group_size' 40000";
    session(&store, 1, 1 << 30)
        .run(&format!("COPY ({rows}) TO 's3://accel/{name}' OPTIONS ({options})"))
        .await;
    store
}

#[tokio::test]
#[ignore = "needs the S3 server of scripts/with-s3.sh"]
async fn a_full_scan_asks_for_no_more_than_stock() {
    let store = store_with("counted.parquet").await;
    for (columns, partitions) in
        [("id, name, k", 1), ("*", 1), ("*", 3), ("id, k", 3), ("list", 3), ("name", 3)]
    {
        let mut costs = Vec::new();
        for enabled in [false, true] {
            let session = session(&store, partitions, 1 << 30);
            session.run(&format!("SET accel.enabled = {enabled}")).await;
            let before = [store.reads.load(Relaxed), store.bytes_read.load(Relaxed)];
            let rows = session
                .try_run(&format!("SELECT {columns} FROM 's3://accel/counted.parquet'"))
                .await
                .unwrap();
            assert_eq!(
                rows.iter().map(|batch| batch.num_rows() as u64).sum::<u64>(),
                ROW_GROUPS * 40000
            );
            costs.push([
                store.reads.load(Relaxed) - before[0],
                store.bytes_read.load(Relaxed) - before[1],
            ]);
        }
        assert!(
            (0..2).all(|it| costs[1][it] <= costs[0][it]),
            "{columns}: requests and bytes {costs:?}"
        );
    }
}

#[tokio::test]
#[ignore = "needs the S3 server of scripts/with-s3.sh"]
async fn the_next_row_groups_are_fetched_ahead_if_the_pool_has_room() {
    let store = store_with("ahead.parquet").await;
    for (memory, expected) in [(1 << 30, 5), (1 << 20, 1)] {
        let session = session(&store, 1, memory);
        let plan = session.plan("SELECT name FROM 's3://accel/ahead.parquet'").await;
        let before = store.reads.load(Relaxed);
        let mut batches = plan.execute(0, session.context.task_ctx()).unwrap();
        batches.try_next().await.unwrap();
        // The stream stands still in its first row group; only a task can ask for more.
        tokio::time::sleep(Duration::from_millis(1)).await;
        assert_eq!(store.reads.load(Relaxed) - before, expected);
    }
}

#[tokio::test]
#[ignore = "needs the S3 server of scripts/with-s3.sh"]
async fn a_filter_that_keeps_many_rows_starts_at_once_and_asks_once_for_each_row_group() {
    let endpoint = endpoint();
    let store = Arc::new(Watched::on_s3(&endpoint));
    let session = session(&store, 1, 1 << 30);
    session
        .run(
            "COPY (SELECT value % 9 AS k, md5(value::text) AS name FROM range(180000))
             TO 's3://accel/filtered.parquet' OPTIONS ('format.compression' uncompressed,
             'format.max_row_group_size' 90000, 'format.statistics_enabled' none)",
        )
        .await;
    let plan = session.plan("SELECT name FROM 's3://accel/filtered.parquet' WHERE k = 3").await;
    let before = store.reads.load(Relaxed);
    let batches = plan.execute(0, session.context.task_ctx()).unwrap();
    tokio::time::sleep(Duration::from_millis(1)).await;
    assert!(store.reads.load(Relaxed) > before);
    let rows = batches.try_fold(0, async |rows, batch| Ok(rows + batch.num_rows())).await.unwrap();
    assert_eq!((rows, store.reads.load(Relaxed) - before), (20_000, 2));
}

#[tokio::test]
#[ignore = "needs the S3 server of scripts/with-s3.sh"]
async fn a_file_that_shrinks_or_goes_under_a_scan_gives_an_error() {
    let store = store_with("lost.parquet").await;
    let (session, path) = (session(&store, 1, 1 << 30), &"lost.parquet".into());
    let sql = "SELECT id, name, k FROM 's3://accel/lost.parquet'";
    let plans = [session.plan(sql).await, session.plan(sql).await];
    let whole = store.get(path).await.unwrap().bytes().await.unwrap();
    store.put(path, whole.slice(..whole.len() / 3).into()).await.unwrap();
    for plan in plans {
        let error =
            datafusion::physical_plan::collect(plan, session.context.task_ctx()).await.unwrap_err();
        assert!(error.to_string().contains("Cannot read Parquet file 'lost.parquet'"), "{error}");
        store.delete(path).await.unwrap();
    }
}

#[test]
#[ignore = "needs the S3 server of scripts/with-s3.sh"]
fn the_shell_writes_and_reads_a_bucket() {
    let endpoint = endpoint();
    let options = format!(
        "OPTIONS ('aws.endpoint' '{endpoint}', 'aws.allow_http' true, 'aws.region' 'us-east-1',
         'aws.access_key_id' 'accel', 'aws.secret_access_key' 'accel-secret')"
    );
    let script = format!(
        "COPY (SELECT value AS a FROM range(1000)) TO 's3://accel/shell/t.parquet' {options};
         CREATE EXTERNAL TABLE t STORED AS ACCEL_PARQUET LOCATION 's3://accel/shell/' {options};
         SELECT sum(a) AS s FROM t WHERE a < 10"
    );
    let home = Home::new();
    let done = finish(
        home.command(&["-q", "--format", "csv"]).env("AWS_EC2_METADATA_DISABLED", "true"),
        &script,
    );
    assert_eq!(done.out, "count\n1000\ns\n45\n", "{}", done.err);
}
