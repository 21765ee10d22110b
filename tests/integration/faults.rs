//! Fails the Nth call to the object store, the memory pool or the card, for every N.

use std::fmt;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicIsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use accel_card::boards::Board;
use accel_card::driver::device::{Card, CardError, Deadline};
use accel_card::interface::{Opcode, Region};
use accel_card::model::ModelCard;
use accel_core::job::timeline::Profile;
use bytes::Bytes;
use datafusion::common::{Result, resources_err};
use datafusion::execution::memory_pool::{
    GreedyMemoryPool, MemoryLimit, MemoryPool, MemoryReservation,
};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::SessionContext;
use datafusion_accel::AccelOptions;
use datafusion_accel::options::ExecutionTarget;
use datafusion_accel::write::writes_settled;
use futures::future::BoxFuture;
use futures::{FutureExt, TryStreamExt};
use object_store::memory::InMemory;
use object_store::{ObjectStore, ObjectStoreExt};

use crate::support::{Session, cells, config, metric};
use crate::watched::{Fuse, Watched};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    StoreError,
    ShortRead,
    Pool,
    /// Of the model of this board.
    Card(&'static str),
}

#[derive(Debug)]
struct Pool(GreedyMemoryPool, Arc<Fuse>);

impl fmt::Display for Pool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl MemoryPool for Pool {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn grow(&self, reservation: &MemoryReservation, bytes: usize) {
        self.0.grow(reservation, bytes);
    }

    fn shrink(&self, reservation: &MemoryReservation, bytes: usize) {
        self.0.shrink(reservation, bytes);
    }

    fn try_grow(&self, reservation: &MemoryReservation, bytes: usize) -> Result<()> {
        if self.1.blows() {
            resources_err!("an injected fault")
        } else {
            self.0.try_grow(reservation, bytes)
        }
    }

    fn reserved(&self) -> usize {
        self.0.reserved()
    }

    fn memory_limit(&self) -> MemoryLimit {
        self.0.memory_limit()
    }
}

#[derive(Debug)]
struct FaultyCard {
    model: ModelCard,
    fuse: Arc<Fuse>,
    buffers: Arc<AtomicIsize>,
}

impl FaultyCard {
    fn check(&self) -> Result<(), CardError> {
        if self.fuse.blows() {
            Err(CardError::Other("an injected fault".to_owned()))
        } else {
            Ok(())
        }
    }
}

impl Card for FaultyCard {
    fn name(&self) -> String {
        self.model.name()
    }

    fn allocate(&self, bytes: usize) -> Result<Region, CardError> {
        self.check().map_err(|_| CardError::OutOfMemory { bytes })?;
        self.model.allocate(bytes).inspect(|_| _ = self.buffers.fetch_add(1, Relaxed))
    }

    fn lend(&self, bytes: Bytes, parts: &[Range<usize>]) -> Result<Region, CardError> {
        self.check()?;
        self.model.lend(bytes, parts).inspect(|_| _ = self.buffers.fetch_add(1, Relaxed))
    }

    fn free(&self, buffer: &Region) {
        self.buffers.fetch_sub(1, Relaxed);
        self.model.free(buffer);
    }

    fn write(&self, region: &Region, parts: &[&[u8]]) -> Result<(), CardError> {
        self.check().and_then(|()| self.model.write(region, parts))
    }

    fn read(&self, region: &Region) -> Result<Bytes, CardError> {
        self.check().and_then(|()| self.model.read(region))
    }

    fn take(&self, buffer: &Region, parts: &[Range<usize>]) -> Result<Bytes, CardError> {
        self.check().and_then(|()| self.model.take(buffer, parts))
    }

    fn run(
        &self,
        descriptor: Region,
        opcode: Opcode,
        deadline: Deadline,
    ) -> BoxFuture<'static, Result<Profile, CardError>> {
        match self.check() {
            Ok(()) => self.model.run(descriptor, opcode, deadline),
            Err(error) => async { Err(error) }.boxed(),
        }
    }
}

const OLD: &str = "what was there before";

