//! Writes a local file under a name that is not listed, until it is put in its place.
//!
//! The object store's own upload stays open until it is completed, and a write may have more files
//! than a process can open. It is also readable by all. Restricting it afterwards, to the
//! permissions of the files that it replaces, would not shut out a process that has opened it.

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
}

/// A file on disk that is not in its place yet. Dropping it removes the file.
#[derive(Debug)]
pub struct PendingFile {
    staged: TempPath,
    target: PathBuf,
}

impl PendingFile {
    /// Begins the file `path` of `store`, with the upload that fills it, unless the store must do that.
    pub async fn create(
        store: &dyn ObjectStore,
        path: &Path,
        permissions: Option<InheritedPermissions>,
    ) -> Result<Option<(Self, LocalUpload)>> {
        let (target, access) = match (permissions, as_file_system(store)) {
            (Some(it), _) => (it.root.join(path.as_ref()), Some(it.access)),
            (None, Some(store)) => (store.path_to_filesystem(path)?, None),
            (None, None) => return Ok(None),
        };
        blocking(move || {
            let (file, staged) = create_unlisted(&target, access.is_some())?;
            let file = Some(Arc::new(Mutex::new(file)));
            let upload = LocalUpload { file, target: target.clone(), access, length: 0 };
            Ok(Some((Self { staged, target }, upload)))
        })
        .await
    }

    pub async fn put_in_place(self) -> Result<()> {
        blocking(move || {
            let old = open_if_slow_to_free(&self.target);
            self.staged.persist(self.target)?;
            if let Some(old) = old {
                tokio::task::spawn_blocking(move || drop(old));
            }
            Ok(())
        })
        .await
    }

    pub async fn remove(self) -> Result<()> {
        blocking(move || self.staged.close()).await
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

/// Creates `TARGET#N`, a name that the object store does not list. A private file has the mode 0600.
fn create_unlisted(target: &std::path::Path, is_private: bool) -> io::Result<(File, TempPath)> {
    let (folder, name) =
        target.parent().zip(target.file_name()).ok_or(io::ErrorKind::InvalidInput)?;
    fs::create_dir_all(folder)?;
    let mut number = 1u64;
    loop {
        let (suffix, mut builder) = (format!("#{number}"), tempfile::Builder::new());
        builder.prefix(name).rand_bytes(0).suffix(&suffix);
        let created = match is_private {
            true => builder.tempfile_in(folder),
            false => builder.make_in(folder, |path| File::create_new(path)),
        };
        match created {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => number += 1,
            outcome => return outcome.map(|file| file.into_parts()),
        }
    }
}

/// A replaced file is freed by whoever closes it last, which takes long if it is large. The statement
/// need not wait for that.
fn open_if_slow_to_free(path: &std::path::Path) -> Option<File> {
    const LARGE_BYTES: u64 = 16 << 20;
    let is_large =
        fs::symlink_metadata(path).is_ok_and(|it| it.is_file() && it.len() >= LARGE_BYTES);
    (cfg!(unix) && is_large).then(|| File::open(path).ok())?
}

/// Has the disk start on these bytes now. Ext4 and Btrfs would otherwise write a whole file out in the
/// rename that replaces another, while nothing else goes on. It is only advice, and may fail.
#[cfg(target_os = "linux")]
fn start_writeback(file: &File, offset: u64, bytes: u64) {
    rustix::fs::fadvise(
        file,
        offset,
        std::num::NonZeroU64::new(bytes),
        rustix::fs::Advice::DontNeed,
    )
    .ok();
}

#[cfg(not(target_os = "linux"))]
fn start_writeback(_: &File, _: u64, _: u64) {}

async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> Result<T> {
    let outcome = tokio::task::spawn_blocking(work).await.unwrap_or_else(|it| Err(it.into()));
    outcome.map_err(|error| Error::Generic { store: "LocalFileSystem", source: error.into() })
}

/// Fills a [`PendingFile`], and closes it when it is completed.
#[derive(Debug)]
pub struct LocalUpload {
    file: Option<Arc<Mutex<File>>>,
    target: PathBuf,
    access: Option<FilePermissions>,
    length: u64,
}

#[async_trait]
impl MultipartUpload for LocalUpload {
    fn put_part(&mut self, part: PutPayload) -> UploadPart {
        let (file, offset) = (self.file.clone(), self.length);
        let replaces = self.access.is_some();
        self.length += part.content_length() as u64;
        blocking(move || {
            let file = file.ok_or(io::ErrorKind::NotFound)?;
            let mut file = locked(&file);
            file.seek(SeekFrom::Start(offset))?;
            part.iter().try_for_each(|bytes| file.write_all(bytes))?;
            if replaces {
                start_writeback(&file, offset, part.content_length() as u64);
            }
            Ok(())
        })
        .boxed()
    }

    async fn complete(&mut self) -> Result<PutResult> {
        let (file, access, target) = (self.file.take(), self.access.take(), self.target.clone());
        blocking(move || {
            let file = file.ok_or(io::ErrorKind::NotFound)?;
            // Some file systems have no permissions to set.
            if let Some(Err(error)) = access.map(|it| it.grant(&locked(&file))) {
                log::warn!("cannot give '{}' its old permissions: {error}", target.display());
            }
            Ok(PutResult { e_tag: None, version: None })
        })
        .await
    }

    async fn abort(&mut self) -> Result<()> {
        self.file = None;
        Ok(())
    }
}
