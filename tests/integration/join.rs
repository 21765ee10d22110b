//! The join's plans, its corner cases, and its use of memory and disk.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch};
use datafusion::common::{JoinType, NullEquality};
use datafusion::datasource::{MemTable, TableProvider};
use datafusion::execution::disk_manager::{DiskManagerBuilder, DiskManagerMode};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::physical_expr::expressions::col;
use datafusion::physical_plan::joins::{HashJoinExec, PartitionMode};
use datafusion::physical_plan::{ExecutionPlan, collect};
use datafusion::prelude::{SessionContext, col as column};
use tempfile::TempDir;

use crate::limits::{assert_nothing_is_left, limited_to};
use crate::random_tables::sorted_rows;
use crate::support::{Session, cells, config, metric, text};

/// A session whose table `t` is scanned in two partitions, and whose joins keep their written sides.
async fn session_with(rows: usize, runtime: RuntimeEnvBuilder) -> Session {
    let session =
        Session::around(SessionContext::new_with_config_rt(config(), runtime.build_arc().unwrap()));
    let (writer, path) = (Session::new(), session.path("t.parquet"));
    // The mask keeps the file from being known as sorted.
    let columns = "value & 268435455 AS id, value % 3 AS few, 'a name of some length ' || (value % 10) AS name";
    let options = "'format.max_row_group_size' '20000'";
    writer
        .run(&format!("COPY (SELECT {columns} FROM range({rows})) TO '{path}' OPTIONS ({options})"))
        .await;
    for setting in [
        "datafusion.optimizer.repartition_file_min_size = 1",
        "datafusion.optimizer.join_reordering = false",
        "accel.join_order = false",
    ] {
        session.run(&format!("SET {setting}")).await;
    }
    session.register("t").await;
    session
}

async fn session() -> Session {
    session_with(200_000, RuntimeEnvBuilder::new()).await
}

/// The one row of `sql`, and its plan after it has run.
async fn answer(session: &Session, sql: &str) -> (String, Arc<dyn ExecutionPlan>) {
    let plan = session.plan(sql).await;
    let batches = collect(Arc::clone(&plan), session.context.task_ctx()).await.unwrap();
    (cells(&batches).concat().join(" "), plan)
}

#[tokio::test]
async fn one_table_serves_all_cores_with_no_exchange() {
    let session = session().await;
    let sql = "SELECT count(*), max(n) FROM (SELECT a.id, count(*) AS n FROM t a JOIN t b ON a.id = b.id GROUP BY 1)";
    let (row, plan) = answer(&session, sql).await;
    let nodes = text(&plan);
    assert_eq!(row, "200000 1");
    assert!(nodes.contains("AccelHashJoinExec: mode=Parallel, join_type=Inner"), "{nodes}");
    assert!(!nodes.contains("Repartition") && metric(&plan, "array_indexes") == 1, "{nodes}");

    let (row, plan) =
        answer(&session, "SELECT count(*) FROM t a JOIN t b ON a.id * 999 = b.id").await;
    assert!(row == "201" && metric(&plan, "hash_indexes") == 1);

    session.run("SET accel.joins = false").await;
    assert!(!text(&session.plan(sql).await).contains("AccelHashJoinExec"));
}

#[tokio::test]
async fn a_node_that_relies_on_the_partitioning_still_gets_it() {
    let session = session().await;
    let counted =
        "SELECT count(*) OVER (PARTITION BY a.id) AS n FROM t a JOIN t b ON a.id = b.id / 4";
    assert_eq!(session.run(&format!("SELECT min(n), max(n) FROM ({counted})")).await, ["4 4"]);
}

#[tokio::test]
async fn the_sides_swap_if_the_build_side_proves_far_larger() {
    let session = session_with(1_300_000, RuntimeEnvBuilder::new()).await;
    let small = "(SELECT * FROM (VALUES (5), (NULL), (-1)) AS v(id))";
    for (sql, expected) in [
        (
            format!("SELECT count(*), count(s.id) FROM t LEFT JOIN {small} s ON t.id = s.id"),
            "1300000 1",
        ),
        (
            format!("SELECT count(*), count(t.id) FROM t FULL JOIN {small} s ON t.id = s.id"),
            "1300002 1300000",
        ),
        (format!("SELECT count(*) FROM t WHERE id NOT IN {small}"), "0"),
        (
            format!(
                "SELECT count(*) FROM t WHERE nullif(id, 7) NOT IN (SELECT id FROM {small} WHERE id > 0)"
            ),
            "1299998",
        ),
    ] {
        let (row, plan) = answer(&session, &sql).await;
        assert_eq!(row, expected, "{sql}");
        assert!(metric(&plan, "swapped_sides") == 1 && metric(&plan, "build_rows") <= 3, "{sql}");
    }
}

