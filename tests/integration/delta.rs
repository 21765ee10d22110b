//! Delta Lake tables in a Rust session. `python/tests/` has the tests of their rows.

use std::fs;

use datafusion::physical_plan::collect;
use datafusion::physical_planner::{DefaultPhysicalPlanner, PhysicalPlanner};
use serde_json::{Value, json};

use crate::cluster::{Worker, addresses, spread};
use crate::home::Home;
use crate::support::{Session, cells, text};

/// The table in the folder `t`, whose files each have two rows that are a microsecond apart.
pub struct Lake<'a>(&'a Session);

impl<'a> Lake<'a> {
    pub async fn with_one_file(session: &'a Session) -> Self {
        let field =
            |name, kind| json!({"name": name, "type": kind, "nullable": true, "metadata": {}});
        let schema =
            json!({"type": "struct", "fields": [field("id", "long"), field("at", "timestamp")]});
        let features = ["deletionVectors"];
        let lake = Self(session);
        lake.commit(&[
            json!({"protocol": {"minReaderVersion": 3, "minWriterVersion": 7,
                "readerFeatures": features, "writerFeatures": features}}),
            json!({"metaData": {"id": "t", "format": {"provider": "parquet", "options": {}},
                "schemaString": schema.to_string(), "partitionColumns": [], "configuration": {}}}),
        ]);
        lake.append(1, Value::Null).await;
        lake
    }

    /// Adds a file with the ids `first` and `first + 1`. The log has its times in milliseconds.
    async fn append(&self, first: u64, deletion_vector: Value) {
        let (path, at) = (format!("{first}.parquet"), json!({"at": "1970-01-01T00:00:00.000Z"}));
        let time = "arrow_cast(value, 'Timestamp(Microsecond, Some(\"UTC\"))')";
        let rows = format!("SELECT value AS id, {time} AS at FROM range({first}, {first} + 2)");
        // A write into the table's own folder would be refused.
        self.0.run(&format!("COPY ({rows}) TO '$DIR/{path}'")).await;
        let (written, placed) = (self.0.path(&path), self.0.path(&format!("t/{path}")));
        let size = fs::copy(written, placed).unwrap();
        let stats =
            json!({"numRecords": 2, "minValues": at, "maxValues": at, "nullCount": {"at": 0}});
        self.commit(&[json!({"add": {"path": path, "size": size, "stats": stats.to_string(),
            "deletionVector": deletion_vector,
            "partitionValues": {}, "modificationTime": 0, "dataChange": true}})]);
    }

    /// Adds a file of which only the id `first` is not deleted.
    pub async fn append_thinned(&self, first: u64) {
        let second_row = "^Bg9^0rr910000000000iXQKl0rr91000005c8Xg0rr91";
        let vector = json!({"storageType": "i", "pathOrInlineDv": second_row, "sizeInBytes": 34, "cardinality": 1});
        self.append(first, vector).await;
    }

    fn commit(&self, actions: &[Value]) {
        let log = self.0.path("t/_delta_log");
        fs::create_dir_all(&log).unwrap();
        let version = fs::read_dir(&log).unwrap().count();
        let lines = Vec::from_iter(actions.iter().map(Value::to_string)).join("\n");
        fs::write(format!("{log}/{version:020}.json"), lines).unwrap();
    }

    fn definition(&self) -> String {
        format!("CREATE EXTERNAL TABLE t STORED AS DELTA LOCATION '{}'", self.0.path("t"))
    }
}

#[tokio::test]
async fn our_scan_reads_the_live_rows_of_the_latest_version() {
    let session = Session::new();
    let lake = Lake::with_one_file(&session).await;
    session.run(&lake.definition()).await;
    lake.append_thinned(5).await;
    let query = "SELECT id FROM t WHERE at > TIMESTAMP '1970-01-01 00:00:00.000001Z' ORDER BY id";
    assert_eq!(session.run(query).await, ["2", "5"]);
    let plan = text(&session.plan(query).await);
    assert!(plan.contains("accel_parquet") && !plan.contains("DeltaScanExec"), "{plan}");
}

#[tokio::test]
async fn the_scans_of_one_query_read_one_version() {
    let session = Session::new();
    let lake = Lake::with_one_file(&session).await;
    session.run(&lake.definition()).await;
    let both = session.context.sql("SELECT id FROM t UNION ALL SELECT id FROM t").await.unwrap();
    let (both, state) = (both.into_optimized_plan().unwrap(), session.context.state());
    for (side, first) in both.inputs().into_iter().zip([5, 7]) {
        let scan = DefaultPhysicalPlanner::default().create_physical_plan(side, &state).await;
        assert_eq!(cells(&collect(scan.unwrap(), state.task_ctx()).await.unwrap()).len(), 2);
        lake.append_thinned(first).await;
    }
    assert_eq!(session.run("SELECT count(id) FROM t").await, ["4"]);
}

#[tokio::test]
async fn a_cluster_keeps_to_the_deletion_vectors() {
    let (session, home) = (Session::new(), Home::new());
    let lake = Lake::with_one_file(&session).await;
    lake.append(3, Value::Null).await;
    let workers = [Worker::start(&home, "cpu"), Worker::start(&home, "cpu")];
    let run = |query: &str| {
        let script = format!("{}{};{query}", spread(), lake.definition());
        let arguments = ["-q", "--format", "csv", "--workers", &addresses(&workers), "-c", &script];
        String::from_utf8(home.command(&arguments).output().unwrap().stdout).unwrap()
    };
    let query = "SELECT id % 2 AS odd, sum(id) AS total FROM t GROUP BY 1 ORDER BY 1";
    assert!(run(&format!("EXPLAIN ANALYZE {query}")).contains("DistributedExec"));
    assert_eq!(run(query).trim(), "odd,total\n0,6\n1,4");
    lake.append_thinned(5).await;
    assert_eq!(run(query).trim(), "odd,total\n0,6\n1,9");
}
