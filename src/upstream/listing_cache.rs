//! Turns off the cache of listings.
//!
//! By default its entries never expire, and their key lacks the object store. So a table misses the
//! files that were added since its first query, and one bucket answers for another.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::execution::cache::cache_manager::{CacheManager, CacheManagerConfig};
use datafusion::execution::runtime_env::RuntimeEnv;

/// The configuration of the caches of `runtime`, with the listing cache turned off.
pub fn other_caches(runtime: &RuntimeEnv) -> CacheManagerConfig {
    let caches = &runtime.cache_manager;
    CacheManagerConfig::default()
        .with_list_files_cache_limit(0)
        .with_file_statistics_cache(caches.get_file_statistic_cache())
        .with_file_statistics_cache_limit(caches.get_file_statistic_cache_limit())
        .with_file_metadata_cache(Some(caches.get_file_metadata_cache()))
        .with_metadata_cache_limit(caches.get_metadata_cache_limit())
}

/// A copy of `runtime` without the listing cache. `read_parquet` and the similar functions need it,
/// because an extension cannot intercept their listing.
pub fn without_listing_cache(runtime: &Arc<RuntimeEnv>) -> Result<Arc<RuntimeEnv>> {
    if runtime.cache_manager.get_list_files_cache().is_none() {
        return Ok(Arc::clone(runtime));
    }
    let mut copy = RuntimeEnv::clone(runtime);
    copy.cache_manager = CacheManager::try_new(&other_caches(runtime))?;
    Ok(Arc::new(copy))
}
