//! The files that Spark and Hadoop leave beside their data.

use object_store::path::Path;

/// Whether `file` is no part of the data of the table in `folder`.
pub fn is_marker(folder: &Path, file: &Path) -> bool {
    let name = file.filename().unwrap_or_default();
    matches!(name, "_SUCCESS" | "_metadata" | "_common_metadata")
        || name.starts_with("_started_")
        || name.starts_with("_committed_")
        || (name.starts_with('.') && name.ends_with(".crc"))
        // Hadoop keeps there the output of tasks that have not committed.
        || file.prefix_match(folder).into_iter().flatten().any(|it| it.as_ref() == "_temporary")
}
