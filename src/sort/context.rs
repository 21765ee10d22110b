//! What all steps of one partition of a sort share.

use std::sync::Arc;

use accel_core::job::{SortBackend, SortSizes};
use accel_core::kernels::Simd;
use datafusion::common::Result;
use datafusion::common::runtime::SpawnedTask;
use datafusion::physical_expr::projection::Projector;
use futures::stream::BoxStream;
use futures::{Stream, StreamExt, TryStreamExt};
use tokio::sync::Semaphore;

use super::layout::SortLayout;
use super::metrics::SortMetrics;
use crate::tasks::join;

pub struct SortContext {
    pub layout: Arc<SortLayout>,
    pub projector: Option<Projector>,
    pub fetch: Option<usize>,
    pub batch_size: usize,
    /// About the most bytes of rows that one task copies.
    pub task_bytes: usize,
    pub backend: Arc<dyn SortBackend>,
    pub sizes: SortSizes,
    pub simd: Simd,
    pub workers: Workers,
    pub metrics: SortMetrics,
}

/// A partition's share of `target_partitions`.
#[derive(Clone)]
pub struct Workers {
    pub count: usize,
    permits: Arc<Semaphore>,
}

impl Workers {
    pub fn new(count: usize) -> Self {
        Self { count, permits: Arc::new(Semaphore::new(count)) }
    }

    /// The most tasks under way. Those beyond the workers keep them busy while a result waits.
    pub fn ahead(&self) -> usize {
        2 * self.count - 1
    }

    /// The results of `tasks`, in order. Dropping the stream cancels them.
    pub fn run<T: Send + 'static>(
        &self,
        tasks: impl Stream<Item = Result<impl Future<Output = Result<T>> + Send + 'static>>
        + Send
        + 'static,
    ) -> BoxStream<'static, Result<T>> {
        if self.count == 1 {
            return tasks
                .and_then(|task| async {
                    tokio::task::coop::consume_budget().await;
                    task.await
                })
                .boxed();
        }
        let permits = Arc::clone(&self.permits);
        let start = move |task| {
            let permits = Arc::clone(&permits);
            join(SpawnedTask::spawn(async move {
                let _permit = permits.acquire().await;
                task.await
            }))
        };
        tasks.map_ok(start).try_buffered(self.ahead()).boxed()
    }
}
