//! The sort's plans, memory and spills.

use std::fs::File;
use std::sync::Arc;

use arrow::array::{Array, AsArray};
use datafusion::execution::disk_manager::{DiskManagerBuilder, DiskManagerMode};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::physical_plan::{
    ExecutionPlanProperties, StatisticsArgs, StatisticsContext, collect, execute_stream,
};
use datafusion::prelude::SessionContext;
use futures::StreamExt;
use parquet::file::metadata::ParquetMetaDataReader;

use crate::support::{Session, config, metric, text};

/// About 10 MB in memory.
const ROWS: &str = "SELECT value * 7919 % 100003 AS id, value % 10 AS kind, repeat(md5(value::text), 2) AS name FROM range(100003)";

async fn session(memory: usize, disk: DiskManagerBuilder) -> Session {
    let source = Session::new();
    let rows = source.try_run(ROWS).await.unwrap();
    let runtime =
        RuntimeEnvBuilder::new().with_memory_limit(memory, 1.0).with_disk_manager_builder(disk);
    let session =
        Session::around(SessionContext::new_with_config_rt(config(), runtime.build_arc().unwrap()));
    let properties = parquet::file::properties::WriterProperties::builder()
        .set_max_row_group_row_count(Some(10_000))
        .build();
    let mut writer = parquet::arrow::ArrowWriter::try_new(
        File::create(session.path("t.parquet")).unwrap(),
        rows[0].schema(),
        Some(properties),
    )
    .unwrap();
    rows.iter().for_each(|batch| writer.write(batch).unwrap());
    writer.close().unwrap();
    session.register("t").await;
    session.run("SET datafusion.optimizer.repartition_file_min_size = 1").await;
    session
}

async fn roomy() -> Session {
    session(1 << 40, DiskManagerBuilder::default()).await
}

fn assert_nothing_is_left(session: &Session) {
    let runtime = session.context.runtime_env();
    assert_eq!(
        (
            runtime.memory_pool.reserved(),
            runtime.disk_manager.spilling_progress().active_files_count
        ),
        (0, 0)
    );
}

#[tokio::test]
async fn one_node_replaces_the_sort_the_projection_and_the_merge_and_keeps_their_contract() {
    let session = roomy().await;
    for sql in [
        "SELECT * FROM t ORDER BY name DESC",
        "SELECT id + 1 FROM t ORDER BY kind, name LIMIT 7",
        "SELECT id, upper(name) FROM (SELECT * FROM t ORDER BY id LIMIT 5)",
    ] {
        session.run("SET accel.enabled = false").await;
        let (stock, expected) = (session.plan(sql).await, session.run(sql).await);
        session.run("SET accel.enabled = true").await;
        let ours = session.plan(sql).await;
        assert!(
            text(&stock).contains("SortPreservingMergeExec")
                && !text(&ours).contains("Merge")
                && text(&ours).contains("AccelSortExec"),
            "{}",
            text(&ours)
        );
        assert!(
            ours.output_ordering() == stock.output_ordering()
                && ours.schema() == stock.schema()
                && ours.output_partitioning().partition_count() == 1
        );
        let rows = [&ours, &stock].map(|plan| {
            StatisticsContext::new()
                .compute(plan.as_ref(), &StatisticsArgs::new())
                .unwrap()
                .num_rows
                .get_value()
                .copied()
        });
        assert!(rows[0] == rows[1] && session.run(sql).await == expected, "{sql}: {rows:?}");
    }
}

#[tokio::test]
async fn windows_merge_joins_and_sorted_writes_use_it() {
    let session = roomy().await;
    session.run("SET datafusion.optimizer.prefer_hash_join = false").await;
    for sql in [
        "SELECT sum(n * id) FROM (SELECT id, rank() OVER (PARTITION BY kind ORDER BY name) AS n FROM t)",
        "SELECT count(*), sum(a.kind * b.id) FROM t a JOIN t b ON a.id = b.id + 1",
    ] {
        session.run("SET accel.enabled = true").await;
        let (plan, rows) = (text(&session.plan(sql).await), session.run(sql).await);
        assert!(
            plan.contains("AccelSortExec")
                && plan.contains("preserve_partitioning=[true]")
                && !plan.contains(" SortExec"),
            "{plan}"
        );
        session.run("SET accel.enabled = false").await;
        assert_eq!(rows, session.run(sql).await);
    }
    session.run("SET accel.enabled = true").await;
    session.run("COPY (SELECT * FROM t ORDER BY id DESC) TO '$DIR/sorted.parquet'").await;
    let footer = ParquetMetaDataReader::new()
        .parse_and_finish(&File::open(session.path("sorted.parquet")).unwrap())
        .unwrap();
    assert!(footer.row_group(0).sorting_columns().is_some_and(|columns| columns[0].descending));
}

#[tokio::test]
async fn a_top_k_of_partly_sorted_rows_stays_datafusions() {
    let session = roomy().await;
    session.create("sorted", "SELECT * FROM t ORDER BY kind", "").await;
    session.run("SET accel.strict = true").await;
    let plan = text(&session.plan("SELECT * FROM sorted ORDER BY kind, name LIMIT 3").await);
    assert!(plan.contains("sort_prefix") && !plan.contains("AccelSortExec"), "{plan}");
}

