//! What a filter inside the scan saves, and what it reports.

use std::sync::Arc;

use object_store::memory::InMemory;
use parquet::data_type::ByteArray;
use parquet::file::metadata::ParquetMetaData;
use parquet::file::statistics::Statistics;

use crate::damage::edit_footer;
use crate::support::{Session, metric, text};

/// Four row groups of 50 pages, with no statistics to prune by.
const ROWS: &str = "SELECT value AS id, value % 10 * 2 AS even, value % 1000 AS slot, md5(value::text) AS name FROM range(200000) ORDER BY id";
const OPTIONS: &str = "'format.max_row_group_size' 50000, 'format.data_page_row_count_limit' 1000, \
                       'format.write_batch_size' 1000, 'format.statistics_enabled' none, \
                       'format.dictionary_enabled::id' false, 'format.dictionary_enabled::name' false";

async fn session() -> Session {
    let session = Session::new();
    session.run("SET datafusion.execution.target_partitions = 1").await;
    session.create("t", ROWS, OPTIONS).await;
    session
}

#[tokio::test]
async fn only_volatile_conditions_stay_above_whatever_the_setting() {
    let session = session().await;
    for pushdown in [false, true] {
        session
            .run(&format!("SET datafusion.execution.parquet.pushdown_filters = {pushdown}"))
            .await;
        assert!(
            !text(&session.plan("SELECT name FROM t WHERE id / slot > 3").await)
                .contains("FilterExec")
        );
        let plan = text(&session.plan("SELECT name FROM t WHERE id > 3 AND random() < 0.5").await);
        assert!(
            plan.contains("FilterExec: random() < 0.5\n") && plan.contains("predicate=id@0 > 3"),
            "{plan}"
        );
    }
}

#[tokio::test]
async fn a_page_without_a_survivor_is_neither_fetched_nor_decoded() {
    let plan = session().await.analyze("SELECT name FROM t WHERE id = 123456").await;
    assert_eq!((metric(&plan, "pages_decoded"), metric(&plan, "pages_skipped")), (201, 199));
    assert!(metric(&plan, "bytes_scanned") < metric(&plan, "cpu_bytes") + 20_000);
}

#[tokio::test]
async fn a_remote_store_is_asked_for_few_large_pieces() {
    let session = session().await;
    session.context.register_object_store(&"memory://".parse().unwrap(), Arc::new(InMemory::new()));
    session.run(&format!("COPY t TO 'memory:///t.parquet' OPTIONS ({OPTIONS})")).await;
    let plan = session.analyze("SELECT name FROM 'memory:///t.parquet' WHERE id = 123456").await;
    assert_eq!(metric(&plan, "pages_decoded"), 201);
    assert!(metric(&plan, "bytes_scanned") > 2 * metric(&plan, "cpu_bytes"));
}

#[tokio::test]
async fn a_dictionary_without_a_match_skips_its_chunk() {
    let plan = session().await.analyze("SELECT even, name FROM t WHERE even = 7").await;
    assert_eq!(metric(&plan, "pages_decoded"), 4);
}

#[tokio::test]
async fn a_column_that_is_tested_and_returned_is_decoded_once() {
    let plan = session().await.analyze("SELECT id FROM t WHERE id % 2 = 0 AND id > 5").await;
    assert_eq!(metric(&plan, "pages_decoded"), 200);
}

#[tokio::test]
async fn conditions_are_counted_and_the_selective_one_comes_to_run_first() {
    let plan = session().await.analyze("SELECT id FROM t WHERE even > 0 AND slot = 7").await;
    assert_eq!(metric(&plan, "condition_2_rows_out"), 200);
    assert!(
        metric(&plan, "condition_2_rows_in") > 190_000
            && metric(&plan, "condition_1_rows_in") < 51_000
    );
}

#[tokio::test]
async fn sparse_results_come_in_full_batches() {
    let batches = session().await.try_run("SELECT name FROM t WHERE slot < 50").await.unwrap();
    assert_eq!(batches.iter().map(|batch| batch.num_rows()).collect::<Vec<_>>(), [8192, 1808]);
    assert!(batches[0].get_array_memory_size() < 8192 * 100);
}

#[tokio::test]
async fn a_limit_stops_a_filtered_scan() {
    let plan = session().await.analyze("SELECT name FROM t WHERE slot = 7 LIMIT 3").await;
    assert!(metric(&plan, "condition_1_rows_in") < 10_000);
}

#[tokio::test]
async fn a_top_k_filter_tightens_within_a_row_group() {
    let session = session().await;
    let sql = "SELECT id, name FROM t ORDER BY slot, id LIMIT 2";
    assert!(session.run(sql).await[1].starts_with("1000 "));
    assert!(metric(&session.analyze(sql).await, "output_rows") < 10_000);
}

#[tokio::test]
async fn a_join_filter_runs_if_it_rejects_rows_and_rests_if_not() {
    let session = session().await;
    for (keys, matches, most_tested) in
        [("range(0, 200000, 400)", "500", usize::MAX), ("range(190000)", "190000", 150_000)]
    {
        session.run(&format!("CREATE OR REPLACE TABLE keys AS SELECT value FROM {keys}")).await;
        let sql = "SELECT count(slot) FROM keys JOIN t ON value = id";
        assert_eq!(session.run(sql).await, [matches]);
        let plan = session.analyze(sql).await;
        let (rows_in, rows_out) =
            (metric(&plan, "condition_1_rows_in"), metric(&plan, "condition_1_rows_out"));
        assert!((1..most_tested).contains(&rows_in), "{rows_in}");
        assert_eq!(rows_in - rows_out > 190_000, matches == "500");
    }
}

#[tokio::test]
async fn statistics_in_the_old_signed_order_prune_nothing() {
    let session = Session::new();
    session.run("COPY (VALUES ('a'), ('z'), ('é')) TO '$DIR/t.parquet' OPTIONS ('format.statistics_enabled' chunk)").await;
    edit_footer(&session.path("t.parquet"), |footer| {
        let signed = Statistics::byte_array(
            Some(ByteArray::from("é")),
            Some("z".into()),
            None,
            Some(0),
            true,
        );
        let mut group = footer.row_group(0).clone();
        group.columns_mut()[0] =
            group.column(0).clone().into_builder().set_statistics(signed).build().unwrap();
        ParquetMetaData::new(footer.file_metadata().clone(), vec![group])
    });
    session.register("t").await;
    assert_eq!(session.run("SELECT * FROM t WHERE column1 = 'a'").await, ["a"]);
    assert_eq!(session.run("SELECT * FROM t WHERE column1 > 'z'").await, ["é"]);
}
