//! Plans that are sent to workers, and buckets at an endpoint of their own.

use datafusion::physical_plan::collect;
use datafusion_cli::object_storage::{AwsOptions, get_s3_object_store_builder};
use datafusion_proto::bytes::{physical_plan_from_bytes, physical_plan_to_bytes};
use object_store::aws::AmazonS3ConfigKey;

use super::{answer, assert_needed, run_script};
use crate::support::{Session, cells};
use crate::tables::write;

#[tokio::test]
async fn some_plans_do_not_survive_serialisation() {
    let session = Session::plain();
    write(&session, "array.json", r#"[{"k":1},{"k":2}]"#);
    write(&session, "lines.csv", "k~1~2~");
    let script = "COPY (VALUES (1), (2)) TO '$DIR/t.csv';
        COPY (VALUES (1), (2)) TO '$DIR/t.csv.gz' STORED AS CSV OPTIONS ('format.compression' gzip);
        CREATE EXTERNAL TABLE gzip STORED AS CSV LOCATION '$DIR/t.csv.gz'
            OPTIONS ('format.compression' gzip);
        CREATE EXTERNAL TABLE list STORED AS JSON LOCATION '$DIR/array.json'
            OPTIONS ('format.newline_delimited' false);
        CREATE EXTERNAL TABLE lines STORED AS CSV LOCATION '$DIR/lines.csv'
            OPTIONS ('format.terminator' '~')";
    run_script(&session, script).await;
    let task = session.context.task_ctx();
    let survives = async |query: &str| {
        let sent = async {
            let bytes = physical_plan_to_bytes(session.plan(query).await)?;
            collect(physical_plan_from_bytes(&bytes, &task)?, task.clone()).await
        };
        let right = answer(&session, query).await;
        sent.await.is_ok_and(|rows| cells(&rows).concat().join(" ") == right)
    };
    assert!(survives("SELECT * FROM '$DIR/t.csv'").await);
    for query in [
        "WITH RECURSIVE r(n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM r WHERE n < 2) SELECT * FROM r",
        "SELECT * FROM gzip",
        "SELECT * FROM list",
        "SELECT * FROM lines",
        "SELECT * FROM '$DIR/t.csv' OFFSET 4294967297",
    ] {
        assert_needed("unsendable_plans.rs", (query, survives(query).await), (query, false));
    }
}

/// The other faults that the workaround lists would contact AWS, so no test shows them.
#[tokio::test]
async fn the_endpoint_of_a_table_is_not_put_in_the_setting_that_takes_precedence() {
    let endpoint = "http://127.0.0.1:9".to_owned();
    // With keys and a region, the builder is made without any request.
    let options = AwsOptions {
        access_key_id: Some("an-id".into()),
        secret_access_key: Some("a-secret".into()),
        region: Some("eu-west-1".into()),
        endpoint: Some(endpoint.clone()),
        allow_http: Some(true),
        ..AwsOptions::default()
    };
    let (url, looks_up_region) = ("s3://bucket".parse().unwrap(), false);
    let builder = get_s3_object_store_builder(&url, &options, looks_up_region).await.unwrap();
    let keys = [AmazonS3ConfigKey::Endpoint, AmazonS3ConfigKey::S3Endpoint];
    let is_set = keys.map(|key| builder.get_config_value(&key).as_ref() == Some(&endpoint));
    assert_needed("s3_endpoint.rs", is_set, [true, false]);
}