#[tokio::test]
async fn keys_shrink_and_sorted_text_pins_only_itself() {
    let session = roomy().await;
    let plan = session.analyze("SELECT * FROM t ORDER BY kind DESC, id % 100").await;
    assert_eq!(
        ["record_bits", "tie_passes", "spill_count"].map(|name| metric(&plan, name)),
        [32, 0, 0]
    );
    for phase in ["key_time", "split_time", "sort_time", "gather_time"] {
        assert!(metric(&plan, phase) > 1000, "{phase}");
    }
    for batch in
        session.try_run("SELECT arrow_cast(name, 'Utf8View') FROM t ORDER BY 1").await.unwrap()
    {
        assert!(
            batch.column(0).as_string_view().get_buffer_memory_size()
                < batch.num_rows() * 90 + 1000
        );
    }
}

#[tokio::test]
async fn long_shared_prefixes_cost_no_passes() {
    let plan = roomy().await.analyze("SELECT id FROM t WHERE id < 2000 ORDER BY kind, repeat('x', 20000) || id::text, repeat('y', 9)").await;
    assert!(metric(&plan, "records_sorted") <= 2 * 2000);
}

#[tokio::test]
async fn a_top_k_needs_little_memory_and_can_run_again() {
    let session =
        session(1 << 20, DiskManagerBuilder::default().with_mode(DiskManagerMode::Disabled)).await;
    let plan = session.plan("SELECT * FROM t ORDER BY id DESC LIMIT 10").await;
    let first = collect(Arc::clone(&plan), session.context.task_ctx()).await.unwrap();
    assert!(
        first[0].num_rows() == 10
            && text(&plan).contains("DynamicFilter [ id@0 IS NULL OR id@0 > 999"),
        "{}",
        text(&plan)
    );
    let again = "WITH RECURSIVE r AS (SELECT 0 AS n UNION ALL SELECT n + 1 FROM r, (SELECT id FROM t ORDER BY id LIMIT 1) WHERE n < 3) SELECT count(*) FROM r";
    assert_eq!(roomy().await.run(again).await, ["4"]);
    assert!(session.error("SELECT * FROM t ORDER BY id").await.contains("AccelSortExec"));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn it_spills_in_several_passes_also_under_a_window_with_16_partitions() {
    let session = session(1 << 20, DiskManagerBuilder::default()).await;
    session.run("SET datafusion.execution.batch_size = 500").await;
    let sql = "SELECT count(*) FROM (SELECT id, max(name) OVER (ORDER BY id ROWS 1 PRECEDING) AS name, row_number() OVER (ORDER BY id) AS n FROM t) WHERE n = id + 1 AND name > ''";
    for partitions in [1, 16] {
        session.run(&format!("SET datafusion.execution.target_partitions = {partitions}")).await;
        assert_eq!(session.run(sql).await, ["100003"]);
        let plan = session.analyze(sql).await;
        assert!(
            metric(&plan, "spill_merges") > 1
                && metric(&plan, "spilled_bytes") < 110 * metric(&plan, "spilled_rows")
        );
    }
    assert_nothing_is_left(&session);
}

#[tokio::test]
async fn a_disk_limit_is_a_clear_error_and_leaves_nothing() {
    let session =
        session(1 << 20, DiskManagerBuilder::default().with_max_temp_directory_size(3 << 20)).await;
    let error = session.error("SELECT * FROM t ORDER BY name").await;
    assert!(error.contains("cannot spill") && error.contains("max_temp_directory_size"), "{error}");
    settle(&session).await;
}

#[tokio::test]
async fn a_dropped_query_leaves_nothing() {
    let session = session(1 << 20, DiskManagerBuilder::default()).await;
    let mut batches = execute_stream(
        session.plan("SELECT * FROM t ORDER BY name").await,
        session.context.task_ctx(),
    )
    .unwrap();
    batches.next().await.unwrap().unwrap();
    assert!(session.context.runtime_env().disk_manager.used_disk_space() > 0);
    drop(batches);
    settle(&session).await;
}

/// Lets cancelled tasks end.
async fn settle(session: &Session) {
    for _ in 0..100 {
        tokio::task::yield_now().await;
    }
    assert_nothing_is_left(session);
}

/// Quadratic work would take hours here.
#[tokio::test]
async fn one_long_string_does_not_hold_up_the_nulls_or_the_short_ones() {
    for (long, others) in [("'x'", "NULL"), ("chr(0)", "''")] {
        let sql = format!(
            "SELECT value FROM range(20000) ORDER BY CASE WHEN value = 7 THEN repeat({long}, 20000000) ELSE {others} END DESC NULLS LAST, value"
        );
        assert_eq!(Session::new().run(&sql).await[..3], ["7", "0", "1"]);
    }
}

#[tokio::test]
async fn encoded_payloads_neither_outgrow_their_keys_nor_their_rows() {
    let session = session(4 << 20, DiskManagerBuilder::default()).await;
    let columns = "arrow_cast(id % 100, 'Dictionary(Int8, Int64)') AS narrow, arrow_cast([id, kind], 'ListView(Int64)') AS list";
    let plan = session
        .analyze(&format!("SELECT * FROM (SELECT id, {columns} FROM t OFFSET 1) ORDER BY id"))
        .await;
    assert!(
        (1..20 << 20).contains(&metric(&plan, "spilled_bytes")),
        "{}",
        metric(&plan, "spilled_bytes")
    );
}

#[tokio::test]
async fn a_dictionary_of_long_strings_is_charged_once() {
    let session = session(32 << 20, DiskManagerBuilder::default()).await;
    let long = "arrow_cast(repeat(kind::text, 1000), 'Dictionary(Int32, Utf8)')";
    let plan = session
        .analyze(&format!("SELECT * FROM (SELECT id, {long} FROM t OFFSET 1) ORDER BY id"))
        .await;
    assert_eq!(metric(&plan, "spill_count"), 0);
}
