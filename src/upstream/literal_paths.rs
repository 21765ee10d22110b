//! Takes a local path that exists literally, whatever characters it has.
//!
//! `ListingTableUrl::parse` takes every path with `*`, `?` or `[` for a pattern, and one like
//! `a:b.parquet` for a URL. So such a file is not found, or another is read in its place.

use std::path::{Path, PathBuf, is_separator};

use datafusion::common::{Result, plan_datafusion_err, plan_err};
use datafusion::datasource::listing::ListingTableUrl;
use url::Url;

const WILDCARDS: [char; 3] = ['*', '?', '['];

/// Parses `location`. Only what follows its last existing component can be a pattern.
pub fn parse(location: &str) -> Result<ListingTableUrl> {
    if !is_misread(location) {
        return ListingTableUrl::parse(location);
    }
    let existing = existing_start(location);
    let Some(wildcard) = location[existing.len()..].find(WILDCARDS) else {
        return ListingTableUrl::parse(file_url(location)?);
    };
    let before = &location[..existing.len() + wildcard];
    let (folder, pattern) =
        location.split_at(before.trim_end_matches(|it| !is_separator(it)).len());
    ListingTableUrl::parse(file_url(folder)?)?.with_glob(pattern)
}

/// Whether DataFusion would take a part of `location` that exists for something else.
pub fn is_misread(location: &str) -> bool {
    let is_special = |it| WILDCARDS.contains(&it) || it == ':';
    location.contains(is_special)
        && !location.contains("://")
        && existing_start(location).contains(is_special)
}

/// Fails if the pattern of `url` was parsed from a path that exists. An extension cannot stop
/// `read_parquet` from doing that, and by now the schema has been taken from other files.
pub fn check_not_misread(url: &ListingTableUrl) -> Result<()> {
    // DataFusion itself adds `*.parquet` or the like to a folder.
    let pattern = url.get_glob().as_ref().map(|it| it.as_str()).filter(|it| !it.starts_with("*."));
    let (Some(pattern), Ok(folder)) = (pattern, url.get_url().to_file_path()) else {
        return Ok(());
    };
    let path = folder.join(pattern);
    if url.scheme() == "file" && path.exists() {
        let (path, url) = (path.display(), file_url(&path.to_string_lossy())?);
        return plan_err!(
            "The path '{path}' exists, but was taken for a pattern. Name it as '{url}'."
        );
    }
    Ok(())
}

/// The longest prefix of `location`, in whole components, that exists.
fn existing_start(location: &str) -> &str {
    let ends = location.match_indices(is_separator).map(|(index, _)| index + 1);
    let starts = ends.chain([location.len()]).map(|end| &location[..end]);
    starts.take_while(|start| Path::new(start).exists()).last().unwrap_or_default()
}

pub fn file_url(path: &str) -> Result<Url> {
    let absolute: PathBuf = std::path::absolute(path)?;
    let is_folder = absolute.is_dir() || path.ends_with(is_separator);
    let url =
        if is_folder { Url::from_directory_path(absolute) } else { Url::from_file_path(absolute) };
    url.map_err(|()| plan_datafusion_err!("The path '{path}' has no URL"))
}
