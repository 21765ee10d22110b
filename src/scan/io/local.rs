//! Reads a local file on the calling thread, when its bytes are in the page cache.
//!
//! The object store would zero each buffer and fill it on another thread. For a cached file that
//! costs as much as the copy itself, and buys nothing, since there is no wait to hide.

use std::fs::File;
use std::ops::Range;

use bytes::Bytes;
use object_store::path::Path;
use object_store::{GetResultPayload, ObjectMeta, ObjectStore, ObjectStoreExt};

use crate::upstream::local_files;

/// Up to this size, a system call of its own costs a range more than its copy does.
const RUN_BYTES: u64 = 128 << 10;

pub struct LocalFile(File);

impl LocalFile {
    /// Any failure is left for the store to meet again, and to report.
    pub async fn open(store: &dyn ObjectStore, path: &Path) -> Option<Self> {
        if let Some(file) = open_cached(store, path) {
            return Some(Self(file));
        }
        match store.get(path).await.ok()?.payload {
            GetResultPayload::File(file, _) => Some(Self(file)),
            GetResultPayload::Stream(_) => None,
        }
    }

    /// The bytes of `ranges`, unless getting them might mean waiting for a disk, or the file is not
    /// as it was `listed`.
    pub fn read_cached(&self, listed: &ObjectMeta, ranges: &[Range<u64>]) -> Option<Vec<Bytes>> {
        let runs = runs(ranges);
        let span = |run: &[Range<u64>]| run[0].start..run[run.len() - 1].end;
        // The last byte stands for a run, since the kernel reads ahead from the front.
        if !runs.iter().all(|run| cached::has(&self.0, span(run).end.saturating_sub(1))) {
            return None;
        }
        let mut parts = Vec::with_capacity(ranges.len());
        for run in runs {
            let mut bytes = cached::read(&self.0, span(run))?;
            parts.extend(run.iter().map(|it| bytes.split_to((it.end - it.start) as usize)));
        }
        // An open file can be rewritten, so this is checked after each read.
        local_files::is_unchanged(listed, &self.0.metadata().ok()?).then_some(parts)
    }
}

/// Opens a file of the default store, if the kernel knows its path without asking a disk.
fn open_cached(store: &dyn ObjectStore, path: &Path) -> Option<File> {
    cached::open(&local_files::as_file_system(store)?.path_to_filesystem(path).ok()?)
}

/// `ranges`, with small ones that touch in one run.
fn runs(mut ranges: &[Range<u64>]) -> Vec<&[Range<u64>]> {
    let mut runs = Vec::new();
    while let Some(first) = ranges.first() {
        let joins = |[before, next]: &&[Range<u64>; 2]| {
            before.end == next.start && next.end - first.start <= RUN_BYTES
        };
        let (run, rest) = ranges.split_at(1 + ranges.array_windows().take_while(joins).count());
        runs.push(run);
        ranges = rest;
    }
    runs
}

#[cfg(target_os = "linux")]
mod cached {
    use std::io::IoSliceMut;

    use rustix::buffer::spare_capacity;
    use rustix::fs::{CWD, Mode, OFlags, ResolveFlags, openat2};
    use rustix::io::{ReadWriteFlags, pread, preadv2};

    use super::{Bytes, File, Range};

    pub fn open(path: &std::path::Path) -> Option<File> {
        let flags = OFlags::RDONLY | OFlags::CLOEXEC | OFlags::NONBLOCK;
        openat2(CWD, path, flags, Mode::empty(), ResolveFlags::CACHED).ok().map(File::from)
    }

    pub fn has(file: &File, byte: u64) -> bool {
        preadv2(file, &mut [IoSliceMut::new(&mut [0])], byte, ReadWriteFlags::NOWAIT) == Ok(1)
    }

    pub fn read(file: &File, range: Range<u64>) -> Option<Bytes> {
        let length = (range.end - range.start) as usize;
        let mut bytes = Vec::with_capacity(length);
        let count = pread(file, spare_capacity(&mut bytes), range.start).ok()?;
        (count == length).then(|| bytes.into())
    }
}

/// Other systems do not say what they have cached.
#[cfg(not(target_os = "linux"))]
mod cached {
    use super::{Bytes, File, Range};

    pub fn open(_: &std::path::Path) -> Option<File> {
        None
    }

    pub fn has(_: &File, _: u64) -> bool {
        false
    }

    pub fn read(_: &File, _: Range<u64>) -> Option<Bytes> {
        None
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use object_store::local::LocalFileSystem;

    use super::*;

    #[test]
    fn small_ranges_that_touch_share_a_read() {
        let long = RUN_BYTES + 20;
        let ranges = [0..4, 4..4, 4..9, 10..20, 20..long, long..long + 1, 2..3];
        let lengths = Vec::from_iter(runs(&ranges).iter().map(|run| run.len()));
        assert_eq!(lengths, [3, 1, 1, 1, 1]);
    }

    #[tokio::test]
    async fn a_store_with_a_prefix_reads_below_it() {
        let folder = tempfile::tempdir().unwrap();
        let outer = folder.path().join("file");
        let inner = folder.path().join(outer.strip_prefix("/").unwrap());
        std::fs::create_dir_all(inner.parent().unwrap()).unwrap();
        let path = Path::from_absolute_path(&outer).unwrap();
        let prefixed = LocalFileSystem::new_with_prefix(folder.path()).unwrap();
        for (store, file, text) in
            [(LocalFileSystem::new(), outer, "outer"), (prefixed, inner, "inner")]
        {
            std::fs::write(file, text).unwrap();
            let file = LocalFile::open(&store, &path).await.unwrap();
            assert_eq!(cached::read(&file.0, 0..5).unwrap(), text);
        }
    }
}
