//! The Calgary corpus, on which the compressors' experiments run.

use std::path::Path;

use bytes::Bytes;

use super::error::{ExperimentError, Result};

/// The 14 files of the usual corpus, and then the four that the full one adds.
pub const FILES: [&str; 18] = [
    "book1", "book2", "bib", "geo", "news", "obj1", "obj2", "paper1", "paper2", "pic", "progc",
    "progl", "progp", "trans", "paper3", "paper4", "paper5", "paper6",
];

/// The contents of the corpus's files, in the order of `FILES`.
pub struct Calgary(Vec<Bytes>);

impl Calgary {
    pub fn read(folder: &Path) -> Result<Self> {
        let read = |name| {
            let path = folder.join(name);
            match std::fs::read(&path) {
                Ok(bytes) if !bytes.is_empty() => Ok(bytes.into()),
                Ok(_) => Err(ExperimentError::EmptyCorpusFile { path }),
                Err(cause) => Err(ExperimentError::UnreadableCorpusFile { path, cause }),
            }
        };
        FILES.into_iter().map(read).collect::<Result<_>>().map(Self)
    }

    pub(super) fn files(&self) -> &[Bytes] {
        &self.0
    }
}