#[tokio::test]
async fn not_in_has_the_nulls_of_sql() {
    let session = Session::new();
    session
        .run("CREATE TABLE a (x INT, g INT) AS VALUES (1, 1), (2, 2), (NULL, 3), (NULL, 0)")
        .await;
    session.run("CREATE TABLE b (y INT, h INT) AS VALUES (1, 0), (NULL, 2)").await;
    for (subquery, expected) in [
        ("SELECT y FROM b", ""),
        ("SELECT y FROM b WHERE h = 0", "2"),
        ("SELECT y FROM b WHERE h = 9", "0 1 2 3"),
        // DataFusion lets a null count even for the rows whose subquery does not have it.
        ("SELECT y FROM b WHERE h < g", "0 2"),
    ] {
        let sql = format!("SELECT g FROM a WHERE x NOT IN ({subquery}) ORDER BY g");
        assert_eq!(session.run(&sql).await.join(" "), expected, "{sql}");
    }
}

#[tokio::test]
async fn a_recursive_query_builds_and_filters_anew_each_time() {
    let step = "SELECT t.id + 50000 FROM r JOIN t ON r.n = t.id";
    let sql = format!("WITH RECURSIVE r AS (SELECT 1 AS n UNION ALL {step}) SELECT max(n) FROM r");
    assert_eq!(session().await.run(&sql).await, ["200001"]);
}

