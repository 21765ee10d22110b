//! Runs the work of an operator as Tokio tasks, which are cancelled when they are dropped.

use std::sync::Arc;
use std::task::{Context, Poll};

use accel_core::cores::{Cores, Step};
use arrow::error::ArrowError;
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::{DataFusionError, Result};
use datafusion::physical_plan::metrics::Time;
use futures::future::BoxFuture;
use futures::stream::FuturesUnordered;
use futures::{FutureExt, Stream, StreamExt, TryFutureExt, TryStreamExt};

pub async fn join<T: 'static>(task: SpawnedTask<Result<T>>) -> Result<T> {
    task.join_unwind().await.map_err(|cause| DataFusionError::ExecutionJoin(cause.into()))?
}

/// Starts `work` as a task, which is cancelled if this is dropped.
pub fn spawn<T, F>(work: F) -> impl Future<Output = Result<T>> + use<T, F>
where
    T: Send + 'static,
    F: Future<Output = Result<T>> + Send + 'static,
{
    join(SpawnedTask::spawn(work))
}

/// The results of `tasks` in their order, or the first error to occur. A lone task is not spawned.
pub async fn side_by_side<T: Send + 'static>(
    tasks: impl IntoIterator<Item = impl Future<Output = Result<T>> + Send + 'static>,
) -> Result<Vec<T>> {
    let mut tasks = Vec::from_iter(tasks);
    if let [_] = tasks[..] {
        return Ok(vec![tasks.remove(0).await?]);
    }
    let start = |(index, task)| spawn(task).map_ok(move |value| (index, value));
    let running: FuturesUnordered<_> = tasks.into_iter().enumerate().map(start).collect();
    let mut results: Vec<(usize, T)> = running.try_collect().await?;
    results.sort_unstable_by_key(|(index, _)| *index);
    Ok(results.into_iter().map(|(_, value)| value).collect())
}

/// Lets tasks that were woken together reach different threads, if each of them calls it.
///
/// Tokio keeps the task that was woken last for the thread that woke it, however long that stays
/// busy, and does the same with one that calls `yield_now`. A task that wakes itself is queued where
/// an idle thread can take it.
pub async fn spread_out() {
    let mut was_queued = false;
    let queue = |context: &mut Context<'_>| {
        if std::mem::replace(&mut was_queued, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    };
    std::future::poll_fn(queue).await;
}

/// Up to so many tasks at once, whose time goes to a metric.
pub struct TaskCores {
    pub count: usize,
    pub compute_time: Time,
}

impl Cores for TaskCores {
    fn run(&self, step: Step, most: usize) -> BoxFuture<'_, Result<(), ArrowError>> {
        let task = |_| {
            let (step, time) = (Arc::clone(&step), self.compute_time.clone());
            let timed_step = move || {
                let _timer = time.timer();
                step()
            };
            async move {
                // A step may take a millisecond, and a cancelled query should not wait for many.
                while timed_step() && most > 1 {
                    tokio::task::yield_now().await;
                }
                Ok(())
            }
        };
        let tasks = side_by_side(Vec::from_iter((0..self.count.min(most)).map(task)));
        tasks.map_ok(drop).err_into().boxed()
    }
}

/// `items`, each of which takes from the task's budget, so that a query can be cancelled.
///
/// DataFusion's `cooperative` takes its share before it polls. Under 128 such nodes, none is ever left
/// for the innermost.
pub fn yielding<S: Stream>(items: S) -> impl Stream<Item = S::Item> {
    items.then(async |item| {
        tokio::task::coop::consume_budget().await;
        item
    })
}
