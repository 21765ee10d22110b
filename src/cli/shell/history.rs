//! The prompt's history on disk.

use std::path::PathBuf;

use datafusion::common::config::Dialect;
use rustyline::history::{FileHistory, History as _};

use crate::cli::secrets::redact_sql;
use crate::cli::user_files;

/// The redacted history. It is separate from the line editor's history, which keeps each entry as
/// it was typed until the shell ends.
pub struct SavedHistory {
    pub path: PathBuf,
    entries: FileHistory,
}

impl SavedHistory {
    /// Returns `None` if the history's folder cannot be created. The shell then works without it.
    pub fn open() -> Option<Self> {
        let path = user_files::history()?;
        user_files::create_private_folder(path.parent()?).ok()?;
        Some(Self { path, entries: FileHistory::new() })
    }

    /// Appends `entry` without its secrets. rustyline locks the file, and gives it the mode 0600.
    pub fn append(&mut self, entry: &str, dialect: Dialect) {
        let added = self.entries.add_owned(redact_sql(entry, dialect));
        if let Err(cause) = added.and_then(|_| self.entries.append(&self.path)) {
            log::info!("cannot save the history in '{}': {cause}", self.path.display());
        }
    }
}
