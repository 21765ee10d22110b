//! Lets the parts of a large upload grow, since S3 and GCS take no more than 10,000.

use std::sync::Arc;

use async_trait::async_trait;
use futures::FutureExt;
use object_store::{Error, MultipartUpload, PutPayload, PutResult, Result, UploadPart};
use tokio::sync::Semaphore;

/// This many parts are sent as they come, since Cloudflare R2 refuses parts of unequal size.
const EQUAL_PARTS: usize = 9_000;
const MAX_PARTS: usize = 10_000;
const PARTS_PER_DOUBLING: usize = 100;
/// Azure's limit, which is below the 5 GiB of the others.
const LARGEST_PART: u64 = 4_000 << 20;
/// Bounds the memory of the grown parts.
const GROWN_PARTS_IN_FLIGHT: usize = 2;

/// How many of the writer's parts, of `bytes` each, go into the part that has the index `part`.
fn parts_to_join(part: usize, bytes: usize) -> usize {
    let Some(grown) = part.checked_sub(EQUAL_PARTS) else { return 1 };
    let wanted = 2u64.saturating_pow((1 + grown / PARTS_PER_DOUBLING) as u32);
    wanted.min(LARGEST_PART / bytes.max(1) as u64).max(1) as usize
}

#[derive(Debug)]
pub struct GrowingParts {
    upload: Box<dyn MultipartUpload>,
    sent: usize,
    pending: Vec<PutPayload>,
    permits: Arc<Semaphore>,
}

impl GrowingParts {
    pub fn new(upload: Box<dyn MultipartUpload>) -> Self {
        let permits = Arc::new(Semaphore::new(GROWN_PARTS_IN_FLIGHT));
        Self { upload, sent: 0, pending: Vec::new(), permits }
    }

    fn send_pending(&mut self) -> UploadPart {
        let sending = self.upload.put_part(self.pending.drain(..).flatten().collect());
        self.sent += 1;
        if self.sent <= EQUAL_PARTS {
            return sending;
        }
        let (permits, number) = (Arc::clone(&self.permits), self.sent);
        async move {
            let _permit = permits.acquire().await;
            sending.await.map_err(|error| if number > MAX_PARTS { too_many(&error) } else { error })
        }
        .boxed()
    }
}

fn too_many(error: &Error) -> Error {
    let advice =
        "write several files, or raise datafusion.execution.objectstore_writer_buffer_size";
    let message = format!("the file has over {MAX_PARTS} parts; {advice}: {error}");
    Error::Generic { store: "AccelSink", source: message.into() }
}

#[async_trait]
impl MultipartUpload for GrowingParts {
    fn put_part(&mut self, part: PutPayload) -> UploadPart {
        self.pending.push(part);
        if self.pending.len() >= parts_to_join(self.sent, self.pending[0].content_length()) {
            return self.send_pending();
        }
        // The writer waits for its last few parts, so this slows it down while no permit is free.
        let permits = Arc::clone(&self.permits);
        async move {
            drop(permits.acquire().await);
            Ok(())
        }
        .boxed()
    }

    async fn complete(&mut self) -> Result<PutResult> {
        if !self.pending.is_empty() {
            self.send_pending().await?;
        }
        self.upload.complete().await
    }

    async fn abort(&mut self) -> Result<()> {
        self.upload.abort().await
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use bytes::Bytes;
    use futures::future::{pending, ready};

    use super::*;

    /// Keeps its parts. From the index `stalls_at` on, they never finish.
    #[derive(Debug)]
    struct RecordingUpload {
        parts: Arc<Mutex<Vec<Bytes>>>,
        stalls_at: usize,
    }

    #[async_trait]
    impl MultipartUpload for RecordingUpload {
        fn put_part(&mut self, part: PutPayload) -> UploadPart {
            let mut parts = self.parts.lock().unwrap();
            parts.push(part.into());
            if parts.len() > self.stalls_at { pending().boxed() } else { ready(Ok(())).boxed() }
        }

        async fn complete(&mut self) -> Result<PutResult> {
            Ok(PutResult { e_tag: None, version: None })
        }

        async fn abort(&mut self) -> Result<()> {
            Ok(())
        }
    }

    fn upload(stalls_at: usize) -> (GrowingParts, Arc<Mutex<Vec<Bytes>>>) {
        let parts = Arc::default();
        (
            GrowingParts::new(Box::new(RecordingUpload { parts: Arc::clone(&parts), stalls_at })),
            parts,
        )
    }

    #[tokio::test]
    async fn parts_are_equal_at_first_and_then_double() {
        let (mut upload, parts) = upload(usize::MAX);
        let whole: Vec<_> = (0..30_001u32).flat_map(u32::to_le_bytes).collect();
        for part in whole.chunks(4) {
            upload.put_part(part.to_vec().into()).await.unwrap();
        }
        upload.complete().await.unwrap();
        let parts = parts.lock().unwrap();
        assert!(parts.concat() == whole);
        assert!(parts[..9_000].iter().all(|part| part.len() == 4));
        assert_eq!([9_000, 9_099, 9_100, 9_600].map(|it| parts[it].len()), [8, 8, 16, 512]);
        assert_eq!(parts.len(), 9_666);
    }

    #[test]
    fn the_default_buffer_reaches_the_documented_size() {
        let mebibytes = || (0..MAX_PARTS).map(|part| 10 * parts_to_join(part, 10 << 20));
        assert_eq!((mebibytes().sum::<usize>(), mebibytes().max()), (1_400_000, Some(4_000)));
    }

    #[tokio::test]
    async fn the_writer_waits_while_two_grown_parts_are_on_their_way() {
        let (mut upload, _) = upload(EQUAL_PARTS);
        let mut unfinished = Vec::new();
        for index in 0..EQUAL_PARTS + 5 {
            let mut part = upload.put_part("x".into());
            if tokio::task::unconstrained(&mut part).now_or_never().is_none() {
                unfinished.push((index - EQUAL_PARTS, part));
            }
        }
        assert_eq!(Vec::from_iter(unfinished.iter().map(|it| it.0)), [1, 3, 4]);
    }
}
