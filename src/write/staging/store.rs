//! The object stores that a sink sees while its files are held back.

use std::fmt;
use std::sync::{Arc, Mutex};

use accel_core::lock::locked;
use async_trait::async_trait;
use datafusion::execution::DiskManager;
use datafusion::execution::object_store::ObjectStoreRegistry;
use futures::FutureExt;
use futures::stream::BoxStream;
use object_store::path::Path;
use object_store::{
    CopyOptions, Error, GetOptions, GetResult, ListResult, MultipartUpload, ObjectMeta,
    ObjectStore, PutMultipartOptions, PutOptions, PutPayload, PutResult, Result, UploadPart,
};
use url::Url;

use super::files::{FileState, SharedUpload, StagedFile, StagedFiles};
use super::local::{InheritedPermissions, PendingFile};
use super::parts::GrowingParts;
use crate::upstream::private_names::is_on_file_system;

/// What a sink is told of a file that is not stored yet.
const STAGED: PutResult = PutResult { e_tag: None, version: None };

fn ended() -> Error {
    Error::Generic { store: "AccelSink", source: "the write has ended".into() }
}

#[derive(Debug)]
pub struct StagedStores {
    pub inner: Arc<dyn ObjectStoreRegistry>,
    pub disk: Arc<DiskManager>,
    pub files: Arc<Mutex<StagedFiles>>,
}

impl ObjectStoreRegistry for StagedStores {
    fn register_store(
        &self,
        url: &Url,
        store: Arc<dyn ObjectStore>,
    ) -> Option<Arc<dyn ObjectStore>> {
        self.inner.register_store(url, store)
    }

    fn get_store(&self, url: &Url) -> datafusion::common::Result<Arc<dyn ObjectStore>> {
        Ok(Arc::new(StagedStore {
            inner: self.inner.get_store(url)?,
            disk: Arc::clone(&self.disk),
            files: Arc::clone(&self.files),
        }))
    }
}

#[derive(Debug)]
struct StagedStore {
    inner: Arc<dyn ObjectStore>,
    disk: Arc<DiskManager>,
    files: Arc<Mutex<StagedFiles>>,
}

impl StagedStore {
    /// The permissions to inherit, from the files that the folder's new files replace or else from
    /// the file that `path` overwrites.
    async fn permissions(&self, path: &Path) -> Result<Option<InheritedPermissions>> {
        let of_folder =
            path.parent().and_then(|it| locked(&self.files).folder_permissions.get(&it).cloned());
        match of_folder {
            None => InheritedPermissions::of(&*self.inner, std::slice::from_ref(path)).await,
            some => Ok(some),
        }
    }

    fn stage(
        &self,
        path: &Path,
        permissions: Option<InheritedPermissions>,
        state: impl FnOnce(&mut StagedFiles) -> Result<FileState>,
    ) -> Result<()> {
        let mut files = locked(&self.files);
        if files.is_closed {
            return Err(ended());
        }
        let state = state(&mut files)?;
        files.list.push(StagedFile {
            store: Arc::clone(&self.inner),
            path: path.clone(),
            permissions,
            state,
        });
        Ok(())
    }
}

#[async_trait]
impl ObjectStore for StagedStore {
    async fn put_opts(
        &self,
        path: &Path,
        payload: PutPayload,
        options: PutOptions,
    ) -> Result<PutResult> {
        let buffer = |files: &mut StagedFiles| {
            let state = files.buffer(payload, options, &self.disk);
            state.map_err(|cause| Error::Generic { store: "AccelSink", source: cause.into() })
        };
        self.stage(path, self.permissions(path).await?, buffer).map(|()| STAGED)
    }

    async fn put_multipart_opts(
        &self,
        path: &Path,
        options: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        let permissions = self.permissions(path).await?;
        if let Some((file, upload)) = PendingFile::create(&*self.inner, path, permissions).await? {
            self.stage(path, None, |_| Ok(FileState::OnDisk(Some(file))))?;
            return Ok(Box::new(upload));
        }
        let upload = self.inner.put_multipart_opts(path, options).await?;
        let upload = Arc::new(Mutex::new(Some(upload)));
        let mut staged = StagedUpload(Arc::clone(&upload));
        match self.stage(path, None, |_| Ok(FileState::Uploading(upload))) {
            Ok(()) if is_on_file_system(&*self.inner) => Ok(Box::new(staged)),
            Ok(()) => Ok(Box::new(GrowingParts::new(Box::new(staged)))),
            Err(error) => staged.abort().await.and(Err(error)),
        }
    }

    async fn get_opts(&self, path: &Path, options: GetOptions) -> Result<GetResult> {
        self.inner.get_opts(path, options).await
    }

    fn delete_stream(
        &self,
        paths: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        self.inner.delete_stream(paths)
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        self.inner.list(prefix)
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        self.inner.list_with_delimiter(prefix).await
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        self.inner.copy_opts(from, to, options).await
    }
}

impl fmt::Display for StagedStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.inner, f)
    }
}

/// An upload whose parts are stored as they come, and which is completed only by the commit.
#[derive(Debug)]
struct StagedUpload(SharedUpload);

#[async_trait]
impl MultipartUpload for StagedUpload {
    fn put_part(&mut self, data: PutPayload) -> UploadPart {
        match &mut *locked(&self.0) {
            Some(upload) => upload.put_part(data),
            None => async { Err(ended()) }.boxed(),
        }
    }

    async fn complete(&mut self) -> Result<PutResult> {
        Ok(STAGED)
    }

    async fn abort(&mut self) -> Result<()> {
        let Some(mut upload) = locked(&self.0).take() else { return Ok(()) };
        upload.abort().await
    }
}
