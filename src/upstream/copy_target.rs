//! Keeps the local target of a `COPY` from being read as a pattern or a URL.
//!
//! DataFusion parses the target as it parses the location of a table. It takes a path with `[`, `*`
//! or `?` for a pattern, and then writes into the folder above the first of those characters. It
//! takes a path like `at-10:30.csv` for a URL.

use std::path::Path;

use datafusion::common::Result;
use url::Url;

use super::literal_paths::file_url;

/// The URL of `target`, if that is a local path which DataFusion would misread.
pub fn literal_url(target: &str) -> Result<Option<Url>> {
    let is_url = target.contains("://") || target.starts_with("file:");
    let is_local = Path::new(target).is_absolute() || !is_url;
    (is_local && target.contains(['[', '*', '?', ':'])).then(|| file_url(target)).transpose()
}
