//! Holds back the files of a write until all are whole. DataFusion's sinks finish their files even when
//! their input fails.
//!
//! A large file is a multipart upload that is not yet completed, and a small one stays in memory or in the
//! [`overflow`]. So a process that dies leaves nothing that looks finished. The files that the write replaces
//! are removed last.

mod access;
mod local;
mod overflow;
mod parts;
mod store;

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use accel_core::lock::locked;
use datafusion::common::{DataFusionError, Result, internal_err};
use datafusion::execution::{DiskManager, TaskContext};
use futures::future::join_all;
use futures::{StreamExt, stream};
use object_store::path::Path;
use object_store::{MultipartUpload, ObjectStore, ObjectStoreExt, PutOptions, PutPayload};
use tokio::sync::{RwLock, RwLockReadGuard};

use self::local::Inheritance;
use self::overflow::Overflow;
use self::store::StagedStores;

/// Small files beyond these bytes go to the overflow.
const HELD_BYTES: usize = 64 << 20;
pub const REQUESTS_AT_ONCE: usize = 16;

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
    inheritance: Option<Inheritance>,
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
    /// The files to remove once all of the list are stored.
    replaced: Vec<(Arc<dyn ObjectStore>, Vec<Path>)>,
    /// What the new files of each folder inherit from those.
    inheritances: HashMap<Path, Inheritance>,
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

    /// A failure leaves the new files, since some of the old ones may be gone.
    async fn remove_replaced(self) -> Result<()> {
        let removals = self.replaced.into_iter().map(|(store, paths)| remove(store, paths));
        let removals = stream::iter(Vec::from_iter(removals)).buffer_unordered(REQUESTS_AT_ONCE);
        removals.collect::<Vec<_>>().await.into_iter().collect::<Result<()>>().map_err(|error| {
            error.context(
                "The new files are stored, but an old one that they replace is still there",
            )
        })
    }

    async fn withdraw(self) {
        stream::iter(self.list).for_each_concurrent(REQUESTS_AT_ONCE, File::withdraw).await;
    }
}

/// Goes on after a failure, to leave as few files as it can.
async fn remove(store: Arc<dyn ObjectStore>, paths: Vec<Path>) -> Result<()> {
    let outcomes: Vec<_> = store.delete_stream(stream::iter(paths).map(Ok).boxed()).collect().await;
    let mut errors = outcomes.into_iter().filter_map(Result::err);
    let error = errors.find(|error| !matches!(error, object_store::Error::NotFound { .. }));
    error.map_or(Ok(()), |error| Err(error.into()))
}

impl File {
    async fn put(&self, payload: PutPayload, options: PutOptions) -> object_store::Result<()> {
        let Some(inheritance) = self.inheritance.clone() else {
            return self.store.put_opts(&self.path, payload, options).await.map(drop);
        };
        let mut upload = inheritance.upload(&self.path).await?;
        upload.put_part(payload).await?;
        upload.complete().await.map(drop)
    }

    async fn publish(&mut self) -> Result<()> {
        let outcome = match &self.state {
            State::Held(payload, options) => self.put(payload.clone(), (**options).clone()).await,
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

/// Takes note of the files that a write replaces.
pub struct Replacements(Arc<Mutex<Files>>);

impl Replacements {
    /// The new files of `folder`, none of which may have been begun, take the place of `old`.
    pub async fn add(
        &self,
        store: &Arc<dyn ObjectStore>,
        folder: Path,
        old: Vec<Path>,
    ) -> Result<()> {
        if old.is_empty() {
            return Ok(());
        }
        let inheritance = Inheritance::of(&**store, &old).await?;
        let mut files = locked(&self.0);
        files.inheritances.extend(inheritance.map(|it| (folder, it)));
        files.replaced.push((Arc::clone(store), old));
        Ok(())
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

    pub fn replacements(&self) -> Replacements {
        Replacements(Arc::clone(&self.files))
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
            let outcome = if succeeded && outcome.is_ok() {
                files.remove_replaced().await
            } else {
                files.withdraw().await;
                outcome
            };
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
