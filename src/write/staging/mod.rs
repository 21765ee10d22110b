//! Holds back the files of a write until all are complete. DataFusion's sinks finish their files
//! even when their input fails.
//!
//! A large file is staged as a multipart upload that is not yet completed. A small one stays in
//! memory or in the [`overflow`] file. So a process that dies leaves nothing that looks finished.
//! The files that the write replaces are removed last.

mod access;
mod files;
mod local;
mod overflow;
mod parts;
mod store;

use std::sync::{Arc, Mutex};

use accel_core::lock::locked;
use datafusion::common::{DataFusionError, Result};
use datafusion::execution::TaskContext;
use object_store::ObjectStore;
use object_store::path::Path;
use tokio::sync::{RwLock, RwLockReadGuard};

pub use self::files::MAX_CONCURRENT_REQUESTS;
use self::files::StagedFiles;
use self::local::InheritedPermissions;
use self::store::StagedStores;

/// Each write holds a read lock on this until its files are committed or rolled back.
static UNSETTLED: RwLock<()> = RwLock::const_new(());

/// Waits for the writes of this process, which go on to clean up when their query is dropped.
pub async fn writes_settled() {
    drop(UNSETTLED.write().await);
}

/// Records the files that a write replaces.
pub struct Replacements(Arc<Mutex<StagedFiles>>);

impl Replacements {
    /// Records that the new files of `folder` replace `old`. Call this before any of them is begun.
    pub async fn add(
        &self,
        store: &Arc<dyn ObjectStore>,
        folder: Path,
        old: Vec<Path>,
    ) -> Result<()> {
        if old.is_empty() {
            return Ok(());
        }
        let permissions = InheritedPermissions::of(&**store, &old).await?;
        let mut files = locked(&self.0);
        files.folder_permissions.extend(permissions.map(|it| (folder, it)));
        files.replaced.push((Arc::clone(store), old));
        Ok(())
    }
}

/// What becomes of the staged files.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Ending {
    /// All are stored. If one cannot be, all are rolled back.
    Commit,
    RollBack,
}

/// The files of one write. Dropping it discards them.
pub struct Staging {
    files: Arc<Mutex<StagedFiles>>,
    unsettled: Option<RwLockReadGuard<'static, ()>>,
}

impl Staging {
    pub fn new() -> Self {
        Self { files: Arc::default(), unsettled: UNSETTLED.try_read().ok() }
    }

    pub fn replacements(&self) -> Replacements {
        Replacements(Arc::clone(&self.files))
    }

    /// A copy of `context` for a sink, whose object stores stage what is written to them.
    pub fn task_context(&self, context: &TaskContext) -> Arc<TaskContext> {
        let mut runtime = (*context.runtime_env()).clone();
        runtime.object_store_registry = Arc::new(StagedStores {
            inner: runtime.object_store_registry,
            disk: Arc::clone(&runtime.disk_manager),
            files: Arc::clone(&self.files),
        });
        let staged = TaskContext::default().with_session_config(context.session_config().clone());
        Arc::new(staged.with_runtime(runtime.into()))
    }

    fn settle(&mut self, ending: Ending) -> impl Future<Output = Result<()>> + use<> {
        let mut files = locked(&self.files).close();
        let unsettled = self.unsettled.take();
        async move {
            let outcome = if ending == Ending::Commit { files.commit().await } else { Ok(()) };
            let outcome = if ending == Ending::Commit && outcome.is_ok() {
                files.remove_replaced().await
            } else {
                files.roll_back().await;
                outcome
            };
            drop(unsettled);
            outcome
        }
    }

    /// Commits the files if `outcome` is a success, and otherwise rolls them back. Once begun, this
    /// finishes even if the query is dropped.
    pub async fn end<T>(mut self, outcome: Result<T>) -> Result<T> {
        let ending = if outcome.is_ok() { Ending::Commit } else { Ending::RollBack };
        let settled = tokio::spawn(self.settle(ending)).await;
        settled.map_err(|cause| DataFusionError::ExecutionJoin(cause.into()))?.and(outcome)
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        let is_closed = locked(&self.files).is_closed;
        if !is_closed && let Ok(runtime) = tokio::runtime::Handle::try_current() {
            runtime.spawn(self.settle(Ending::RollBack));
        }
    }
}
