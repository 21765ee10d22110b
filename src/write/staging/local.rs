//! Writes a local file that replaces others, and so must have their permissions.
//!
//! The object store would create the file readable by all. Restricting it afterwards would not shut
//! out a process that has already opened it.

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use accel_core::lock::locked;
use async_trait::async_trait;
use futures::FutureExt;
use object_store::path::Path;
use object_store::{
    Error, GetResultPayload, MultipartUpload, ObjectStore, ObjectStoreExt, PutPayload, PutResult,
    Result, UploadPart,
};
use tempfile::TempPath;

use super::access::FilePermissions;
use crate::upstream::local_files::as_file_system;
use crate::upstream::private_names::is_on_file_system;

/// What a new file inherits from the local files that it replaces.
#[derive(Clone, Debug)]
pub struct InheritedPermissions {
    /// The folder on disk that is the root of the files' store.
    root: PathBuf,
    access: FilePermissions,
}

impl InheritedPermissions {
    /// The permissions that all of `old` have in common, or `None` if none is a local file.
    pub async fn of(store: &dyn ObjectStore, old: &[Path]) -> Result<Option<Self>> {
        let mut all: Option<Self> = None;
        for path in old.iter().filter(|_| is_on_file_system(store)) {
            let Some(file) = locate(store, path).await? else { continue };
            let Some(root) = file.ancestors().nth(path.parts_count()).map(PathBuf::from) else {
                continue;
            };
            // The store reports a path that cannot be reached, when it comes to write there.
            let found = blocking(move || match fs::metadata(&file) {
                Ok(metadata) if metadata.is_file() => FilePermissions::of(&file, &metadata),
                _ => Ok(None),
            });
            let Some(access) = found.await? else { continue };
            let access = all.iter().fold(access, |access, all| access.intersect(&all.access));
            all = Some(Self { root, access });
        }
        Ok(all)
    }

    pub async fn upload(self, path: &Path) -> Result<Box<dyn MultipartUpload>> {
        let target = self.root.join(path.as_ref());
        blocking(move || {
            let (file, staged) = create_private(&target)?;
            let (file, staged) = (Arc::new(Mutex::new(file)), Some(staged));
            Ok(Box::new(PrivateUpload { file, staged, target, access: self.access, length: 0 })
                as _)
        })
        .await
    }
}

/// Where `path` is on disk, unless the store has no such file or changes its bytes.
async fn locate(store: &dyn ObjectStore, path: &Path) -> Result<Option<PathBuf>> {
    if let Some(default) = as_file_system(store) {
        return default.path_to_filesystem(path).map(Some);
    }
    match store.get(path).await.map(|got| got.payload) {
        Ok(GetResultPayload::File(_, file)) => Ok(Some(file)),
        Ok(GetResultPayload::Stream(_)) | Err(Error::NotFound { .. }) => Ok(None),
        Err(error) => Err(error),
    }
}

/// Creates `TARGET#N`, a name that the object store does not list, with the mode 0600.
fn create_private(target: &std::path::Path) -> io::Result<(File, TempPath)> {
    let (folder, name) =
        target.parent().zip(target.file_name()).ok_or(io::ErrorKind::InvalidInput)?;
    fs::create_dir_all(folder)?;
    let mut number = 1u64;
    loop {
        let suffix = format!("#{number}");
        match tempfile::Builder::new()
            .prefix(name)
            .rand_bytes(0)
            .suffix(&suffix)
            .tempfile_in(folder)
        {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => number += 1,
            outcome => return outcome.map(|file| file.into_parts()),
        }
    }
}

async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> Result<T> {
    let outcome = tokio::task::spawn_blocking(work).await.unwrap_or_else(|it| Err(it.into()));
    outcome.map_err(|error| Error::Generic { store: "LocalFileSystem", source: error.into() })
}

#[derive(Debug)]
struct PrivateUpload {
    file: Arc<Mutex<File>>,
    /// Dropping it removes the file.
    staged: Option<TempPath>,
    target: PathBuf,
    access: FilePermissions,
    length: u64,
}

#[async_trait]
impl MultipartUpload for PrivateUpload {
    fn put_part(&mut self, part: PutPayload) -> UploadPart {
        let (file, offset) = (Arc::clone(&self.file), self.length);
        self.length += part.content_length() as u64;
        blocking(move || {
            let mut file = locked(&file);
            file.seek(SeekFrom::Start(offset))?;
            part.iter().try_for_each(|bytes| file.write_all(bytes))
        })
        .boxed()
    }

    async fn complete(&mut self) -> Result<PutResult> {
        let (file, staged) = (Arc::clone(&self.file), self.staged.take());
        let (target, access) = (self.target.clone(), self.access.clone());
        blocking(move || {
            // Some file systems have no permissions to set.
            if let Err(error) = access.grant(&locked(&file)) {
                log::warn!("cannot give '{}' its old permissions: {error}", target.display());
            }
            staged.ok_or(io::ErrorKind::NotFound)?.persist(target)?;
            Ok(PutResult { e_tag: None, version: None })
        })
        .await
    }

    async fn abort(&mut self) -> Result<()> {
        let staged = self.staged.take();
        blocking(|| staged.map_or(Ok(()), TempPath::close)).await
    }
}
