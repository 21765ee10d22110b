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
use crate::errors::of_backend;
use crate::memory::PoolBudget;
use crate::metrics::{FallbackCounts, summary};
use crate::offload::JobLog;

pub struct Compressor {
    backend: Arc<dyn CompressBackend>,
    log: JobLog,
    budget: Arc<dyn Budget>,
    /// The jobs that may run at once, over all files.
    turns: Semaphore,
    /// The jobs that each file keeps started, so that none that ends early leaves a core idle.
    pub jobs_in_flight: usize,
    fallbacks: FallbackCounts,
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
            turns: Semaphore::new(if backend.runs_off_thread() { jobs_in_flight } else { cores }),
            jobs_in_flight,
            backend,
            log,
            budget: Arc::new(PoolBudget::new("AccelSink".to_owned(), context, 1)),
            fallbacks: FallbackCounts::new(metrics, 0),
            blocks: summary(metrics, MetricCategory::Rows).global_counter("blocks_compressed"),
            cpu_bytes: summary(metrics, MetricCategory::Bytes).global_counter("cpu_bytes"),
            time: summary(metrics, MetricCategory::Timing).subset_time("compress_time", 0),
        }
    }

    /// An empty share of the write's memory.
    pub fn charge(&self) -> Reservation {
        Reservation::new(Arc::clone(&self.budget))
    }

    pub async fn block_bytes(&self, method: Method) -> Result<usize> {
        self.backend.block_bytes(method).await.map_err(of_backend)
    }

    /// Starts job `number` of `series`, which gives a piece for each of its blocks.
    pub fn start(
        self: &Arc<Self>,
        series: String,
        number: usize,
        job: CompressJob,
    ) -> impl Future<Output = Result<Vec<CompressedBlock>>> + use<> {
        let (this, bytes) = (Arc::clone(self), job.blocks.iter().map(Bytes::len).sum());
        let mut charge = self.charge();
        charge.resize(bytes);
        spawn(async move {
            let (_charge, _turn) = (charge, this.turns.acquire().await);
            let started = Instant::now();
            let done = this.backend.compress(&job).await.map_err(of_backend)?;
            this.time.add_elapsed(started);
            this.blocks.add(job.blocks.len());
            this.cpu_bytes.add(bytes - done.card_bytes);
            done.card_fallbacks.iter().for_each(|reason| this.fallbacks.count(reason.metric().0));
            this.log.add(series, number, done.rounds, [done.card_bytes, bytes - done.card_bytes]);
            Ok(done.blocks)
        })
    }
}
