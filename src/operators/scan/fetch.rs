//! Fetches byte ranges of one file.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use bytes::Bytes;
use datafusion::common::{Result, exec_err};
use datafusion::physical_plan::metrics::Count;
use datafusion_datasource::PartitionedFile;
use datafusion_datasource::file::FileSource;
use futures::lock::Mutex;
use object_store::ObjectMeta;
use parquet::arrow::async_reader::AsyncFileReader;

use super::local::LocalFile;
use super::partition::PartitionScan;

pub type Reader = Box<dyn AsyncFileReader>;

pub struct Fetcher {
    scan: Arc<PartitionScan>,
    object: ObjectMeta,
    sources: Mutex<Sources>,
    bytes_scanned: Count,
    immediate: AtomicBool,
}

struct Sources {
    reader: Reader,
    /// The file itself, if it could be opened, once that has been tried.
    local: Option<Option<LocalFile>>,
}

impl Fetcher {
    pub fn new(
        scan: Arc<PartitionScan>,
        file: &PartitionedFile,
        bytes_scanned: Count,
    ) -> Result<Self> {
        let hint = file.metadata_size_hint.or(scan.parquet_options().metadata_size_hint);
        let reader =
            scan.readers.create_reader(scan.index, file.clone(), hint, scan.source.metrics())?;
        let (object, sources) =
            (file.object_meta.clone(), Mutex::new(Sources { reader, local: None }));
        Ok(Self { scan, object, sources, bytes_scanned, immediate: AtomicBool::new(false) })
    }

    pub fn file_size(&self) -> u64 {
        self.object.size
    }

    /// Whether the last fetch had no wait, so that fetching ahead would only crowd the caches.
    pub fn is_immediate(&self) -> bool {
        self.immediate.load(Ordering::Relaxed)
    }

    /// The table's own reader, for the footer and the page index.
    pub fn reader(&mut self) -> &mut Reader {
        &mut self.sources.get_mut().reader
    }

    pub async fn fetch_one(&self, range: Range<u64>) -> Result<Bytes> {
        Ok(self.fetch(vec![range]).await?.remove(0))
    }

    /// Asks for all ranges in one call, so that the store can coalesce them as suits it.
    pub async fn fetch(&self, ranges: Vec<Range<u64>>) -> Result<Vec<Bytes>> {
        let size = self.object.size;
        if let Some(range) = ranges.iter().find(|range| range.start > range.end || range.end > size)
        {
            return exec_err!("bytes {range:?} are outside the file's {size}");
        }
        let mut sources = self.sources.lock().await;
        let _timer = self.scan.metrics.io_time.timer();
        if let (Some(store), None) = (&self.scan.local_store, &sources.local) {
            sources.local = Some(LocalFile::open(&**store, &self.object.location).await);
        }
        let cached = sources.local.iter().flatten().find_map(|file| file.read_cached(&ranges));
        self.immediate.store(cached.is_some(), Ordering::Relaxed);
        if let Some(cached) = cached {
            self.bytes_scanned.add(cached.iter().map(Bytes::len).sum());
            return Ok(cached);
        }
        let fetched = sources.reader.get_byte_ranges(ranges.clone()).await?;
        let lengths = ranges.iter().map(|range| range.end - range.start);
        if !lengths.eq(fetched.iter().map(|bytes| bytes.len() as u64)) {
            return exec_err!(
                "the store returned other lengths than were asked for; has the file changed?"
            );
        }
        Ok(fetched)
    }
}
