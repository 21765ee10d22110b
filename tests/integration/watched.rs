//! An object store that counts its calls, and can delay them or fail one. A benchmark includes this too.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicIsize, AtomicU64};
use std::time::Duration;

use async_trait::async_trait;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use object_store::aws::AmazonS3Builder;
use object_store::path::Path;
use object_store::*;

/// Counts calls down to the one that is to fail.
#[derive(Debug, Default)]
pub struct Fuse(pub AtomicIsize);

impl Fuse {
    pub fn blows(&self) -> bool {
        self.0.fetch_sub(1, Relaxed) == 1
    }

    fn check(&self) -> Result<()> {
        if self.blows() { Err(injected()) } else { Ok(()) }
    }
}

fn injected() -> Error {
    Error::Generic { store: "Watched", source: "an injected fault".into() }
}

#[derive(Debug)]
pub struct Watched {
    inner: Arc<dyn ObjectStore>,
    pub delay: Duration,
    pub fuse: Arc<Fuse>,
    /// Whether the read that fails comes back short, and does not say so.
    pub cuts: bool,
    pub reads: AtomicU64,
    pub bytes_read: AtomicU64,
    pub listed_files: Arc<AtomicU64>,
    /// Changes what the store says of an object.
    pub describe: fn(ObjectMeta) -> ObjectMeta,
    pub ignores_if_match: bool,
}

impl Watched {
    pub fn new(inner: Arc<dyn ObjectStore>) -> Self {
        Self {
            inner,
            delay: Duration::ZERO,
            fuse: Arc::default(),
            cuts: false,
            reads: 0.into(),
            bytes_read: 0.into(),
            listed_files: Arc::default(),
            describe: |file| file,
            ignores_if_match: false,
        }
    }

    /// Around the bucket of `scripts/with-s3.sh`.
    pub fn on_s3(endpoint: &str) -> Self {
        let store = AmazonS3Builder::new()
            .with_endpoint(endpoint)
            .with_allow_http(true)
            .with_region("us-east-1")
            .with_bucket_name("accel")
            .with_access_key_id("accel")
            .with_secret_access_key("accel-secret");
        Self::new(Arc::new(store.build().unwrap()))
    }
}

impl fmt::Display for Watched {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Watched({})", self.inner)
    }
}

#[async_trait]
impl ObjectStore for Watched {
    async fn get_opts(&self, location: &Path, mut options: GetOptions) -> Result<GetResult> {
        options.if_match.take_if(|_| self.ignores_if_match);
        let (fails, is_head) = (self.fuse.blows(), options.head);
        self.reads.fetch_add(1, Relaxed);
        if !self.delay.is_zero() {
            tokio::time::sleep(self.delay).await;
        }
        if fails && (!self.cuts || is_head) {
            return Err(injected());
        }
        let mut got = self.inner.get_opts(location, options).await?;
        got.meta = (self.describe)(got.meta);
        self.bytes_read
            .fetch_add(if is_head { 0 } else { got.range.end - got.range.start }, Relaxed);
        if !fails {
            return Ok(got);
        }
        let (meta, range, attributes) =
            (got.meta.clone(), got.range.clone(), got.attributes.clone());
        let whole = got.bytes().await?;
        let payload =
            GetResultPayload::Stream(stream::iter([Ok(whole.slice(..whole.len() / 3))]).boxed());
        Ok(GetResult { payload, meta, range, attributes })
    }

    async fn put_opts(
        &self,
        location: &Path,
        payload: PutPayload,
        options: PutOptions,
    ) -> Result<PutResult> {
        self.fuse.check()?;
        self.inner.put_opts(location, payload, options).await
    }

    async fn put_multipart_opts(
        &self,
        location: &Path,
        options: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        self.fuse.check()?;
        Ok(Box::new(Upload(
            self.inner.put_multipart_opts(location, options).await?,
            Arc::clone(&self.fuse),
        )))
    }

    fn delete_stream(
        &self,
        locations: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        self.inner.delete_stream(locations)
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        let (count, describe) = (Arc::clone(&self.listed_files), self.describe);
        let files =
            stream::iter([self.fuse.check().map(|()| self.inner.list(prefix))]).try_flatten();
        let watch = move |file| {
            count.fetch_add(1, Relaxed);
            describe(file)
        };
        files.map_ok(watch).boxed()
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        self.fuse.check()?;
        self.inner.list_with_delimiter(prefix).await
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        self.fuse.check()?;
        self.inner.copy_opts(from, to, options).await
    }
}

#[derive(Debug)]
struct Upload(Box<dyn MultipartUpload>, Arc<Fuse>);

#[async_trait]
impl MultipartUpload for Upload {
    fn put_part(&mut self, part: PutPayload) -> UploadPart {
        match self.1.check() {
            Ok(()) => self.0.put_part(part),
            Err(error) => Box::pin(async { Err(error) }),
        }
    }

    async fn complete(&mut self) -> Result<PutResult> {
        self.1.check()?;
        self.0.complete().await
    }

    async fn abort(&mut self) -> Result<()> {
        self.0.abort().await
    }
}
