//! An object store that gives each file only in the version that was listed.
//!
//! DataFusion reads a file in many requests, none of which names a version. If the file is replaced
//! between two of them, the query mixes the old footer or rows with the new bytes.

use std::collections::HashMap;
use std::fmt;
use std::fs::Metadata;
use std::ops::Range;
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use datafusion::execution::object_store::{ObjectStoreRegistry, ObjectStoreUrl};
use futures::StreamExt;
use futures::stream::{self, BoxStream};
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{
    CopyOptions, Error, GetOptions, GetResult, GetResultPayload, ListResult, MultipartUpload,
    OBJECT_STORE_COALESCE_DEFAULT, ObjectMeta, ObjectStore, ObjectStoreExt, PutMultipartOptions,
    PutOptions, PutPayload, PutResult, Result, coalesce_ranges,
};
use url::Url;

use super::{deep_schemas, local_files};

/// A store that answers `head` and `list` from memory for the pinned files and folders. A read of a
/// pinned file fails if the file has changed. All other calls go to the inner store.
pub struct PinnedStore {
    url: ObjectStoreUrl,
    inner: Arc<dyn ObjectStore>,
    file_system: Option<LocalFileSystem>,
    /// Each file under its own path, and under its alias if it has one.
    files: HashMap<Path, ObjectMeta>,
    folders: HashMap<Path, Vec<Path>>,
}

impl PinnedStore {
    pub fn new(url: ObjectStoreUrl, inner: Arc<dyn ObjectStore>) -> Self {
        let file_system = local_files::as_file_system(&*inner);
        Self { url, inner, file_system, files: HashMap::new(), folders: HashMap::new() }
    }

    pub fn pin_file(&mut self, file: ObjectMeta) {
        self.files.insert(file.location.clone(), file);
    }

    /// Makes `folder` list these files, each under the alias that comes with it.
    pub fn pin_folder(&mut self, folder: &Path, files: Vec<(Path, ObjectMeta)>) -> Result<()> {
        let listing = self.folders.entry(folder.clone()).or_default();
        for (alias, file) in files {
            if alias != file.location {
                self.files.insert(file.location.clone(), file.clone());
            }
            if let Some(other) = self.files.get(&alias).filter(|it| it.location != file.location) {
                let source = format!("'{}' is another spelling of the same path", other.location);
                return Err(Error::AlreadyExists {
                    path: file.location.into(),
                    source: source.into(),
                });
            }
            listing.push(alias.clone());
            self.files.insert(alias, file);
        }
        Ok(())
    }

    pub fn url(&self) -> &ObjectStoreUrl {
        &self.url
    }

    /// The file that has `path` as its own or as its alias.
    pub fn pinned(&self, path: &Path) -> Option<&ObjectMeta> {
        self.files.get(path)
    }

    /// What the disk now says of `file`, if this is the local file system.
    pub fn on_disk(&self, file: &ObjectMeta) -> Option<Metadata> {
        self.file_system.as_ref()?.path_to_filesystem(&file.location).ok()?.metadata().ok()
    }

    /// Fails if `path` is a local file that has changed. Call it after a read, since a local file
    /// can be rewritten while it is open.
    pub fn check_on_disk(&self, path: &Path) -> Result<()> {
        let Some(listed) = self.pinned(path) else { return Ok(()) };
        match self.on_disk(listed) {
            Some(file) if !local_files::is_unchanged(listed, &file) => Err(changed(listed)),
            _ => Ok(()),
        }
    }

    fn meta_under(&self, path: &Path) -> ObjectMeta {
        ObjectMeta { location: path.clone(), ..self.files[path].clone() }
    }
}

fn changed(file: &ObjectMeta) -> Error {
    let source = "the file was changed while the query ran; run the query again".into();
    Error::Precondition { path: file.location.to_string(), source }
}

