//! Files that change between queries, or while one runs.

use std::fs::File;

use datafusion::physical_plan::collect;

use super::{assert_needed, assert_wrong, run_script};
use crate::support::{Session, cells, text};
use crate::tables::{parquet, write};

#[tokio::test]
async fn the_listing_cache_misses_a_new_file() {
    let script = "COPY (SELECT 1 AS x) TO '$DIR/d/a.csv';
        CREATE EXTERNAL TABLE t STORED AS CSV LOCATION '$DIR/d/';
        SELECT * FROM t;
        COPY (SELECT 2 AS x) TO '$DIR/d/b.csv'";
    let prepare = async |session: &Session| run_script(session, script).await;
    assert_wrong("listing_cache.rs", prepare, &[("SELECT sum(x) FROM t", "1")]).await;
}

#[tokio::test]
async fn the_footer_cache_takes_a_new_file_of_the_same_size_and_time_for_the_old_one() {
    let session = Session::plain();
    for x in [1, 2] {
        write(&session, "new", parquet(&[x]));
        File::open(session.path("new")).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
        std::fs::rename(session.path("new"), session.path("a.parquet")).unwrap();
        let greatest = session.run("SELECT max(x) FROM '$DIR/a.parquet'").await;
        assert_needed("checked_caches.rs", greatest.concat().as_str(), "1");
    }
}

#[tokio::test]
async fn a_scan_reads_a_file_that_was_replaced_after_planning() {
    for (workaround, format) in [
        ("pinned_store.rs", "parquet"),
        ("pinned_source.rs", "csv"),
        ("pinned_source.rs", "json"),
        ("pinned_source.rs", "arrow"),
    ] {
        let session = Session::plain();
        let copy = |rows| format!("COPY (VALUES {rows}) TO '$DIR/a.{format}'");
        session.run(&copy("(1), (2)")).await;
        let plan = session.plan(&format!("SELECT * FROM '$DIR/a.{format}'")).await;
        // `PinnedSource` recognises a source by this name.
        assert!(
            text(&plan).contains(&format!("file_type={format}")),
            "{workaround} must be mended"
        );
        session.run(&copy("(3), (4)")).await;
        let rows = collect(plan, session.context.task_ctx()).await.ok();
        assert_needed(
            workaround,
            rows.map(|it| cells(&it).concat().join(" ")).as_deref(),
            Some("3 4"),
        );
    }
}
