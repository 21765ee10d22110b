//! Fetches byte ranges of one file.

use std::ops::{Deref, DerefMut, Range};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};

use accel_core::lock::locked;
use bytes::Bytes;
use datafusion::common::{Result, exec_err};
use datafusion_datasource::PartitionedFile;
use datafusion_datasource::file::FileSource;
use datafusion_datasource_parquet::ParquetFileMetrics;
use parquet::arrow::async_reader::AsyncFileReader;
use tokio::sync::OnceCell;

use super::local::LocalFile;
use crate::errors::catch_async;
use crate::scan::partition::PartitionScan;

type Reader = Box<dyn AsyncFileReader>;

/// What a remote store sends in the time that it takes to answer a request.
const REMOTE_REQUEST_BYTES: u64 = 2 << 20;

pub struct Fetcher {
    scan: Arc<PartitionScan>,
    file: PartitionedFile,
    /// The table's readers of this file that are not in use. Fetches that overlap each get one.
    idle: Mutex<Vec<Reader>>,
    local: OnceCell<Option<LocalFile>>,
    immediate: AtomicBool,
    metrics: ParquetFileMetrics,
}

impl Fetcher {
    pub fn new(
        scan: Arc<PartitionScan>,
        file: PartitionedFile,
        metrics: ParquetFileMetrics,
    ) -> Self {
        Self {
            scan,
            file,
            idle: Mutex::default(),
            local: OnceCell::new(),
            immediate: false.into(),
            metrics,
        }
    }

    pub fn file_size(&self) -> u64 {
        self.file.object_meta.size
    }

    /// Whether the last fetch had no wait, so that fetching ahead would only crowd the caches.
    pub fn is_immediate(&self) -> bool {
        self.immediate.load(Ordering::Relaxed)
    }

    pub fn is_remote(&self) -> bool {
        !self.scan.is_on_disk
    }

    /// How many bytes one more request is worth.
    pub fn request_cost(&self) -> u64 {
        if self.is_remote() { REMOTE_REQUEST_BYTES } else { 0 }
    }

    /// A reader from the table's own factory.
    pub fn reader(&self) -> Result<BorrowedReader<'_>> {
        let (scan, idle) = (&self.scan, self.idle().pop());
        let hint = self.file.metadata_size_hint.or(scan.parquet_options().metadata_size_hint);
        let create = || {
            scan.readers.create_reader(scan.index, self.file.clone(), hint, scan.source.metrics())
        };
        let reader = idle.map_or_else(|| create().map(|reader| reader as Reader), Ok)?;
        Ok(BorrowedReader { reader: Some(reader), owner: self })
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Reader>> {
        locked(&self.idle)
    }

    pub async fn fetch_one(&self, range: Range<u64>) -> Result<Bytes> {
        Ok(self.fetch(vec![range]).await?.remove(0))
    }

    /// Asks for all ranges in one call, so that the store can coalesce them as suits it.
    pub async fn fetch(&self, ranges: Vec<Range<u64>>) -> Result<Vec<Bytes>> {
        let size = self.file_size();
        if let Some(range) = ranges.iter().find(|range| range.start > range.end || range.end > size)
        {
            return exec_err!("bytes {range:?} are outside the file's {size}");
        }
        let _timer = self.scan.metrics.io_time.timer();
        let cached = self.read_cached(&ranges).await;
        self.immediate.store(cached.is_some(), Ordering::Relaxed);
        if let Some(cached) = cached {
            return Ok(cached);
        }
        // A store that joins ranges panics when it cuts up an answer that came back short.
        let fetching = async { Ok(self.reader()?.get_byte_ranges(ranges.clone()).await?) };
        let fetched = catch_async(fetching).await?;
        let lengths = ranges.iter().map(|range| range.end - range.start);
        if !lengths.eq(fetched.iter().map(|bytes| bytes.len() as u64)) {
            return exec_err!(
                "the store returned other lengths than were asked for; has the file changed?"
            );
        }
        Ok(fetched)
    }

    /// The bytes of `ranges`, if they can be had without waiting.
    pub async fn read_cached(&self, ranges: &[Range<u64>]) -> Option<Vec<Bytes>> {
        let store = self.scan.local_store.as_deref()?;
        let local = self
            .local
            .get_or_init(|| LocalFile::open(store, &self.file.object_meta.location))
            .await;
        let cached = local.as_ref()?.read_cached(&self.file.object_meta, ranges)?;
        let bytes = cached.iter().map(Bytes::len).sum();
        self.metrics.bytes_scanned.add(bytes);
        self.metrics.scan_efficiency_ratio.add_part(bytes);
        Some(cached)
    }
}

/// A reader that goes back to its fetcher when dropped.
pub struct BorrowedReader<'a> {
    reader: Option<Reader>,
    owner: &'a Fetcher,
}

impl Deref for BorrowedReader<'_> {
    type Target = Reader;

    fn deref(&self) -> &Reader {
        self.reader.as_ref().expect("it is taken only on drop")
    }
}

impl DerefMut for BorrowedReader<'_> {
    fn deref_mut(&mut self) -> &mut Reader {
        self.reader.as_mut().expect("it is taken only on drop")
    }
}

impl Drop for BorrowedReader<'_> {
    fn drop(&mut self) {
        self.owner.idle().extend(self.reader.take());
    }
}
