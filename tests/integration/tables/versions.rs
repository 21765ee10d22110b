//! Files that change between queries, and under them.

use std::fs::{self, File};
use std::sync::Arc;
use std::time::SystemTime;

use datafusion::physical_plan::{ExecutionPlan, collect};
use datafusion::prelude::{ParquetReadOptions, SessionContext};
use datafusion_accel::AccelCodec;
use datafusion_proto::bytes::{
    physical_plan_from_bytes_with_extension_codec, physical_plan_to_bytes_with_extension_codec,
};
use futures::TryStreamExt;
use object_store::memory::InMemory;
use object_store::{ObjectMeta, ObjectStoreExt};

use super::{TableSource, answer, parquet, write};
use crate::support::{Session, cells};
use crate::watched::Watched;

/// Needs the footer, its statistics and the pages.
const QUERY: &str = "SELECT (SELECT max(x) FROM t), sum(x) FROM t WHERE x > 0";

/// A bucket whose objects all have one modification time, and whose ETags count from 0.
fn bucket(files: &Session, url: &str) -> Arc<Watched> {
    let mut store = Watched::new(Arc::new(InMemory::new()));
    store.describe = |file| ObjectMeta { last_modified: Default::default(), ..file };
    let store = Arc::new(store);
    files.context.register_object_store(&url.parse().unwrap(), store.clone());
    store
}

async fn put(store: &Watched, name: &str, bytes: impl Into<Vec<u8>>) {
    store.put(&name.into(), bytes.into().into()).await.unwrap();
}

async fn plan(context: &SessionContext, sql: &str) -> Arc<dyn ExecutionPlan> {
    context.sql(sql).await.unwrap().create_physical_plan().await.unwrap()
}

async fn assert_changed(context: &SessionContext, plan: Arc<dyn ExecutionPlan>, name: &str) {
    let error = collect(plan, context.task_ctx()).await.unwrap_err().to_string();
    assert!(error.contains(name) && error.contains("changed while the query ran"), "{error}");
}

#[tokio::test]
async fn each_query_sees_the_files_that_are_there() {
    for source in TableSource::ALL {
        let files = Session::new();
        write(&files, "d/a.parquet", parquet(&[1]));
        let context = source.open(&files, "$DIR/d/").await.unwrap();
        assert_eq!(answer(&context, QUERY).await.unwrap(), "1 1", "{source:?}");
        write(&files, "d/b.parquet", parquet(&[2]));
        assert_eq!(answer(&context, QUERY).await.unwrap(), "2 3", "{source:?}");
        fs::remove_file(files.path("d/a.parquet")).unwrap();
        assert_eq!(answer(&context, QUERY).await.unwrap(), "2 2", "{source:?}");
    }
}

#[tokio::test]
async fn read_parquet_takes_its_schema_from_the_files_that_are_there() {
    let files = Session::new();
    for (name, columns) in [("a", 1), ("b", 2)] {
        files.run(&format!("COPY (SELECT 1 AS {name}) TO '$DIR/d/{name}.parquet'")).await;
        let frame = files.context.read_parquet(files.path("d/"), ParquetReadOptions::default());
        assert_eq!(frame.await.unwrap().schema().fields().len(), columns);
    }
}

#[cfg(unix)]
#[tokio::test]
async fn a_local_file_that_keeps_its_size_and_time_is_read_anew() {
    use std::os::unix::fs::MetadataExt;

    for source in TableSource::ALL {
        let files = Session::new();
        write(&files, "a.parquet", parquet(&[1]));
        let context = source.open(&files, "$DIR/a.parquet").await.unwrap();
        assert_eq!(answer(&context, QUERY).await.unwrap(), "1 1", "{source:?}");
        let file = File::open(files.path("a.parquet")).unwrap();
        let before = file.metadata().unwrap();
        // The clock of the file system has coarse ticks.
        while file.metadata().unwrap().ctime_nsec() == before.ctime_nsec() {
            write(&files, "a.parquet", parquet(&[2]));
            file.set_modified(before.modified().unwrap()).unwrap();
        }
        assert_eq!(answer(&context, QUERY).await.unwrap(), "2 2", "{source:?}");
    }
}

#[tokio::test]
async fn no_cache_answers_for_another_bucket_or_another_version() {
    for source in TableSource::ALL {
        let files = Session::new();
        let (one, two) = (bucket(&files, "s3://one"), bucket(&files, "s3://two"));
        put(&one, "d/a.parquet", parquet(&[1])).await;
        put(&two, "d/a.parquet", parquet(&[2])).await;
        let first = source.open(&files, "s3://one/d/").await.unwrap();
        let second = source.open(&files, "s3://two/d/").await.unwrap();
        for (context, expected) in [(&second, "2 2"), (&first, "1 1"), (&second, "2 2")] {
            assert_eq!(answer(context, QUERY).await.unwrap(), expected, "{source:?}");
        }
        put(&two, "d/a.parquet", parquet(&[3])).await;
        assert_eq!(answer(&second, QUERY).await.unwrap(), "3 3", "{source:?}");
    }
}

#[tokio::test]
async fn a_table_in_two_buckets_is_refused() {
    let files = Session::new();
    for url in ["s3://one", "s3://two"] {
        put(&bucket(&files, url), "a.parquet", parquet(&[1])).await;
    }
    let urls = vec!["s3://one/a.parquet", "s3://two/a.parquet"];
    let frame = files.context.read_parquet(urls, ParquetReadOptions::default()).await.unwrap();
    let error = frame.collect().await.unwrap_err().to_string();
    assert!(error.contains("s3://one") && error.contains("s3://two"), "{error}");
}

