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

use super::local::Inheritance;
use super::parts::GrowingParts;
use super::{File, Files, State, Upload};
use crate::upstream::private_names::is_on_file_system;

/// What a sink is told of a file that is not stored yet.
const HELD: PutResult = PutResult { e_tag: None, version: None };

fn ended() -> Error {
    Error::Generic { store: "AccelSink", source: "the write has ended".into() }
}

#[derive(Debug)]
pub struct StagedStores {
    pub real: Arc<dyn ObjectStoreRegistry>,
    pub disk: Arc<DiskManager>,
    pub(super) files: Arc<Mutex<Files>>,
}

impl ObjectStoreRegistry for StagedStores {
    fn register_store(
        &self,
        url: &Url,
        store: Arc<dyn ObjectStore>,
    ) -> Option<Arc<dyn ObjectStore>> {
        self.real.register_store(url, store)
    }

    fn get_store(&self, url: &Url) -> datafusion::common::Result<Arc<dyn ObjectStore>> {
        Ok(Arc::new(StagedStore {
            real: self.real.get_store(url)?,
            disk: Arc::clone(&self.disk),
            files: Arc::clone(&self.files),
        }))
    }
}

#[derive(Debug)]
struct StagedStore {
    real: Arc<dyn ObjectStore>,
    disk: Arc<DiskManager>,
    files: Arc<Mutex<Files>>,
}

impl StagedStore {
    /// From the file that `path` overwrites, or from those that its folder is to lose.
    async fn inheritance(&self, path: &Path) -> Result<Option<Inheritance>> {
        let of_folder =
            path.parent().and_then(|it| locked(&self.files).inheritances.get(&it).cloned());
        match of_folder {
            None => Inheritance::of(&*self.real, std::slice::from_ref(path)).await,
            some => Ok(some),
        }
    }

    fn keep(
        &self,
        path: &Path,
        inheritance: Option<Inheritance>,
        state: impl FnOnce(&mut Files) -> Result<State>,
    ) -> Result<()> {
        let mut files = locked(&self.files);
        if files.is_closed {
            return Err(ended());
        }
        let state = state(&mut files)?;
        files.list.push(File {
            store: Arc::clone(&self.real),
            path: path.clone(),
            inheritance,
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
        let hold = |files: &mut Files| {
            let state = files.hold(payload, options, &self.disk);
            state.map_err(|cause| Error::Generic { store: "AccelSink", source: cause.into() })
        };
        self.keep(path, self.inheritance(path).await?, hold).map(|()| HELD)
    }

    async fn put_multipart_opts(
        &self,
        path: &Path,
        options: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        let upload = match self.inheritance(path).await? {
            Some(inheritance) => inheritance.upload(path).await?,
            None => self.real.put_multipart_opts(path, options).await?,
        };
        let upload = Arc::new(Mutex::new(Some(upload)));
        let mut staged = StagedUpload(Arc::clone(&upload));
        match self.keep(path, None, |_| Ok(State::Uploading(upload))) {
            Ok(()) if is_on_file_system(&*self.real) => Ok(Box::new(staged)),
            Ok(()) => Ok(Box::new(GrowingParts::new(Box::new(staged)))),
            Err(error) => staged.abort().await.and(Err(error)),
        }
    }

    async fn get_opts(&self, path: &Path, options: GetOptions) -> Result<GetResult> {
        self.real.get_opts(path, options).await
    }

    fn delete_stream(
        &self,
        paths: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        self.real.delete_stream(paths)
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        self.real.list(prefix)
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        self.real.list_with_delimiter(prefix).await
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        self.real.copy_opts(from, to, options).await
    }
}

impl fmt::Display for StagedStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.real, f)
    }
}

/// Its parts are stored as they come, and its completion is left to the commit.
#[derive(Debug)]
struct StagedUpload(Upload);

#[async_trait]
impl MultipartUpload for StagedUpload {
    fn put_part(&mut self, data: PutPayload) -> UploadPart {
        match &mut *locked(&self.0) {
            Some(upload) => upload.put_part(data),
            None => async { Err(ended()) }.boxed(),
        }
    }

    async fn complete(&mut self) -> Result<PutResult> {
        Ok(HELD)
    }

    async fn abort(&mut self) -> Result<()> {
        let Some(mut upload) = locked(&self.0).take() else { return Ok(()) };
        upload.abort().await
    }
}
