//! Memory follows a row group and shows in the pool, and a dropped query lets go of everything.

use std::sync::Arc;

use datafusion::execution::memory_pool::{GreedyMemoryPool, MemoryPool};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::*;
use futures::TryStreamExt;

use crate::support::{Session, config, metric};

/// Forty row groups of about 200 kB each.
async fn session(limit: usize) -> (Session, Arc<GreedyMemoryPool>) {
    let source = Session::new();
    let rows = "SELECT value AS id, md5(value::text) AS name FROM range(200000)";
    source
        .create("t", rows, "'format.max_row_group_size' 5000, 'format.compression' uncompressed")
        .await;

    let pool = Arc::new(GreedyMemoryPool::new(limit));
    let runtime = RuntimeEnvBuilder::new().with_memory_pool(pool.clone()).build_arc().unwrap();
    let config = config()
        .with_target_partitions(1)
        .with_batch_size(1000)
        .with_sort_spill_reservation_bytes(200_000);
    let session = Session::around(SessionContext::new_with_config_rt(config, runtime));
    std::fs::copy(source.path("t.parquet"), session.path("t.parquet")).unwrap();
    session.run("CREATE EXTERNAL TABLE t STORED AS ACCEL_PARQUET LOCATION '$DIR/t.parquet'").await;
    (session, pool)
}

#[tokio::test]
async fn the_pool_is_charged_for_a_few_row_groups_and_then_for_nothing() {
    let (session, pool) = session(1 << 30).await;
    let mut batches =
        session.context.sql("SELECT * FROM t").await.unwrap().execute_stream().await.unwrap();
    while batches.try_next().await.unwrap().is_some() {
        assert!((200_000..1_500_000).contains(&pool.reserved()), "{}", pool.reserved());
    }
    assert_eq!(pool.reserved(), 0);
}

#[tokio::test]
async fn a_scan_needs_no_room_and_leaves_a_sort_its_own() {
    assert_eq!(session(1).await.0.run("SELECT name FROM t").await.len(), 200_000);
    let (session, _) = session(1_500_000).await;
    assert!(metric(&session.analyze("SELECT id FROM t ORDER BY -id").await, "spill_count") > 0);
}

#[tokio::test]
async fn a_dropped_query_stops_its_work() {
    let (session, pool) = session(1 << 30).await;
    let plan = session.plan("SELECT * FROM t").await;
    let mut batches = plan.execute(0, session.context.task_ctx()).unwrap();
    batches.try_next().await.unwrap();
    drop(batches);
    let tasks = tokio::runtime::Handle::current().metrics();
    while tasks.num_alive_tasks() > 0 {
        tokio::task::yield_now().await;
    }
    assert_eq!(pool.reserved(), 0);
    assert!(metric(&plan, "bytes_scanned") < 600_000);
}
