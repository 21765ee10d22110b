//! The aggregate's plans, its corner cases, and its use of memory and disk.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use arrow::array::{ArrayRef, Int64Array, RecordBatch};
use arrow::datatypes::DataType;
use datafusion::execution::disk_manager::{DiskManagerBuilder, DiskManagerMode};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::logical_expr::{ColumnarValue, Volatility};
use datafusion::physical_plan::collect;
use datafusion::physical_plan::execution_plan::reset_plan_states;
use datafusion::prelude::*;
use parquet::arrow::ArrowWriter;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use tempfile::TempDir;

use crate::limits::{assert_nothing_is_left, limited_to};
use crate::support::{Session, cells, config, metric, text};

/// A session whose table `t` is scanned in two partitions.
async fn session_with(rows: usize, runtime: RuntimeEnvBuilder) -> Session {
    let session =
        Session::around(SessionContext::new_with_config_rt(config(), runtime.build_arc().unwrap()));
    let (writer, path) = (Session::new(), session.path("t.parquet"));
    let columns = "value AS id, value % 3 AS few, 'a name of some length ' || (value % 10) AS name, \
                   'another long string ' || value AS note";
    let options = "'format.max_row_group_size' '50000'";
    writer
        .run(&format!("COPY (SELECT {columns} FROM range({rows})) TO '{path}' OPTIONS ({options})"))
        .await;
    session.run("SET datafusion.optimizer.repartition_file_min_size = 1").await;
    session.register("t").await;
    session
}

async fn session() -> Session {
    session_with(100_000, RuntimeEnvBuilder::new()).await
}

#[tokio::test]
async fn one_node_takes_both_stages_and_the_exchange() {
    let (session, sql) = (session().await, "SELECT few, count(*) FROM t GROUP BY few");
    let plan = session.analyze(sql).await;
    let nodes = text(&plan);
    assert!(nodes.contains("AccelAggregateExec: mode=Parallel, gby=[few@0 as few]"), "{nodes}");
    assert!(
        nodes.matches("AggregateExec").count() == 1 && !nodes.contains("Repartition"),
        "{nodes}"
    );
    assert!(metric(&plan, "groups") == 3 && metric(&plan, "array_tables") > 0);

    session.run("SET accel.aggregates = false").await;
    assert!(!text(&session.plan(sql).await).contains("AccelAggregateExec"));
}

#[tokio::test]
async fn explain_says_why_an_aggregate_stays_with_datafusion() {
    let session = session().await;
    for (sql, reason) in [
        ("SELECT few, count(*) FROM t GROUP BY ROLLUP (few)", "grouping sets"),
        ("SELECT DISTINCT name FROM t LIMIT 2", "it keeps only as many groups as the limit"),
        ("SELECT max(id) FROM t WHERE few = 1", "its min or max filters the scan"),
        (
            "SELECT id, count(*) FROM (SELECT id FROM t ORDER BY id LIMIT 9) GROUP BY id",
            "the input streams in order",
        ),
    ] {
        let nodes = text(&session.plan(sql).await);
        assert!(nodes.contains(&format!("handed_over=[aggregate: {reason}]")), "{nodes}");
    }
}

#[tokio::test]
async fn nodes_that_rely_on_partitions_by_key_still_get_them() {
    let session = session().await;
    for threshold in ["", "_rows"] {
        session
            .run(&format!(
                "SET datafusion.optimizer.hash_join_single_partition_threshold{threshold} = 0"
            ))
            .await;
    }
    let groups = "(SELECT id / 2 AS k, count(*) AS n FROM t GROUP BY 1 HAVING sum(few) >= 0)";
    for sql in [
        format!("SELECT count(*) FROM {groups} a JOIN {groups} b ON a.k = b.k"),
        format!(
            "SELECT sum(c) / 4 FROM (SELECT count(*) OVER (PARTITION BY k) AS c FROM ({groups} UNION ALL {groups}))"
        ),
        format!(
            "SELECT count(*) FROM (SELECT k FROM ({groups} UNION ALL {groups}) GROUP BY k HAVING count(*) = 2)"
        ),
    ] {
        assert_eq!(session.run(&sql).await, ["50000"], "{}", text(&session.plan(&sql).await));
    }
}

