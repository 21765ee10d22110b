//! Where the program keeps a user's own files, and how it keeps them from other users.

use std::fs::DirBuilder;
use std::io;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

const PROGRAM: &str = env!("CARGO_PKG_NAME");
#[cfg(unix)]
const OWNER_ONLY: u32 = 0o700;

/// The file of the prompt's history, unless the user has no home.
pub fn history() -> Option<PathBuf> {
    Some(dirs::state_dir().or_else(dirs::data_local_dir)?.join(PROGRAM).join("history"))
}

/// The default file of a cluster's key, unless the user has no home.
pub fn cluster_key() -> Option<PathBuf> {
    Some(dirs::config_local_dir()?.join(PROGRAM).join("cluster.key"))
}

/// Makes `folder` and its missing parents, for this user alone.
pub fn create_private_folder(folder: &Path) -> io::Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, OWNER_ONLY);
    builder.recursive(true).create(folder)
}

/// A temporary folder that only this user can enter. It is removed when it is dropped.
pub fn private_temporary_folder() -> io::Result<TempDir> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(OWNER_ONLY));
    builder.prefix(PROGRAM).tempdir()
}
