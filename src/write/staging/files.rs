//! The files that a write has staged, with their commit and their rollback.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use accel_core::lock::locked;
use datafusion::common::{DataFusionError, Result, internal_err};
use datafusion::execution::DiskManager;
use futures::future::join_all;
use futures::{StreamExt, stream};
use object_store::path::Path;
use object_store::{MultipartUpload, ObjectStore, ObjectStoreExt, PutOptions, PutPayload};

use super::local::{InheritedPermissions, PendingFile};
use super::overflow::OverflowFile;

/// Once the small files in memory have this many bytes, further ones go to the overflow file.
const MAX_BYTES_IN_MEMORY: usize = 64 << 20;
pub const MAX_CONCURRENT_REQUESTS: usize = 16;

/// An upload, until it is completed or aborted.
pub type SharedUpload = Arc<Mutex<Option<Box<dyn MultipartUpload>>>>;

#[derive(Debug)]
pub struct StagedFile {
    pub store: Arc<dyn ObjectStore>,
    pub path: Path,
    pub permissions: Option<InheritedPermissions>,
    pub state: FileState,
}

#[derive(Debug)]
pub enum FileState {
    InMemory(PutPayload, Box<PutOptions>),
    /// The file is the next so many bytes of the overflow file.
    Spilled(usize, Box<PutOptions>),
    Uploading(SharedUpload),
    OnDisk(Option<PendingFile>),
    Stored,
}

#[derive(Debug, Default)]
pub struct StagedFiles {
    pub list: Vec<StagedFile>,
    bytes_in_memory: usize,
    overflow: Option<OverflowFile>,
    /// The old files to remove once all new files are stored.
    pub replaced: Vec<(Arc<dyn ObjectStore>, Vec<Path>)>,
    /// The permissions that the new files of each folder inherit from the old ones.
    pub folder_permissions: HashMap<Path, InheritedPermissions>,
    /// Once the write has ended, a task of it that is still running may store nothing.
    pub is_closed: bool,
}

impl StagedFiles {
    /// Takes all files out, and refuses any that come later.
    pub fn close(&mut self) -> Self {
        std::mem::replace(self, Self { is_closed: true, ..Self::default() })
    }

    /// Keeps a small file in memory or in the overflow file. Without a disk, all stay in memory.
    pub fn buffer(
        &mut self,
        payload: PutPayload,
        options: PutOptions,
        disk: &Arc<DiskManager>,
    ) -> Result<FileState> {
        let bytes = payload.content_length();
        if self.bytes_in_memory + bytes <= MAX_BYTES_IN_MEMORY || !disk.tmp_files_enabled() {
            self.bytes_in_memory += bytes;
            return Ok(FileState::InMemory(payload, options.into()));
        }
        let overflow = match &mut self.overflow {
            Some(overflow) => overflow,
            none => none.insert(OverflowFile::new(disk)?),
        };
        overflow.push(&payload).map(|()| FileState::Spilled(bytes, options.into()))
    }

    pub async fn commit(&mut self) -> Result<()> {
        let mut overflow = self.overflow.take().map(OverflowFile::into_reader).transpose()?;
        for files in self.list.chunks_mut(MAX_CONCURRENT_REQUESTS) {
            for file in &mut *files {
                if let (FileState::Spilled(bytes, options), Some(overflow)) =
                    (&file.state, &mut overflow)
                {
                    file.state = FileState::InMemory(overflow.next(*bytes).await?, options.clone());
                }
            }
            // Every request runs to its end, so that it is known which files to roll back.
            join_all(files.iter_mut().map(StagedFile::commit))
                .await
                .into_iter()
                .collect::<Result<()>>()?;
        }
        Ok(())
    }

    /// A failure leaves the new files, since some of the old ones may be gone.
    pub async fn remove_replaced(self) -> Result<()> {
        let removals = self.replaced.into_iter().map(|(store, paths)| remove(store, paths));
        let removals =
            stream::iter(Vec::from_iter(removals)).buffer_unordered(MAX_CONCURRENT_REQUESTS);
        removals.collect::<Vec<_>>().await.into_iter().collect::<Result<()>>().map_err(|error| {
            error.context(
                "The new files are stored, but an old one that they replace is still there",
            )
        })
    }

    pub async fn roll_back(self) {
        stream::iter(self.list)
            .for_each_concurrent(MAX_CONCURRENT_REQUESTS, StagedFile::roll_back)
            .await;
    }
}

/// Removes `paths`. It continues after a failure, to leave as few files as it can.
async fn remove(store: Arc<dyn ObjectStore>, paths: Vec<Path>) -> Result<()> {
    let outcomes: Vec<_> = store.delete_stream(stream::iter(paths).map(Ok).boxed()).collect().await;
    let mut errors = outcomes.into_iter().filter_map(Result::err);
    let error = errors.find(|error| !matches!(error, object_store::Error::NotFound { .. }));
    error.map_or(Ok(()), |error| Err(error.into()))
}

impl StagedFile {
    async fn put(&self, payload: PutPayload, options: PutOptions) -> object_store::Result<()> {
        let pending = match self.permissions.clone() {
            None => None,
            inherited => PendingFile::create(&*self.store, &self.path, inherited).await?,
        };
        let Some((file, mut upload)) = pending else {
            return self.store.put_opts(&self.path, payload, options).await.map(drop);
        };
        upload.put_part(payload).await?;
        upload.complete().await?;
        file.put_in_place().await
    }

    async fn commit(&mut self) -> Result<()> {
        let outcome = match &mut self.state {
            FileState::InMemory(payload, options) => {
                let (payload, options) = (payload.clone(), (**options).clone());
                self.put(payload, options).await
            }
            FileState::OnDisk(file) => {
                let Some(file) = file.take() else { return Ok(()) };
                file.put_in_place().await
            }
            FileState::Uploading(shared) => {
                let Some(mut upload) = locked(shared).take() else { return Ok(()) };
                let outcome = upload.complete().await.map(drop);
                *locked(shared) = Some(upload);
                outcome
            }
            FileState::Spilled(..) | FileState::Stored => {
                return internal_err!("'{}' is not ready to be stored", self.path);
            }
        };
        let named =
            |error| DataFusionError::from(error).context(format!("Cannot write '{}'", self.path));
        outcome.map_err(named).map(|()| self.state = FileState::Stored)
    }

    async fn roll_back(self) {
        let outcome = match self.state {
            FileState::InMemory(..) | FileState::Spilled(..) | FileState::OnDisk(None) => Ok(()),
            FileState::OnDisk(Some(file)) => file.remove().await,
            FileState::Uploading(upload) => {
                let Some(mut upload) = locked(&upload).take() else { return };
                upload.abort().await
            }
            FileState::Stored => self.store.delete(&self.path).await,
        };
        if let Err(error) = outcome {
            log::warn!("cannot remove '{}' of a write that did not finish: {error}", self.path);
        }
    }
}
