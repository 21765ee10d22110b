//! Tells the data files of a folder from whatever else lies there.

use datafusion::common::Result;
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};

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

/// By Hadoop's convention, markers, checksums and unfinished work have such names.
pub fn is_hidden(name: &str) -> bool {
    name.starts_with(['_', '.'])
}

/// Whether the files of `subfolder` belong to the table of this `format` above it. That table's
/// pattern also matches a folder that is named like a file, as Spark's often are.
pub fn may_be_in(subfolder: &Path, format: &str, reads_subfolders: bool) -> bool {
    let name = subfolder.filename().unwrap_or_default();
    let is_like_a_file = name.rsplit_once('.').is_some_and(|(_, extension)| extension == format);
    name.contains('=') || ((reads_subfolders || is_like_a_file) && !is_hidden(name))
}

/// The format of `file`, if it is one for data.
pub async fn format_of(store: &dyn ObjectStore, file: &ObjectMeta) -> Result<Option<&'static str>> {
    let name = file.location.filename().unwrap_or_default().to_lowercase();
    if file.size == 0 {
        return Ok(None);
    }
    if !name.contains('.') && !is_hidden(&name) {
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