#[tokio::test]
async fn a_large_row_group_is_divided_among_the_partitions() {
    let session = Session::new();
    session.run("SET datafusion.optimizer.repartition_file_min_size = 1").await;
    session.create("t", "SELECT value AS id FROM range(300000)", "").await;
    let sql = "SELECT count(*), sum(id) FROM t WHERE id <> 7";
    assert_eq!(session.run(sql).await, ["299999 44999849993"]);
    let scan = session.analyze(sql).await;
    let scan = std::iter::successors(Some(&scan), |node| node.children().pop()).last().unwrap();
    let metrics = scan.metrics().unwrap();
    let rows = metrics.iter().filter(|it| it.value().name() == "output_rows");
    assert_eq!(rows.filter(|it| it.value().as_usize() > 100_000).count(), 2);
}

/// Its chunks are large and have no offset index, so their pages are found by their headers.
#[tokio::test]
async fn any_number_of_partitions_read_each_row_that_statistics_leave_once() {
    let session = Session::new();
    let ids: ArrayRef = Arc::new(Int64Array::from_iter_values(0..700_000));
    let batch = RecordBatch::try_from_iter([("id", ids)]).unwrap();
    let properties = WriterProperties::builder()
        .set_max_row_group_row_count(Some(200_000))
        .set_statistics_enabled(EnabledStatistics::Chunk)
        .set_offset_index_disabled(true);
    let file = std::fs::File::create(session.path("t.parquet")).unwrap();
    let mut writer = ArrowWriter::try_new(file, batch.schema(), Some(properties.build())).unwrap();
    writer.write(&batch).and_then(|()| writer.close()).unwrap();
    session.register("t").await;
    session.run("SET datafusion.optimizer.repartition_file_min_size = 1").await;

    for partitions in [1, 2, 3, 7] {
        session.run(&format!("SET datafusion.execution.target_partitions = {partitions}")).await;
        for (from, to) in [(0_i64, 700_000), (250_000, 450_000), (650_000, 650_001)] {
            let sql = format!("SELECT count(*), sum(id) FROM t WHERE id >= {from} AND id < {to}");
            assert_eq!(
                session.run(&sql).await,
                [format!("{} {}", to - from, (from..to).sum::<i64>())]
            );
        }
        assert_eq!(session.run("SELECT sum(id % 2) FROM t").await, ["350000"]);
    }
}

#[tokio::test]
async fn a_plan_runs_again_once_its_state_is_reset() {
    let session = session().await;
    let plan = session.analyze("SELECT count(*) FROM t GROUP BY name").await;
    let run = |plan| collect(plan, session.context.task_ctx());
    let start = || plan.execute(0, session.context.task_ctx());
    let (_first, second) = (start().unwrap(), start());
    assert!(second.err().unwrap().to_string().contains("has run already"));
    assert_eq!(
        cells(&run(reset_plan_states(plan).unwrap()).await.unwrap()).concat(),
        ["10000"; 10]
    );
}

#[tokio::test]
async fn a_small_file_is_aggregated_without_an_exchange() {
    let session = Session::new();
    session.create("t", "SELECT value % 3 AS k FROM range(30000)", "").await;
    let nodes = text(&session.plan("SELECT k, count(*) FROM t GROUP BY k").await);
    assert!(!nodes.contains("RepartitionExec"), "{nodes}");
}

#[tokio::test]
async fn an_average_draws_a_volatile_argument_once() {
    let sql = "SELECT avg(CASE WHEN random() < 0.5 THEN 1.0 END) FROM t GROUP BY few";
    assert_eq!(session().await.run(sql).await, ["1.0"; 3]);
}