/// Catches a change on a server that ignores `If-Match`, or has no ETags.
fn is_same_version(listed: &ObjectMeta, got: &ObjectMeta) -> bool {
    // Some servers quote an ETag in a header, but not in a listing.
    fn bare(e_tag: &str) -> &str {
        e_tag.trim_start_matches("W/").trim_matches('"')
    }
    let (before, now) = (listed.last_modified, got.last_modified);
    match (&listed.e_tag, &got.e_tag) {
        (Some(listed), Some(got)) => bare(listed) == bare(got),
        _ if listed.size != got.size => false,
        // A header has whole seconds, and the epoch stands for an unknown time.
        (None, None) if before.timestamp() != 0 && now.timestamp() != 0 => {
            let has_fractions = [before, now].iter().all(|it| it.timestamp_subsec_nanos() != 0);
            if has_fractions { before == now } else { before.timestamp() == now.timestamp() }
        }
        _ => true,
    }
}

#[async_trait]
impl ObjectStore for PinnedStore {
    async fn get_opts(&self, path: &Path, mut options: GetOptions) -> Result<GetResult> {
        let Some(listed) = self.pinned(path) else {
            if self.folders.contains_key(path) {
                return Err(Error::NotFound { path: path.to_string(), source: "a folder".into() });
            }
            return self.inner.get_opts(path, options).await;
        };
        if options.head {
            let (meta, payload) = (self.meta_under(path), stream::empty().boxed());
            let payload = GetResultPayload::Stream(payload);
            return Ok(GetResult { payload, meta, range: 0..0, attributes: Default::default() });
        }
        // A weak ETag never satisfies `If-Match`.
        options.if_match = listed.e_tag.clone().filter(|e_tag| !e_tag.starts_with("W/"));
        match self.inner.get_opts(&listed.location, options).await {
            Ok(got) if is_same_version(listed, &got.meta) => Ok(got),
            Ok(_) | Err(Error::Precondition { .. }) => Err(changed(listed)),
            Err(error) => Err(error),
        }
    }

    async fn get_ranges(&self, path: &Path, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        let listed = self.pinned(path);
        let parts = if self.file_system.is_none() {
            let fetch = |range| self.get_range(path, range);
            coalesce_ranges(ranges, fetch, OBJECT_STORE_COALESCE_DEFAULT).await?
        } else {
            // The file system reads all ranges in one task, but takes no condition for them.
            let outcome =
                self.inner.get_ranges(listed.map_or(path, |it| &it.location), ranges).await;
            self.check_on_disk(path).and(outcome)?
        };
        // DataFusion fetches each footer by this method.
        if let (Some(file), [range], [bytes]) = (listed, ranges, &parts[..]) {
            deep_schemas::check(file.size, range, bytes)?;
        }
        Ok(parts)
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        match prefix.and_then(|folder| self.folders.get(folder)) {
            Some(paths) => {
                stream::iter(Vec::from_iter(paths.iter().map(|it| Ok(self.meta_under(it))))).boxed()
            }
            None => self.inner.list(prefix),
        }
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        self.inner.list_with_delimiter(prefix).await
    }

    async fn put_opts(
        &self,
        path: &Path,
        payload: PutPayload,
        options: PutOptions,
    ) -> Result<PutResult> {
        self.inner.put_opts(path, payload, options).await
    }

    async fn put_multipart_opts(
        &self,
        path: &Path,
        options: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        self.inner.put_multipart_opts(path, options).await
    }

    fn delete_stream(
        &self,
        paths: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        self.inner.delete_stream(paths)
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        self.inner.copy_opts(from, to, options).await
    }
}

impl fmt::Display for PinnedStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Pinned({})", self.inner)
    }
}

/// Leaves out the files, which are many, and the store and its URL, which may contain secrets.
impl fmt::Debug for PinnedStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PinnedStore").finish_non_exhaustive()
    }
}

/// A registry in which one store is pinned.
#[derive(Debug)]
pub struct PinnedRegistry {
    pub pinned: Arc<PinnedStore>,
    pub others: Arc<dyn ObjectStoreRegistry>,
}

impl ObjectStoreRegistry for PinnedRegistry {
    fn register_store(
        &self,
        url: &Url,
        store: Arc<dyn ObjectStore>,
    ) -> Option<Arc<dyn ObjectStore>> {
        self.others.register_store(url, store)
    }

    fn get_store(&self, url: &Url) -> datafusion::common::Result<Arc<dyn ObjectStore>> {
        let own: &Url = self.pinned.url.as_ref();
        if url[..url::Position::BeforePath] == own[..url::Position::BeforePath] {
            return Ok(Arc::clone(&self.pinned) as _);
        }
        self.others.get_store(url)
    }
}
