//! Makes a worker read only the versions of the files that the query listed. `datafusion-proto`
//! drops their ETags, so those are sent beside the scan.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion_datasource::file_scan_config::FileScanConfig;
use datafusion_datasource_parquet::CachedParquetFileReaderFactory;
use object_store::ObjectMeta;

use crate::upstream::checked_caches::pinned_runtime;
use crate::upstream::pinned_store::PinnedStore;

fn objects(files: &FileScanConfig) -> impl Iterator<Item = &ObjectMeta> {
    files.file_groups.iter().flat_map(|group| group.iter()).map(|file| &file.object_meta)
}

/// The ETag of each path. Local files send none, since a worker may have its own copy of them.
pub fn e_tags(files: &FileScanConfig) -> HashMap<String, String> {
    if files.object_store_url.as_str().starts_with("file:") {
        return HashMap::new();
    }
    objects(files).filter_map(|it| Some((it.location.to_string(), it.e_tag.clone()?))).collect()
}

/// Readers of `files` that fail on any other version.
pub fn pinned_readers(
    files: &FileScanConfig,
    e_tags: &HashMap<String, String>,
    runtime: &RuntimeEnv,
) -> Result<CachedParquetFileReaderFactory> {
    let url = &files.object_store_url;
    let mut store = PinnedStore::new(url.clone(), runtime.object_store(url)?);
    for file in objects(files) {
        let e_tag = e_tags.get(file.location.as_ref()).cloned();
        store.pin_file(ObjectMeta { e_tag, ..file.clone() });
    }
    let store = Arc::new(store);
    let footers = pinned_runtime(runtime, &store)?.cache_manager.get_file_metadata_cache();
    Ok(CachedParquetFileReaderFactory::new(store, footers))
}
