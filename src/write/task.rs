//! Tasks that are cancelled with their write.

use datafusion::common::runtime::SpawnedTask;
use datafusion::common::{DataFusionError, Result};

/// Runs `work` as a task, which is cancelled if this is dropped.
pub fn spawn<T, F>(work: F) -> impl Future<Output = Result<T>> + use<T, F>
where
    T: Send + 'static,
    F: Future<Output = Result<T>> + Send + 'static,
{
    let task = SpawnedTask::spawn(work);
    async {
        task.join_unwind().await.map_err(|cause| DataFusionError::ExecutionJoin(cause.into()))?
    }
}
