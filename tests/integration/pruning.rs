//! The scan reads no more than it must.

use std::sync::Arc;

use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::parquet::ParquetAccessPlan;
use datafusion::datasource::physical_plan::{FileScanConfigBuilder, ParquetSource};
use datafusion::datasource::source::DataSourceExec;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::physical_plan::collect;
use datafusion_accel::scan::accelerate;
use parquet::arrow::arrow_reader::RowSelection;

use crate::support::{Session, cells, metric, text};

/// Ten row groups of ten pages. `even` spans the same range in each, so only its bloom filter helps.
async fn session() -> Session {
    let session = Session::new();
    let rows = "SELECT value AS id, value % 1000 * 20 + value / 1000 * 2 AS even, md5(value::text) AS name, \
                named_struct('small', value % 2, 'big', md5(value::text)) AS nest FROM range(10000) ORDER BY id";
    let options = "'format.max_row_group_size' 1000, 'format.data_page_row_count_limit' 100, \
                   'format.write_batch_size' 100, 'format.dictionary_enabled' false, \
                   'format.bloom_filter_enabled::even' true, 'format.bloom_filter_fpp::even' 0.0001";
    session.create("t", rows, options).await;
    session
}

#[tokio::test]
async fn prunes_row_groups_and_pages_and_fetches_only_the_rest() {
    let session = session().await;
    let whole = metric(&session.analyze("SELECT name FROM t").await, "bytes_scanned");
    let plan = session.analyze("SELECT name FROM t WHERE id = 4242").await;
    assert_eq!(metric(&plan, "row_groups_pruned_statistics"), 9);
    assert_eq!((metric(&plan, "page_index_rows_pruned"), metric(&plan, "pages_decoded")), (900, 2));
    assert!(metric(&plan, "bytes_scanned") < whole / 30);
}

#[tokio::test]
async fn prunes_by_bloom_filter_unless_told_not_to() {
    let session = session().await;
    let sql = "SELECT id FROM t WHERE even = 5004";
    assert_eq!(session.run(sql).await, ["2250"]);
    assert_eq!(metric(&session.analyze(sql).await, "row_groups_pruned_bloom_filter"), 9);

    for option in ["bloom_filter_on_read", "pruning", "enable_page_index"] {
        session.run(&format!("SET datafusion.execution.parquet.{option} = false")).await;
    }
    let plan =
        session.analyze("SELECT id FROM '$DIR/t.parquet' WHERE even = 5004 AND id = 2250").await;
    for name in
        ["row_groups_pruned_bloom_filter", "row_groups_pruned_statistics", "page_index_rows_pruned"]
    {
        assert_eq!(metric(&plan, name), 0, "{name}");
    }
}

#[tokio::test]
async fn prunes_whole_files() {
    let session = session().await;
    for condition in ["id < 0", "name > 'x'"] {
        let plan =
            session.analyze(&format!("SELECT id, even FROM t WHERE {condition} OR even < 0")).await;
        assert_eq!(
            (metric(&plan, "files_ranges_pruned_statistics"), metric(&plan, "bytes_scanned")),
            (1, 0)
        );
    }
}

#[tokio::test]
async fn a_limit_stops_the_scan() {
    assert_eq!(
        metric(&session().await.analyze("SELECT name FROM t LIMIT 150").await, "pages_decoded"),
        2
    );
}

#[tokio::test]
async fn reads_only_the_leaves_that_stock_reads() {
    let session = session().await;
    let narrow = "CREATE EXTERNAL TABLE narrow (nest STRUCT<small BIGINT>) STORED AS PARQUET LOCATION '$DIR/t.parquet'";
    session.run(narrow).await;
    for sql in ["SELECT nest.small FROM t", "SELECT nest FROM narrow", "SELECT nest FROM t"] {
        session.run("SET accel.enabled = true").await;
        let (rows, bytes) =
            (session.run(sql).await, metric(&session.analyze(sql).await, "bytes_scanned"));
        session.run("SET accel.enabled = false").await;
        assert_eq!(bytes, metric(&session.analyze(sql).await, "bytes_scanned"), "{sql}");
        assert_eq!(rows, session.run(sql).await);
    }
}

#[tokio::test]
async fn honours_the_access_plan_of_another_provider() {
    let session = session().await;
    let mut access = ParquetAccessPlan::new_none(10);
    access.scan(1);
    access.scan_selection(
        1,
        RowSelection::from_consecutive_ranges([5..7, 99..101, 999..1000].into_iter(), 1000),
    );
    access.scan(9);
    let path = session.path("t.parquet");
    let file =
        PartitionedFile::new(&path, std::fs::metadata(&path).unwrap().len()).with_extension(access);
    let schema = Arc::clone(session.context.table("t").await.unwrap().schema().inner());
    let files = FileScanConfigBuilder::new(
        ObjectStoreUrl::local_filesystem(),
        Arc::new(ParquetSource::new(schema)),
    );
    let stock = DataSourceExec::from_data_source(files.with_file(file).build());
    let ours =
        accelerate(stock.clone(), session.context.state().config_options(), Default::default())
            .unwrap();
    assert!(text(&ours).contains("accel_parquet"));

    let rows = cells(&collect(ours, session.context.task_ctx()).await.unwrap());
    assert_eq!((rows.len(), rows[2][0].as_str()), (1005, "1099"));
    assert_eq!(rows, cells(&collect(stock, session.context.task_ctx()).await.unwrap()));
}
