//! Holds back the files of a write until all are whole. DataFusion's sinks finish their files even when
//! their input fails.
//!
//! A large file is a multipart upload that is not yet completed, and a small one stays in memory or in the
//! [`overflow`]. So a process that dies leaves nothing that looks finished.

mod overflow;
mod store;

use std::sync::{Arc, Mutex};

use datafusion::common::{DataFusionError, Result, internal_err};
use datafusion::execution::{DiskManager, TaskContext};
use futures::future::join_all;
use futures::{StreamExt, stream};
use object_store::path::Path;
use object_store::{MultipartUpload, ObjectStore, ObjectStoreExt, PutOptions, PutPayload};
use tokio::sync::{RwLock, RwLockReadGuard};

use self::overflow::Overflow;
use self::store::StagedStores;

use crate::backend::lock::locked;

/// Small files beyond these bytes go to the overflow.
const HELD_BYTES: usize = 64 << 20;
const REQUESTS_AT_ONCE: usize = 16;

/// Each write reads this until its files are stored or taken back.
static UNSETTLED: RwLock<()> = RwLock::const_new(());

/// Waits for the writes of this process, which go on to clean up when their query is dropped.
pub async fn writes_settled() {
    drop(UNSETTLED.write().await);
}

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
    /// So many bytes of the overflow.
    Spilled(usize, Box<PutOptions>),
    Uploading(Upload),
    Stored,
}

#[derive(Debug, Default)]
struct Files {
    list: Vec<File>,
    held_bytes: usize,
    overflow: Option<Overflow>,
    /// Once the write has ended, a task of it that is still running may store nothing.
    is_closed: bool,
}

impl Files {
    /// Without a disk, all files stay in memory.
    fn hold(
        &mut self,
        payload: PutPayload,
        options: PutOptions,
        disk: &Arc<DiskManager>,
    ) -> Result<State> {
        let bytes = payload.content_length();
        if self.held_bytes + bytes <= HELD_BYTES || !disk.tmp_files_enabled() {
            self.held_bytes += bytes;
            return Ok(State::Held(payload, options.into()));
        }
        let overflow = match &mut self.overflow {
            Some(overflow) => overflow,
            none => none.insert(Overflow::new(disk)?),
        };
        overflow.push(&payload).map(|()| State::Spilled(bytes, options.into()))
    }

    async fn publish(&mut self) -> Result<()> {
        let mut overflow = self.overflow.take().map(Overflow::into_reader).transpose()?;
        for files in self.list.chunks_mut(REQUESTS_AT_ONCE) {
            for file in &mut *files {
                if let (State::Spilled(bytes, options), Some(overflow)) =
                    (&file.state, &mut overflow)
                {
                    file.state = State::Held(overflow.next(*bytes).await?, options.clone());
                }
            }
            // Every request is seen to its end, so that it is known which files to take back.
            join_all(files.iter_mut().map(File::publish))
                .await
                .into_iter()
                .collect::<Result<()>>()?;
        }
        Ok(())
    }

    async fn withdraw(self) {
        stream::iter(self.list).for_each_concurrent(REQUESTS_AT_ONCE, File::withdraw).await;
    }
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
            State::Spilled(..) | State::Stored => {
                return internal_err!("'{}' is not ready to be stored", self.path);
            }
        };
        let named =
            |error| DataFusionError::from(error).context(format!("Cannot write '{}'", self.path));
        outcome.map_err(named).map(|()| self.state = State::Stored)
    }

    async fn withdraw(self) {
        let outcome = match self.state {
            State::Held(..) | State::Spilled(..) => Ok(()),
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

/// The files of one write. Dropping it discards them.
pub struct Staging {
    files: Arc<Mutex<Files>>,
    unsettled: Option<RwLockReadGuard<'static, ()>>,
}

impl Staging {
    pub fn new() -> Self {
        Self { files: Arc::default(), unsettled: UNSETTLED.try_read().ok() }
    }

    /// `context` as a sink needs it, with stores that write here.
    pub fn within(&self, context: &TaskContext) -> Arc<TaskContext> {
        let mut runtime = (*context.runtime_env()).clone();
        runtime.object_store_registry = Arc::new(StagedStores {
            real: runtime.object_store_registry,
            disk: Arc::clone(&runtime.disk_manager),
            files: Arc::clone(&self.files),
        });
        let staged = TaskContext::default().with_session_config(context.session_config().clone());
        Arc::new(staged.with_runtime(runtime.into()))
    }

    /// Stores all files if the write has `succeeded`, and otherwise none.
    fn settle(&mut self, succeeded: bool) -> impl Future<Output = Result<()>> + use<> {
        let closed = Files { is_closed: true, ..Files::default() };
        let mut files = std::mem::replace(&mut *locked(&self.files), closed);
        let unsettled = self.unsettled.take();
        async move {
            let outcome = if succeeded { files.publish().await } else { Ok(()) };
            if !succeeded || outcome.is_err() {
                files.withdraw().await;
            }
            drop(unsettled);
            outcome
        }
    }

    /// Once begun, this goes to its end even if the query is dropped.
    pub async fn end<T>(mut self, outcome: Result<T>) -> Result<T> {
        let settled = tokio::spawn(self.settle(outcome.is_ok())).await;
        settled.map_err(|cause| DataFusionError::ExecutionJoin(cause.into()))?.and(outcome)
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        let is_closed = locked(&self.files).is_closed;
        if !is_closed && let Ok(runtime) = tokio::runtime::Handle::try_current() {
            runtime.spawn(self.settle(false));
        }
    }
}