/// A session with a table `t` in a store, and with one part that can fail.
struct Rig {
    session: Session,
    fuse: Arc<Fuse>,
    files: Arc<InMemory>,
    pool: Arc<Pool>,
    card_buffers: Arc<AtomicIsize>,
    temporary: tempfile::TempDir,
}

impl Rig {
    async fn new(fault: Fault) -> Self {
        let (fuse, files, card_buffers): (Arc<Fuse>, Arc<InMemory>, Arc<AtomicIsize>) =
            Default::default();
        let fuse_of = |faults: &[Fault]| {
            if faults.contains(&fault) { Arc::clone(&fuse) } else { Arc::default() }
        };
        let mut store = Watched::new(files.clone());
        (store.fuse, store.cuts) =
            (fuse_of(&[Fault::StoreError, Fault::ShortRead]), fault == Fault::ShortRead);
        let pool = Arc::new(Pool(GreedyMemoryPool::new(3 << 20), fuse_of(&[Fault::Pool])));
        let temporary = tempfile::tempdir().unwrap();
        // Without the caches, every run lists the files and reads their footers.
        let runtime = RuntimeEnvBuilder::new()
            .with_memory_pool(pool.clone())
            .with_temp_file_path(temporary.path())
            .with_metadata_cache_limit(0)
            .with_object_list_cache_limit(0);
        let mut config = config().with_batch_size(250);
        // So that a write has several parts.
        config.options_mut().execution.objectstore_writer_buffer_size = 10_000;
        let context = SessionContext::new_with_config_rt(config, runtime.build_arc().unwrap());
        context.register_object_store(&"mem://b".parse().unwrap(), Arc::new(store));
        let session = Session::around(context);
        for part in 0..2 {
            session
                .run(&format!(
                    "COPY (SELECT value AS id, value % 7 AS k, substr(md5(value::text), 1, 8) AS name, [value] AS list
                     FROM range({part}, 2000, 2)) TO 'mem://b/t/{part}.parquet' OPTIONS ('format.compression' snappy,
                     'format.max_row_group_size' 500, 'format.bloom_filter_enabled::k' true)"
                ))
                .await;
        }
        session.run("CREATE EXTERNAL TABLE t STORED AS PARQUET LOCATION 'mem://b/t/'").await;
        if let Fault::Card(board) = fault {
            let model = ModelCard::new(Board::built_in(board).unwrap().into());
            let card =
                FaultyCard { model, fuse: Arc::clone(&fuse), buffers: Arc::clone(&card_buffers) };
            let options =
                AccelOptions::default().with_target(ExecutionTarget::Card(Arc::new(card)));
            session
                .context
                .state_ref()
                .write()
                .config_mut()
                .options_mut()
                .extensions
                .insert(options);
        }
        Self { session, fuse, files, pool, card_buffers, temporary }
    }

    /// The rows of `sql`, and then those of the file `out.dat` if it has replaced that.
    async fn run(&self, sql: &str, failing_call: isize) -> (Result<Vec<Vec<String>>>, bool) {
        self.files.put(&"out.dat".into(), OLD.into()).await.unwrap();
        self.fuse.0.store(failing_call, Relaxed);
        let rows = self.session.try_run(sql).await;
        self.wait_until_all_is_let_go().await;
        let has_blown = self.fuse.0.swap(0, Relaxed) <= 0;

        assert_eq!(self.files.list(None).try_collect::<Vec<_>>().await.unwrap().len(), 3);
        let written = self.files.get(&"out.dat".into()).await.unwrap().bytes().await.unwrap();
        let mut rows = match rows {
            Ok(rows) => cells(&rows),
            Err(error) if written == OLD => return (Err(error), has_blown),
            Err(error) => panic!("the old file is gone, after {error}"),
        };
        if let Some((_, format)) = sql.split_once(" TO 'mem://b/out.dat' ") {
            let (kind, options) = format.split_once(" OPTIONS ").unwrap();
            let options =
                if kind.ends_with("CSV") { format!("OPTIONS {options}") } else { String::new() };
            self.session
                .run(&format!(
                    "CREATE OR REPLACE EXTERNAL TABLE o {kind} LOCATION 'mem://b/out.dat' {options}"
                ))
                .await;
            rows.push(self.session.run("SELECT count(*), sum(id), max(name) FROM o").await);
        }
        (Ok(rows), has_blown)
    }

    /// Cancelled tasks end soon, but not at once.
    async fn wait_until_all_is_let_go(&self) {
        fn files_in(folder: &Path) -> usize {
            let paths = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
            paths.map(|path| if path.is_dir() { files_in(&path) } else { 1 }).sum()
        }
        writes_settled().await;
        let held = || {
            (self.pool.reserved(), self.card_buffers.load(Relaxed), files_in(self.temporary.path()))
        };
        let waiting = async {
            while held() != (0, 0, 0) {
                tokio::time::sleep(Duration::from_millis(1)).await;
            }
        };
        let waited = tokio::time::timeout(Duration::from_secs(60), waiting).await;
        assert!(waited.is_ok(), "pool bytes, card buffers and files are left: {:?}", held());
    }
}

