//! Holds back the files of a write until all are whole. DataFusion's sinks finish their files even when
//! their input fails.
//!
//! A large file is a multipart upload that is not yet completed, and a small one stays in memory.

mod store;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use datafusion::common::{DataFusionError, Result};
use datafusion::execution::TaskContext;
use futures::{StreamExt, stream};
use object_store::path::Path;
use object_store::{MultipartUpload, ObjectStore, ObjectStoreExt, PutOptions, PutPayload};

use self::store::StagedStores;

/// Small files beyond these bytes are stored at once, and deleted if the write fails. That is safe, since
/// a write of several files gives each a new name.
const HELD_BYTES: usize = 64 << 20;
const REQUESTS_AT_ONCE: usize = 16;

/// An upload, until it is completed or aborted.
type Upload = Arc<Mutex<Option<Box<dyn MultipartUpload>>>>;

#[derive(Debug)]
struct File {
    store: Arc<dyn ObjectStore>,
    path: Path,
    state: State,
}

#[derive(Debug)]
enum State {
    Held(PutPayload, Box<PutOptions>),
    Uploading(Upload),
    Stored,
}

#[derive(Debug, Default)]
struct Files {
    list: Vec<File>,
    held_bytes: usize,
    /// Once the write has ended, a task of it that is still running may store nothing.
    is_closed: bool,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl File {
    async fn publish(&mut self) -> Result<()> {
        let outcome = match &self.state {
            State::Held(payload, options) => self
                .store
                .put_opts(&self.path, payload.clone(), (**options).clone())
                .await
                .map(drop),
            State::Uploading(shared) => {
                let Some(mut upload) = locked(shared).take() else { return Ok(()) };
                let outcome = upload.complete().await.map(drop);
                *locked(shared) = Some(upload);
                outcome
            }
            State::Stored => Ok(()),
        };
        let named =
            |error| DataFusionError::from(error).context(format!("Cannot write '{}'", self.path));
        outcome.map_err(named).map(|()| self.state = State::Stored)
    }

    async fn withdraw(self) {
        let outcome = match self.state {
            State::Held(..) => Ok(()),
            State::Uploading(upload) => {
                let Some(mut upload) = locked(&upload).take() else { return };
                upload.abort().await
            }
            State::Stored => self.store.delete(&self.path).await,
        };
        if let Err(error) = outcome {
            log::warn!("cannot remove '{}' of a write that did not finish: {error}", self.path);
        }
    }
}

async fn withdraw(files: Vec<File>) {
    stream::iter(files).for_each_concurrent(REQUESTS_AT_ONCE, File::withdraw).await;
}

async fn publish(mut files: Vec<File>) -> Result<()> {
    let requests: Vec<_> = files.iter_mut().map(File::publish).collect();
    // Every request is seen to its end, so that it is known which files to take back.
    let outcomes: Vec<_> =
        stream::iter(requests).buffer_unordered(REQUESTS_AT_ONCE).collect().await;
    let outcome: Result<()> = outcomes.into_iter().collect();
    if outcome.is_err() {
        withdraw(files).await;
    }
    outcome
}

/// The files of one write. Dropping it discards them.
#[derive(Default)]
pub struct Staging(Arc<Mutex<Files>>);

impl Staging {
    /// `context` as a sink needs it, with stores that write here.
    pub fn within(&self, context: &TaskContext) -> Arc<TaskContext> {
        let mut runtime = (*context.runtime_env()).clone();
        runtime.object_store_registry = Arc::new(StagedStores {
            real: runtime.object_store_registry,
            files: Arc::clone(&self.0),
        });
        let staged = TaskContext::default().with_session_config(context.session_config().clone());
        Arc::new(staged.with_runtime(runtime.into()))
    }

    fn close(&self) -> Vec<File> {
        let mut files = locked(&self.0);
        files.is_closed = true;
        std::mem::take(&mut files.list)
    }

    /// Once begun, this goes to its end even if the query is dropped.
    pub async fn commit(self) -> Result<()> {
        let outcome = tokio::spawn(publish(self.close())).await;
        outcome.map_err(|cause| DataFusionError::ExecutionJoin(cause.into()))?
    }

    pub async fn discard(self) {
        drop(tokio::spawn(withdraw(self.close())).await);
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        let files = self.close();
        if !files.is_empty()
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            runtime.spawn(withdraw(files));
        }
    }
}
