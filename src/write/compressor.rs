//! Runs the compress jobs of one write as tasks, and counts what they did.

use std::sync::Arc;
use std::time::Instant;

use accel_core::format::compressed::{CompressedBlock, Method};
use accel_core::job::budget::{Budget, Reservation};
use accel_core::job::{CompressBackend, CompressJob};
use bytes::Bytes;
use datafusion::common::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::metrics::{Count, ExecutionPlanMetricsSet, MetricCategory, Time};
use tokio::sync::Semaphore;

use super::task::spawn;
use crate::errors::backend_error;
use crate::memory::PoolBudget;
use crate::metrics::{EventCounts, summary};
use crate::offload::JobLog;

pub struct Compressor {
    backend: Arc<dyn CompressBackend>,
    log: JobLog,
    budget: Arc<dyn Budget>,
    /// Limits the jobs that run at once, over all files.
    permits: Semaphore,
    /// How many jobs each file keeps started, so that a job that ends early leaves no core idle.
    pub jobs_in_flight: usize,
    fallbacks: EventCounts,
    blocks: Count,
    cpu_bytes: Count,
    time: Time,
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