#[tokio::test]
async fn under_a_limit_only_the_winners_are_emitted() {
    let sql = "SELECT note, sum(id) AS total FROM t GROUP BY note ORDER BY total DESC LIMIT 2";
    let session = session().await;
    assert_eq!(
        session.run(sql).await,
        ["another long string 99999 99999", "another long string 99998 99998"]
    );
    let plan = session.analyze(sql).await;
    let mut node = &plan;
    while node.name() != "AccelAggregateExec" {
        node = node.children()[0];
    }
    assert!(
        metric(&plan, "groups") == 100_000 && node.metrics().unwrap().output_rows() < Some(1000)
    );
}

#[tokio::test]
async fn a_function_of_a_coded_column_runs_once_for_each_entry() {
    let (session, rows) = (session().await, Arc::new(AtomicUsize::new(0)));
    let counter = Arc::clone(&rows);
    let identity = Arc::new(move |arguments: &[ColumnarValue]| {
        counter.fetch_add(arguments[0].to_array(1)?.len(), Ordering::Relaxed);
        Ok(arguments[0].clone())
    });
    let text_type = DataType::Utf8View;
    session.context.register_udf(create_udf(
        "same",
        vec![text_type.clone()],
        text_type,
        Volatility::Immutable,
        identity,
    ));
    assert_eq!(session.run("SELECT count(*) FROM t GROUP BY same(name)").await, ["10000"; 10]);
    assert!(rows.load(Ordering::Relaxed) < 100, "{rows:?}");
}