/// Keys with nulls and repeats. One key has a good part of the rows of the left input.
fn keyed(rows: i64, hot_rows: i64, step: i64) -> Arc<MemTable> {
    let key = |row: i64| (row % 11 > 0).then_some(if row < hot_rows { 6 } else { row / 2 * step });
    let columns: [(_, ArrayRef); 2] = [
        ("k", Arc::new((0..rows).map(key).collect::<Int64Array>())),
        ("id", Arc::new(Int64Array::from_iter_values(0..rows))),
    ];
    let all = RecordBatch::try_from_iter(columns).unwrap();
    let batches = (0..rows as usize).step_by(1000).map(|start| all.slice(start, 1000)).collect();
    Arc::new(MemTable::try_new(all.schema(), vec![batches]).unwrap())
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn each_join_type_agrees_with_datafusions_in_memory_and_on_disk() {
    use JoinType::*;
    let (folder, mut rereads) = (TempDir::new().unwrap(), 0);
    let types =
        [Inner, Left, Right, Full, LeftSemi, RightSemi, LeftAnti, RightAnti, LeftMark, RightMark];
    for (join_type, is_limited) in types.into_iter().flat_map(|it| [(it, false), (it, true)]) {
        let runtime =
            if is_limited { limited_to(&folder, 1 << 30) } else { RuntimeEnvBuilder::new() };
        let session = session_with(1, runtime).await;
        let mut inputs = Vec::new();
        for table in [keyed(60_000, 30_000, 2), keyed(90_000, 0, 3)] {
            inputs.push(table.scan(&session.context.state(), None, &[], None).await.unwrap());
        }
        let [left, right] = inputs.try_into().unwrap();
        let on = vec![(col("k", &left.schema()).unwrap(), col("k", &right.schema()).unwrap())];
        let (mode, nulls) = (PartitionMode::CollectLeft, NullEquality::NullEqualsNothing);
        let stock =
            HashJoinExec::try_new(left, right, on, None, &join_type, None, mode, nulls, false);
        let stock: Arc<dyn ExecutionPlan> = Arc::new(stock.unwrap());

        let state = session.context.state();
        let rule = state.physical_optimizers().iter().find(|it| it.name() == "AccelerateOperators");
        let ours = rule.unwrap().optimize(Arc::clone(&stock), state.config_options()).unwrap();
        let got = collect(Arc::clone(&ours), state.task_ctx()).await.unwrap();
        let expected = collect(stock, SessionContext::new().task_ctx()).await.unwrap();
        assert!(sorted_rows(&got) == sorted_rows(&expected), "{join_type}");
        assert_eq!(metric(&ours, "spill_count") > 0, is_limited, "{join_type}");
        rereads += metric(&ours, "probe_rereads");
        assert_nothing_is_left(&session).await;
    }
    assert_eq!(rereads, 0, "the side without the hot key is built");
}

const LARGE: [(&str, &str, &str); 4] = [
    ("SELECT count(*), max(a.name) FROM t a JOIN t b ON a.id = b.id", "400000", "repartitions"),
    ("SELECT count(*) FROM t WHERE id NOT IN (SELECT id * 2 FROM t)", "200000", "spill_count"),
    // One key is larger than memory on both sides, but its rows need no pairing.
    (
        "SELECT count(*) FROM t a WHERE EXISTS (SELECT * FROM t b WHERE a.few = b.few % 2)",
        "266667",
        "probe_rereads",
    ),
    (
        "SELECT count(*) FROM t a WHERE NOT EXISTS (SELECT * FROM t b WHERE b.id < 90000 AND a.few = b.few * 3)",
        "266666",
        "spill_count",
    ),
];

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn inputs_larger_than_memory_spill() {
    let folder = TempDir::new().unwrap();
    let session = session_with(400_000, limited_to(&folder, 1 << 30)).await;
    for (sql, expected, event) in LARGE {
        let (row, plan) = answer(&session, sql).await;
        assert!(row.starts_with(expected) && metric(&plan, event) > 0, "{sql}: {row}");
        assert_nothing_is_left(&session).await;
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn an_order_that_the_plan_relies_on_survives_a_spill() {
    let folder = TempDir::new().unwrap();
    for runtime in [RuntimeEnvBuilder::new(), limited_to(&folder, 1 << 30)] {
        let session = session_with(1, runtime).await;
        session.run("SET datafusion.execution.target_partitions = 1").await;
        let by_id = || vec![vec![column("id").sort(true, false)]];
        for (name, table) in [("a", keyed(150_000, 120_000, 2)), ("b", keyed(20_000, 0, 3))] {
            let table = Arc::into_inner(table).unwrap().with_sort_order(by_id());
            session.context.register_table(name, Arc::new(table)).unwrap();
        }
        let sql = "SELECT b.id, a.id FROM a RIGHT JOIN b ON a.k = b.k ORDER BY b.id, a.id";
        let (rows, plan) = answer(&session, sql).await;
        assert!(
            text(&plan).contains("keeps_order") && !text(&plan).contains("Sort"),
            "{}",
            text(&plan)
        );
        let is_limited = !session.context.runtime_env().disk_manager.temp_dir_paths().is_empty();
        assert_eq!(metric(&plan, "probe_rereads") > 0, is_limited);
        let sorted = sql.replace("ORDER BY b.id, a.id", "ORDER BY b.id + 0.5, a.id + 0.5");
        assert!(rows == answer(&session, &sorted).await.0);
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_full_disk_or_none_is_a_clear_error() {
    let folder = TempDir::new().unwrap();
    let session = session_with(400_000, limited_to(&folder, 1 << 20)).await;
    let error = session.error(LARGE[0].0).await;
    assert!(
        error.contains("AccelHashJoinExec cannot spill") && error.contains("disk space"),
        "{error}"
    );
    assert_nothing_is_left(&session).await;

    let no_disk = DiskManagerBuilder::default().with_mode(DiskManagerMode::Disabled);
    let runtime = limited_to(&folder, 0).with_disk_manager_builder(no_disk);
    let error = session_with(400_000, runtime).await.error(LARGE[0].0).await;
    assert!(
        error.contains("Resources exhausted") && error.contains("AccelHashJoinExec"),
        "{error}"
    );
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn keys_that_a_weak_hash_would_confuse_are_told_apart() {
    let strings = "(SELECT 'key ' || value AS s FROM range(600000))";
    let pairs = "(VALUES (0, 'x'), (NULL, 'x'), (0, ''), (0, NULL))";
    for (sql, count) in [
        (format!("SELECT count(*) FROM {strings} a JOIN {strings} b USING (s)"), "600000"),
        (
            format!("SELECT count(*) FROM (SELECT * FROM {pairs} INTERSECT SELECT * FROM {pairs})"),
            "4",
        ),
    ] {
        assert_eq!(Session::new().run(&sql).await, [count]);
    }
}

#[test]
fn a_chain_of_more_joins_than_a_task_has_budget_ends() {
    let joins =
        String::from_iter((1..140).map(|n| format!(" JOIN t t{n} ON t{n}.k = t{}.k", n - 1)));
    let count = async move {
        let session = Session::new();
        session.create("t", "SELECT value AS k FROM range(50)", "").await;
        session.run("SET datafusion.execution.target_partitions = 1").await;
        session.run(&format!("SELECT count(*) FROM t t0 {joins}")).await
    };
    // An unoptimised build needs a deep stack for so deep a plan.
    let runtime =
        tokio::runtime::Builder::new_multi_thread().thread_stack_size(256 << 20).build().unwrap();
    assert_eq!(runtime.block_on(runtime.spawn(count)).unwrap(), ["50"]);
}
