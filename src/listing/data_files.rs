//! Defines which files of a folder are a table's data, for reads and for writes.
//!
//! A read leaves out the files of which [`is_bookkeeping`] is true. A write looks among the same
//! remaining files for those that would be read together with its new ones.

use datafusion::common::Result;
use datafusion::common::config::ExecutionOptions;
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};

use super::commits;

/// Each format, by the extension that DataFusion gives its files, with those that others give them.
const FORMATS: [(&str, &[&str]); 7] = [
    ("parquet", &["parq", "pq"]),
    ("csv", &[]),
    ("tsv", &[]),
    ("json", &["jsonl", "ndjson"]),
    ("arrow", &["feather", "ipc"]),
    ("avro", &[]),
    ("orc", &[]),
];
const COMPRESSIONS: [&str; 9] = ["br", "bz2", "gz", "gzip", "lz4", "snappy", "xz", "zst", "zstd"];
const PARQUET_MAGIC: &[u8] = b"PAR1";

/// Hadoop keeps the output of tasks that have not committed in a folder of this name.
const UNCOMMITTED_FOLDER: &str = "_temporary";

/// Whether `file`, which is below the table's folder `root`, is a marker, a checksum or uncommitted
/// output of Spark or Hadoop. No table reads such a file.
pub fn is_bookkeeping(root: &Path, file: &Path) -> bool {
    let name = file.filename().unwrap_or_default();
    matches!(name, "_SUCCESS" | "_metadata" | "_common_metadata")
        || commits::is_marker(file)
        || (name.starts_with('.') && name.ends_with(".crc"))
        || file.prefix_match(root).into_iter().flatten().any(|it| it.as_ref() == UNCOMMITTED_FOLDER)
}

/// Whether `file`, or a folder between `root` and it, is hidden by Hadoop's convention. A table
/// reads such a file, but it may belong to another program.
pub fn is_hidden(root: &Path, file: &Path) -> bool {
    let is_hidden = |name: &str| name.starts_with(['_', '.']);
    let folders = file.parent().unwrap_or_default();
    let mut folders = folders.prefix_match(root).into_iter().flatten();
    file.filename().is_some_and(is_hidden)
        || folders.any(|it| is_hidden(it.as_ref()) && !it.as_ref().contains('='))
}

/// Whether a table of this `format` reads files in its `subfolder`. It reads partitions, and its
/// pattern also matches a folder that is named like a file, as Spark's often are.
pub fn is_read(subfolder: &Path, format: &str, options: &ExecutionOptions) -> bool {
    let name = subfolder.filename().unwrap_or_default();
    let is_like_a_file = name.rsplit_once('.').is_some_and(|(_, extension)| extension == format);
    name != UNCOMMITTED_FOLDER
        && (name.contains('=') || is_like_a_file || !options.listing_table_ignore_subdirectory)
}

/// The format of `file`, which is below the table's folder `root`, or `None` if it holds no data.
pub async fn format_of(
    store: &dyn ObjectStore,
    root: &Path,
    file: &ObjectMeta,
) -> Result<Option<&'static str>> {
    let name = file.location.filename().unwrap_or_default().to_lowercase();
    if file.size == 0 || is_bookkeeping(root, &file.location) {
        return Ok(None);
    }
    if !name.contains('.') {
        // Hive and Trino give their files no extension.
        let start = 0..file.size.min(PARQUET_MAGIC.len() as u64);
        let start = store.get_range(&file.location, start).await?;
        return Ok((start == PARQUET_MAGIC).then_some("parquet"));
    }
    let mut extensions = name.split('.').skip(1).collect::<Vec<_>>();
    extensions.pop_if(|last| COMPRESSIONS.contains(last));
    let format = extensions.last().and_then(|extension| {
        FORMATS.iter().find(|(own, others)| own == extension || others.contains(extension))
    });
    Ok(format.map(|&(own, _)| own))
}
