//! Runs the compress jobs of one write as tasks, and counts what they did.

use std::sync::Arc;
use std::time::Instant;

use accel_core::format::compressed::{CompressedBlock, Method};
use accel_core::job::budget::{Budget, Reservation};
use accel_core::job::{CompressBackend, CompressJob};
use bytes::Bytes;
use datafusion::common::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryLimit;
use datafusion::physical_plan::metrics::{Count, ExecutionPlanMetricsSet, MetricCategory, Time};
use tokio::sync::Semaphore;

use crate::errors::backend_error;
use crate::memory::PoolBudget;
use crate::metrics::{EventCounts, compute_time, summary};
use crate::offload::JobLog;
use crate::tasks::{TaskCores, spawn};

/// The part of a limited pool that the unfinished row groups of a write may take.
const ROW_GROUP_SHARE: usize = 4;

pub struct Compressor {
    backend: Arc<dyn CompressBackend>,
    log: JobLog,
    budget: Arc<dyn Budget>,
    /// Limits the jobs that run at once, over all files.
    permits: Semaphore,
    /// How many jobs each file keeps started, so that a job that ends early leaves no core idle.
    pub jobs_in_flight: usize,
    cores: usize,
    /// The bytes that all open files may hold together. Each of those has a handle of it.
    file_bytes: Arc<usize>,
    encode_time: Time,
    fallbacks: EventCounts,
    blocks: Count,
    cpu_bytes: Count,
    time: Time,
}

/// One of the files that a write has open.
pub struct OpenFile(Arc<usize>);

impl OpenFile {
    /// The bytes that it may hold now.
    pub fn share(&self) -> usize {
        *self.0 / (Arc::strong_count(&self.0) - 1).max(1)
    }
}

impl Compressor {
    pub fn new(
        backend: Arc<dyn CompressBackend>,
        log: JobLog,
        metrics: &ExecutionPlanMetricsSet,
        context: &TaskContext,
    ) -> Self {
        let cores = context.session_config().target_partitions().max(1);
        let jobs_in_flight = cores * backend.jobs_in_flight();
        Self {
            permits: Semaphore::new(if backend.runs_off_thread() { jobs_in_flight } else { cores }),
            jobs_in_flight,
            cores,
            file_bytes: Arc::new(match context.memory_pool().memory_limit() {
                MemoryLimit::Finite(limit) => limit / ROW_GROUP_SHARE,
                MemoryLimit::Infinite | MemoryLimit::Unknown => usize::MAX,
            }),
            encode_time: compute_time(metrics, 0),
            backend,
            log,
            budget: Arc::new(PoolBudget::new("AccelSink".to_owned(), context, 1)),
            fallbacks: EventCounts::new(metrics, 0),
            blocks: summary(metrics, MetricCategory::Rows).global_counter("blocks_compressed"),
            cpu_bytes: summary(metrics, MetricCategory::Bytes).global_counter("cpu_bytes"),
            time: summary(metrics, MetricCategory::Timing).subset_time("compress_time", 0),
        }
    }

    /// An empty reservation against the write's memory budget.
    pub fn reservation(&self) -> Reservation {
        Reservation::new(Arc::clone(&self.budget))
    }

    pub fn open_file(&self) -> OpenFile {
        OpenFile(Arc::clone(&self.file_bytes))
    }

    pub fn encoding_cores(&self, is_parallel: bool) -> TaskCores {
        let count = if is_parallel { self.cores } else { 1 };
        TaskCores { count, compute_time: self.encode_time.clone() }
    }

    pub async fn block_bytes(&self, method: Method) -> Result<usize> {
        self.backend.block_bytes(method).await.map_err(backend_error)
    }

    /// Starts `job`, which is logged as job `number` of `series`. It gives its blocks back
    /// compressed.
    pub fn start(
        self: &Arc<Self>,
        series: String,
        number: usize,
        job: CompressJob,
    ) -> impl Future<Output = Result<Vec<CompressedBlock>>> + use<> {
        let (this, bytes) = (Arc::clone(self), job.blocks.iter().map(Bytes::len).sum());
        let mut reservation = self.reservation();
        reservation.resize(bytes);
        spawn(async move {
            let (_reservation, _permit) = (reservation, this.permits.acquire().await);
            let started = Instant::now();
            let done = this.backend.compress(&job).await.map_err(backend_error)?;
            this.time.add_elapsed(started);
            this.blocks.add(job.blocks.len());
            this.cpu_bytes.add(bytes - done.card_bytes);
            done.card_fallbacks.iter().for_each(|reason| this.fallbacks.count(reason.metric().0));
            this.log.add(series, number, done.rounds, [done.card_bytes, bytes - done.card_bytes]);
            Ok(done.blocks)
        })
    }
}