#[tokio::test]
async fn length_counts_characters_unless_a_user_replaces_it() {
    let session = session().await;
    let sql = "SELECT max(character_length(concat(note, 'é'))) FROM t";
    assert_eq!(session.run(sql).await, ["26"]);

    let seven = Arc::new(|_: &[ColumnarValue]| Ok(ColumnarValue::Scalar(7.into())));
    let (from, to) = (vec![DataType::Utf8View], DataType::Int32);
    session.context.register_udf(create_udf(
        "character_length",
        from,
        to,
        Volatility::Immutable,
        seven,
    ));
    assert_eq!(session.run(sql).await, ["7"]);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_group_is_one_whether_its_strings_came_as_numbers_or_not() {
    // The less memory there is, the sooner a key has too many strings to number.
    for limit in [1 << 40, 256 << 20, 16 << 20] {
        let runtime = RuntimeEnvBuilder::new().with_memory_limit(limit, 1.0);
        let session = session_with(400_000, runtime).await;
        let sql = "SELECT count(*), min(n), max(n), max(name), max(key) FROM (\
                   SELECT name, 'a long key, number ' || (id % 100000) AS key, count(*) AS n \
                   FROM t GROUP BY 1, 2)";
        let batches = session.try_run(sql).await.unwrap();
        let expected = ["100000", "4", "4", "a name of some length 9", "a long key, number 99999"];
        assert_eq!(cells(&batches)[0], expected, "{limit}");
    }
}

#[tokio::test]
async fn rows_that_are_left_out_raise_no_error() {
    let session = Session::new();
    let rows = "SELECT CASE WHEN value % 2 = 0 THEN 'x' ELSE '4' END AS s, value % 2 AS n FROM range(1000)";
    session.create("t", rows, "").await;
    assert_eq!(
        session.run("SELECT s::int, count(*) FROM t WHERE n = 1 GROUP BY 1").await,
        ["4 500"]
    );
    let sql = "SELECT sum(8 / n) FILTER (WHERE n > 0) FROM t GROUP BY s ORDER BY s";
    assert_eq!(session.run(sql).await, ["4000", "NULL"]);
    assert!(
        session.error("SELECT s::int, count(*) FROM t GROUP BY 1").await.contains("Cannot cast")
    );
}

/// DataFusion's grouped `min` and `max` forget all that came before a NaN, and never give an infinity
/// that is alone in its group. Its ungrouped ones are right.
#[tokio::test]
async fn grouped_extremes_of_floats_are_those_of_each_group_alone() {
    let session = Session::new();
    let rows = "SELECT column1 AS k, column2::double AS x \
                FROM (VALUES (1, '1'), (1, 'NaN'), (1, '2'), (2, '-inf'), (3, 'inf'), (4, '0'), (4, '-0'))";
    session.create("t", rows, "").await;
    let extremes = session.run("SELECT min(x), max(x) FROM t GROUP BY k ORDER BY k").await;
    assert_eq!(extremes, ["1.0 NaN", "-inf -inf", "inf inf", "-0.0 0.0"]);
    assert_eq!(session.run("SELECT x, count(*) FROM t WHERE k = 4 GROUP BY x").await, ["0.0 2"]);
}

#[tokio::test]
async fn decimals_overflow_as_in_datafusion() {
    let session = Session::new();
    session.create("t", "SELECT 999999999999999999::decimal(18, 0) AS d FROM range(20)", "").await;
    let sums =
        session.run("SELECT sum(d), sum(d * d), avg(d) FROM t WHERE d > 0 GROUP BY d % 2").await;
    assert_eq!(
        sums,
        ["19999999999999999980 19999999999999999960000000000000000020 999999999999999999.0000"]
    );
    assert!(session.error("SELECT sum(d * d * d) FROM t").await.contains("verflow"));
}

const LARGE: [(&str, &str); 3] = [
    ("SELECT count(*), max(n) FROM (SELECT note, count(*) AS n FROM t GROUP BY note)", "400000 1"),
    (
        "SELECT count(DISTINCT note), count(DISTINCT id), avg(DISTINCT id) FROM t",
        "400000 400000 199999.5",
    ),
    (
        "SELECT count(*), max(m) FROM (SELECT median(id) AS m FROM t GROUP BY id / 4)",
        "100000 399997",
    ),
];

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn state_larger_than_memory_spills() {
    let folder = TempDir::new().unwrap();
    let session = session_with(400_000, limited_to(&folder, 1 << 30)).await;
    for (sql, expected) in LARGE {
        let plan = session.plan(sql).await;
        let batches = collect(Arc::clone(&plan), session.context.task_ctx()).await.unwrap();
        assert!(cells(&batches)[0].join(" ").starts_with(expected), "{sql}: {:?}", cells(&batches));
        assert!(metric(&plan, "spill_count") > 0, "{sql}");
        assert_nothing_is_left(&session).await;
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_full_disk_or_none_is_a_clear_error() {
    let folder = TempDir::new().unwrap();
    let session = session_with(400_000, limited_to(&folder, 1 << 20)).await;
    let error = session.error(LARGE[0].0).await;
    assert!(
        error.contains("AccelAggregateExec cannot spill") && error.contains("disk space"),
        "{error}"
    );
    assert_nothing_is_left(&session).await;

    let no_disk = DiskManagerBuilder::default().with_mode(DiskManagerMode::Disabled);
    let session =
        session_with(400_000, limited_to(&folder, 0).with_disk_manager_builder(no_disk)).await;
    let error = session.error(LARGE[0].0).await;
    assert!(
        error.contains("Resources exhausted") && error.contains("AccelAggregateExec"),
        "{error}"
    );
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn keys_of_zeros_and_nulls_spill_into_different_partitions() {
    let session = session_with(1, RuntimeEnvBuilder::new().with_memory_limit(16 << 20, 1.0)).await;
    let keys =
        Vec::from_iter((0..18).map(|bit| format!("nullif((value >> {bit}) & 1, 1) AS k{bit}")))
            .join(", ");
    let sql = format!("SELECT count(*) FROM (SELECT DISTINCT {keys} FROM range(262144))");
    assert_eq!(session.run(&sql).await, ["262144"]);
}