#[tokio::test]
async fn a_file_that_is_replaced_after_planning_is_an_error() {
    for source in TableSource::ALL {
        let files = Session::new();
        let store = bucket(&files, "s3://b");
        put(&store, "a.parquet", parquet(&[1, 2])).await;
        write(&files, "a.parquet", parquet(&[1, 2]));
        let mut planned = Vec::new();
        for location in ["s3://b/a.parquet", "$DIR/a.parquet"] {
            let context = source.open(&files, location).await.unwrap();
            planned.push((plan(&context, "SELECT x FROM t").await, context));
        }
        put(&store, "a.parquet", parquet(&[3, 4])).await;
        write(&files, "new", parquet(&[3, 4]));
        fs::rename(files.path("new"), files.path("a.parquet")).unwrap();
        for (plan, context) in planned {
            assert_changed(&context, plan, "a.parquet").await;
        }
    }
}

#[tokio::test]
async fn a_change_is_noticed_on_a_server_that_cannot_refuse_the_read() {
    type Describe = fn(ObjectMeta) -> ObjectMeta;
    let servers: [(Describe, _); 3] = [
        (|file| file, true),
        (|file| ObjectMeta { e_tag: file.e_tag.map(|it| format!("W/{it}")), ..file }, false),
        (|file| ObjectMeta { e_tag: None, ..file }, false),
    ];
    for server in servers {
        let (files, mut store) = (Session::new(), Watched::new(Arc::new(InMemory::new())));
        (store.describe, store.ignores_if_match) = server;
        let store = Arc::new(store);
        files.context.register_object_store(&"s3://b".parse().unwrap(), store.clone());
        put(&store, "a.parquet", parquet(&[1, 2])).await;
        let sql = "SELECT x FROM 's3://b/a.parquet'";
        assert_eq!(files.run(sql).await, ["1", "2"]);
        let plan = files.plan(sql).await;
        put(&store, "a.parquet", parquet(&[3, 4])).await;
        assert_changed(&files.context, plan, "a.parquet").await;
    }
}

#[tokio::test]
async fn a_local_file_that_is_rewritten_while_it_is_open_is_an_error() {
    for (name, options) in
        [("a.parquet", "OPTIONS ('format.max_row_group_size' 10000)"), ("a.csv", "")]
    {
        let files = Session::new();
        files.run("SET datafusion.execution.target_partitions = 1").await;
        files.run(&format!("COPY (SELECT * FROM range(200000)) TO '$DIR/{name}' {options}")).await;
        let plan = files.plan(&format!("SELECT * FROM '$DIR/{name}'")).await;
        let mut batches = plan.execute(0, files.context.task_ctx()).unwrap();
        batches.try_next().await.unwrap();
        write(&files, name, fs::read(files.path(name)).unwrap());
        File::open(files.path(name)).unwrap().set_modified(SystemTime::UNIX_EPOCH).unwrap();
        let error = batches.try_collect::<Vec<_>>().await.unwrap_err().to_string();
        assert!(error.contains(name) && error.contains("changed while"), "{error}");
    }
}

#[tokio::test]
async fn the_other_readers_notice_a_replaced_object_too() {
    let key = "footer_key_as_hex' '30313233343536373839303132333435'";
    let encrypt = format!("OPTIONS ('format.crypto.file_encryption.{key})");
    let decrypt = format!("OPTIONS ('format.crypto.file_decryption.{key})");
    for (kind, written, read) in
        [("csv", "", ""), ("json", "", ""), ("parquet", &*encrypt, &*decrypt)]
    {
        let files = Session::new();
        bucket(&files, "s3://b");
        let copy = |x| format!("COPY (VALUES ({x}), (5)) TO 's3://b/a.{kind}' {written}");
        files.run(&copy(1)).await;
        let create = format!("CREATE EXTERNAL TABLE t STORED AS {kind} LOCATION 's3://b/a.{kind}'");
        files.run(&format!("{create} {read}")).await;
        let plan = files.plan("SELECT * FROM t").await;
        files.run(&copy(2)).await;
        assert_changed(&files.context, plan, &format!("a.{kind}")).await;
        assert_eq!(files.run("SELECT * FROM t").await, ["2", "5"]);
    }
}

#[tokio::test]
async fn a_decoded_plan_reads_only_the_listed_versions() {
    let files = Session::new();
    let (store, task) = (bucket(&files, "s3://b"), files.context.task_ctx());
    let codec = AccelCodec::default();
    let decoded = async |name| {
        let plan = files.plan(&format!("SELECT x FROM 's3://b/{name}'")).await;
        let bytes = physical_plan_to_bytes_with_extension_codec(plan, &codec).unwrap();
        physical_plan_from_bytes_with_extension_codec(&bytes, &task, &codec).unwrap()
    };
    put(&store, "a.csv", "x\n1\n2\n").await;
    put(&store, "a.parquet", parquet(&[1, 2])).await;
    for name in ["a.csv", "a.parquet"] {
        let rows = collect(decoded(name).await, Arc::clone(&task)).await.unwrap();
        assert_eq!(cells(&rows).concat(), ["1", "2"]);
    }
    let plan = decoded("a.parquet").await;
    put(&store, "a.parquet", parquet(&[3, 4])).await;
    assert_changed(&files.context, plan, "a.parquet").await;
}
