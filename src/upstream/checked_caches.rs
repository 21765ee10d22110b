//! Makes the caches of footers and statistics answer only for the exact file that was listed.
//!
//! DataFusion keys them by path alone, and validates an entry by size and modification time, which
//! a bucket gives in whole seconds. So a file in another bucket, or one that was quickly replaced,
//! is read with the wrong footer.

use std::sync::Arc;
use std::time::Duration;

use datafusion::common::{HashMap, Result, TableReference};
use datafusion::execution::cache::cache_manager::{
    CacheManager, CachedFileMetadata, CachedFileMetadataEntry,
};
use datafusion::execution::cache::{Cache, CacheEntryInfo, CacheKey, CacheValue, TableScopedPath};
use datafusion::execution::runtime_env::RuntimeEnv;
use object_store::ObjectMeta;
use object_store::path::Path;

use super::pinned_store::{PinnedRegistry, PinnedStore};
use super::{listing_cache, local_files};

/// The length of an MD5 digest, which is what S3 has for an ETag.
const DIGEST_DIGITS: usize = 32;

/// A runtime that reads through `store`. It shares the caches of `runtime`, but sees only the
/// entries for the pinned versions of the files.
pub fn pinned_runtime(runtime: &RuntimeEnv, store: &Arc<PinnedStore>) -> Result<Arc<RuntimeEnv>> {
    let mut caches = listing_cache::other_caches(runtime);
    caches.file_metadata_cache = caches.file_metadata_cache.map(|it| checked(it, store));
    caches.file_statistics_cache = caches.file_statistics_cache.map(|it| checked(it, store));
    let mut pinned = runtime.clone();
    pinned.cache_manager = CacheManager::try_new(&caches)?;
    let others = Arc::clone(&runtime.object_store_registry);
    pinned.object_store_registry = Arc::new(PinnedRegistry { pinned: Arc::clone(store), others });
    Ok(Arc::new(pinned))
}

fn checked<V: FileEntry>(
    cache: Arc<dyn Cache<V::Key, V>>,
    store: &Arc<PinnedStore>,
) -> Arc<dyn Cache<V::Key, V>> {
    Arc::new(CheckedCache { cache, store: Arc::clone(store) })
}

/// What a cache holds for one file.
trait FileEntry: CacheValue + 'static {
    type Key: CacheKey;

    fn path(key: &Self::Key) -> &Path;
    fn file(&mut self) -> &mut ObjectMeta;
}

impl FileEntry for CachedFileMetadataEntry {
    type Key = Path;

    fn path(key: &Path) -> &Path {
        key
    }

    fn file(&mut self) -> &mut ObjectMeta {
        &mut self.meta
    }
}

impl FileEntry for CachedFileMetadata {
    type Key = TableScopedPath;

    fn path(key: &TableScopedPath) -> &Path {
        &key.path
    }

    fn file(&mut self) -> &mut ObjectMeta {
        &mut self.meta
    }
}

struct CheckedCache<V: FileEntry> {
    cache: Arc<dyn Cache<V::Key, V>>,
    store: Arc<PinnedStore>,
}

impl<V: FileEntry> CheckedCache<V> {
    /// The description of `file` that this cache stores in an entry. DataFusion ignores an entry's
    /// location and version, so those fields carry the store's URL and a local file's change time.
    fn identity(&self, file: &ObjectMeta) -> ObjectMeta {
        let store = [self.store.url().as_str().into()];
        let change_time = self.store.on_disk(file).and_then(|it| local_files::change_time(&it));
        ObjectMeta {
            location: store.into_iter().chain(file.location.parts()).collect(),
            version: change_time.or_else(|| file.version.clone()),
            ..file.clone()
        }
    }

    /// Whether no other store would give the same ETag to other bytes.
    fn has_unique_e_tag(&self, file: &ObjectMeta) -> bool {
        let is_local = self.store.url().as_str().starts_with("file:");
        file.e_tag.as_ref().is_some_and(|e_tag| {
            is_local || e_tag.chars().filter(char::is_ascii_hexdigit).count() >= DIGEST_DIGITS
        })
    }
}

impl<V: FileEntry> Cache<V::Key, V> for CheckedCache<V> {
    fn get(&self, key: &V::Key) -> Option<V> {
        let (listed, mut entry) = (self.store.pinned(V::path(key))?, self.cache.get(key)?);
        // `read_parquet` has just read the footers, and left entries that name no store.
        if entry.file() == listed && self.has_unique_e_tag(listed) {
            self.put(key, entry.clone());
            return Some(entry);
        }
        (*entry.file() == self.identity(listed)).then_some(entry)
    }

    fn put(&self, key: &V::Key, mut entry: V) -> Option<V> {
        *entry.file() = self.identity(self.store.pinned(V::path(key))?);
        self.cache.put(key, entry)
    }

    fn contains_key(&self, key: &V::Key) -> bool {
        self.get(key).is_some()
    }

    fn remove(&self, key: &V::Key) -> Option<V> {
        self.cache.remove(key)
    }

    fn len(&self) -> usize {
        self.cache.len()
    }

    fn clear(&self) {
        self.cache.clear();
    }

    fn name(&self) -> String {
        self.cache.name()
    }

    fn cache_limit(&self) -> usize {
        self.cache.cache_limit()
    }

    fn update_cache_limit(&self, limit: usize) {
        self.cache.update_cache_limit(limit);
    }

    fn cache_ttl(&self) -> Option<Duration> {
        self.cache.cache_ttl()
    }

    fn update_cache_ttl(&self, ttl: Option<Duration>) {
        self.cache.update_cache_ttl(ttl);
    }

    fn drop_table_entries(&self, table: &TableReference) -> Result<()> {
        self.cache.drop_table_entries(table)
    }

    fn list_entries(&self) -> HashMap<V::Key, CacheEntryInfo<V>> {
        self.cache.list_entries()
    }
}
