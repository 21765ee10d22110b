//! Reads a local file on the calling thread, when its bytes are in the page cache.
//!
//! The object store would zero each buffer and fill it on another thread. For a cached file that
//! costs as much as the copy itself, and buys nothing, since there is no wait to hide.

use std::fs::File;
use std::ops::Range;

use bytes::Bytes;
use datafusion_datasource_parquet::ParquetFileReaderFactory;
use object_store::path::Path;
use object_store::{GetResultPayload, ObjectStore, ObjectStoreExt};

use crate::operators::type_name;

/// Whether reads would reach the file system with no code of the embedder's on the way.
pub fn is_plain_file_system(
    store: &dyn ObjectStore,
    readers: &dyn ParquetFileReaderFactory,
) -> bool {
    let stock_readers = ["DefaultParquetFileReaderFactory", "CachedParquetFileReaderFactory"];
    cfg!(target_os = "linux")
        && store.to_string().starts_with("LocalFileSystem(")
        && stock_readers.contains(&type_name::of(readers).as_str())
}

pub struct LocalFile(File);

impl LocalFile {
    /// Any failure is left for the store to meet again, and to report.
    pub async fn open(store: &dyn ObjectStore, path: &Path) -> Option<Self> {
        match store.get(path).await.ok()?.payload {
            GetResultPayload::File(file, _) => Some(Self(file)),
            GetResultPayload::Stream(_) => None,
        }
    }

    /// The bytes of `ranges`, unless getting them might mean waiting for a disk.
    #[cfg(target_os = "linux")]
    pub fn read_cached(&self, ranges: &[Range<u64>]) -> Option<Vec<Bytes>> {
        use rustix::buffer::spare_capacity;
        use rustix::io::{ReadWriteFlags, pread, preadv2};

        // The last byte stands for a range, since the kernel reads ahead from the front.
        let is_cached = |range: &Range<u64>| {
            let last = range.end.saturating_sub(1);
            preadv2(
                &self.0,
                &mut [std::io::IoSliceMut::new(&mut [0])],
                last,
                ReadWriteFlags::NOWAIT,
            ) == Ok(1)
        };
        let read = |range: &Range<u64>| {
            let length = (range.end - range.start) as usize;
            let mut bytes = Vec::with_capacity(length);
            let count = pread(&self.0, spare_capacity(&mut bytes), range.start).ok()?;
            (count == length).then(|| bytes.into())
        };
        ranges.iter().all(is_cached).then(|| ranges.iter().map(read).collect())?
    }

    #[cfg(not(target_os = "linux"))]
    pub fn read_cached(&self, _: &[Range<u64>]) -> Option<Vec<Bytes>> {
        let _ = &self.0;
        None
    }
}
