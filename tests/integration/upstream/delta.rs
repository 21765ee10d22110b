//! The provider of `deltalake`, when a program registers it by itself.

use std::sync::Arc;

use datafusion::physical_plan::coop::CooperativeExec;
use datafusion::physical_plan::{ChildrenPropertiesMode, ReplaceChildrenOptions};
use url::Url;

use super::assert_needed;
use crate::delta::Lake;
use crate::support::{Session, text};

async fn register_provider(session: &Session) {
    let folder = Url::from_directory_path(session.path("t")).unwrap();
    let table = deltalake::open_table(folder).await.unwrap();
    session.context.register_table("t", table.table_provider().await.unwrap()).unwrap();
}

#[tokio::test]
async fn its_scans_are_ours_unless_they_have_deletion_vectors() {
    let session = Session::new();
    let lake = Lake::with_one_file(&session).await;
    register_provider(&session).await;
    let query = "SELECT id FROM t WHERE id > 1 ORDER BY id";
    assert!(text(&session.plan(query).await).contains("accel_parquet"));
    assert_eq!(session.run(query).await, ["2"]);

    lake.append_thinned(5).await;
    session.run("DROP TABLE t").await;
    register_provider(&session).await;
    assert_eq!(session.run(query).await, ["2", "5"]);

    // The node refuses another input even if that gives the same rows.
    let (table, state) =
        (session.context.table_provider("t").await.unwrap(), session.context.state());
    let node = table.scan(&state, None, &[], None).await.unwrap();
    let input = CooperativeExec::new(node.children()[0].clone());
    let options = ReplaceChildrenOptions::new(ChildrenPropertiesMode::Recompute);
    let is_refused = node.replace_children(vec![Arc::new(input)], options).is_err();
    assert_needed("delta_scans.rs", is_refused, true);
}
