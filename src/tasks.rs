//! Runs the work of an operator as Tokio tasks, which are cancelled when they are dropped.

use datafusion::common::runtime::SpawnedTask;
use datafusion::common::{DataFusionError, Result};
use futures::stream::FuturesUnordered;
use futures::{TryFutureExt, TryStreamExt};

pub async fn join<T: 'static>(task: SpawnedTask<Result<T>>) -> Result<T> {
    task.join_unwind().await.map_err(|cause| DataFusionError::ExecutionJoin(cause.into()))?
}

/// The results of `tasks` in their order, or the first error to occur. A lone task is not spawned.
pub async fn side_by_side<T: Send + 'static>(
    tasks: impl IntoIterator<Item = impl Future<Output = Result<T>> + Send + 'static>,
) -> Result<Vec<T>> {
    let mut tasks = Vec::from_iter(tasks);
    if let [_] = tasks[..] {
        return Ok(vec![tasks.remove(0).await?]);
    }
    let spawn = |(index, task)| join(SpawnedTask::spawn(task)).map_ok(move |value| (index, value));
    let running: FuturesUnordered<_> = tasks.into_iter().enumerate().map(spawn).collect();
    let mut results: Vec<(usize, T)> = running.try_collect().await?;
    results.sort_unstable_by_key(|(index, _)| *index);
    Ok(results.into_iter().map(|(_, value)| value).collect())
}