/// Runs `sql` with each call in turn failing, for each part. `witness` is a metric that shows its kind of work.
async fn sweep(sql: &str, witness: &str, board: &'static str) {
    for fault in [Fault::StoreError, Fault::ShortRead, Fault::Pool, Fault::Card(board)] {
        let rig = Rig::new(fault).await;
        assert!(metric(&rig.session.analyze(sql).await, witness) > 0, "{fault:?}");
        let expected = rig.run(sql, 0).await.0.unwrap();
        for call in 1.. {
            let (outcome, has_blown) = rig.run(sql, call).await;
            match outcome {
                Ok(rows) => assert!(rows == expected, "{fault:?} at call {call} gives other rows"),
                Err(error) => {
                    let is_internal = error.to_string().contains("Internal error");
                    assert!(has_blown && !is_internal, "{fault:?} at call {call}: {error}");
                    assert!(
                        rig.run(sql, 0).await.0.unwrap() == expected,
                        "after {fault:?} at call {call}"
                    );
                }
            }
            if !has_blown {
                assert!(call > 1, "{fault:?} met no call");
                break;
            }
        }
    }
}

#[tokio::test]
async fn a_scan_survives_each_fault() {
    sweep(
        "SELECT count(name), sum(id), sum(list[1]) FROM t WHERE k = 3 AND id > 700",
        "pages_decoded",
        "u55c",
    )
    .await;
}

#[tokio::test]
async fn a_spilling_sort_survives_each_fault() {
    // A top-k stays on the host, so a card has a part in it only if it can scan.
    for (limit, board) in [("", "bonsai"), ("LIMIT 1900", "u55c")] {
        let sql = format!("SELECT id, repeat(name, 200) FROM t ORDER BY -id {limit}");
        sweep(&sql, "spill_count", board).await;
    }
}

#[tokio::test]
async fn a_spilling_aggregate_survives_each_fault() {
    let groups = "SELECT repeat(name, 400), count(DISTINCT k) AS n, max(id) AS m FROM t GROUP BY 1";
    sweep(&format!("SELECT count(*), sum(n), sum(m) FROM ({groups})"), "spill_count", "u55c").await;
}

#[tokio::test]
async fn a_spilling_join_survives_each_fault() {
    let join = "t a FULL JOIN t b ON repeat(a.name, 200) = repeat(b.name, 200) AND a.k < 5";
    sweep(&format!("SELECT count(*), sum(a.id), sum(b.id) FROM {join}"), "spill_count", "u55c")
        .await;
}

#[tokio::test]
async fn a_write_survives_each_fault() {
    for format in ["CSV", "PARQUET"] {
        let codec = if format == "CSV" { "gzip" } else { "gzip(6)" };
        let copy = format!(
            "COPY (SELECT id, name FROM t) TO 'mem://b/out.dat' STORED AS {format} OPTIONS ('format.compression' '{codec}')"
        );
        sweep(&copy, "rows_written", "deflate").await;
    }
}
