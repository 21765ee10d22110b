//! Refuses the folders whose current rows only a transaction log can tell.
//!
//! Such a folder keeps files that were deleted, replaced or never committed, so its Parquet files
//! together are not any version of the table.

use std::collections::{BTreeSet, HashSet};
use std::fmt;
use std::iter::successors;

use datafusion::common::{Result, plan_err};
use futures::{StreamExt, future};
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore};

use crate::upstream::local_files::resolve_links;

/// How many files of a folder are examined to tell whether it is a log. Iceberg's log folder holds
/// other files too, in any order.
const FILES_TRIED: usize = 1000;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum TableFormat {
    Delta,
    Hudi,
    Iceberg,
    SparkStream,
}

impl TableFormat {
    const ALL: [Self; 4] = [Self::Delta, Self::Hudi, Self::Iceberg, Self::SparkStream];

    fn name(self) -> &'static str {
        match self {
            Self::Delta => "a Delta Lake table",
            Self::Hudi => "a Hudi table",
            Self::Iceberg => "an Iceberg table",
            Self::SparkStream => "the output of a Spark stream",
        }
    }

    /// How a table of this format can be read.
    fn advice(self) -> &'static str {
        match self {
            Self::Delta if cfg!(feature = "delta") => "Define a table that is STORED AS DELTA",
            Self::Delta => "Use STORED AS DELTA, in a build with the cargo feature 'delta'",
            _ => "Use a reader of that format",
        }
    }

    fn log_folder(self) -> &'static str {
        match self {
            Self::Delta => "_delta_log",
            Self::Hudi => ".hoodie",
            Self::Iceberg => "metadata",
            Self::SparkStream => "_spark_metadata",
        }
    }

    fn of_log_folder(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|format| format.log_folder() == name)
    }

    /// Whether `file`, which is in a folder with the log's name, shows that the folder is a log.
    fn is_evidence(self, file: &Path) -> bool {
        // Anyone may have a folder called `metadata`. Iceberg's has `v1.metadata.json` and the like.
        let name = file.filename().unwrap_or_default();
        let is_version = name.trim_start_matches('v').starts_with(|it: char| it.is_ascii_digit());
        self != Self::Iceberg || (is_version && name.contains(".metadata.json"))
    }

    /// Whether a table of this format may keep data in its sub-folder `name`.
    fn may_keep_data_in(self, name: &str) -> bool {
        let is_partition = name.contains('=');
        match self {
            Self::Delta | Self::Hudi => is_partition || !name.starts_with(['_', '.']),
            Self::Iceberg => is_partition || name == "data",
            Self::SparkStream => is_partition,
        }
    }
}

/// The log of the table in the folder `root`.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct TransactionLog {
    root: Path,
    format: TableFormat,
}

impl TransactionLog {
    /// The log that `file` is a part of, if that log lies within `folder`.
    fn with_file(folder: &Path, file: &Path) -> Option<Self> {
        let mut parts = file.prefix_match(folder)?.enumerate();
        let (depth, format) = parts.find_map(|(depth, part)| {
            let format =
                TableFormat::of_log_folder(part.as_ref()).filter(|it| it.is_evidence(file))?;
            Some((depth, format))
        })?;
        Some(Self { root: file.parts().take(folder.parts_count() + depth).collect(), format })
    }

    /// The log in `subfolder`, if that is a log folder.
    pub async fn in_subfolder(store: &dyn ObjectStore, subfolder: &Path) -> Option<Self> {
        let format = TableFormat::of_log_folder(subfolder.filename()?)?;
        let log = Self { root: subfolder.parent()?, format };
        (format != TableFormat::Iceberg || log.exists(store).await).then_some(log)
    }

    /// The log of a table that a new file in `folder` would become a part of, as data or as log.
    pub async fn around(store: &dyn ObjectStore, folder: &Path) -> Option<Self> {
        let real = resolve_links(store, folder);
        let mut candidates = BTreeSet::new();
        for folder in real.iter().chain([folder]) {
            let own = TableFormat::ALL.map(|format| Self { root: folder.clone(), format });
            let entered = successors(Some(folder.clone()), Path::parent).filter_map(|it| {
                Some(Self {
                    format: TableFormat::of_log_folder(it.filename()?)?,
                    root: it.parent()?,
                })
            });
            candidates.extend(own.into_iter().chain(entered).chain(candidates_above(folder)));
        }
        existing(store, candidates).await.pop()
    }

    /// An error of the store counts as no log, since a user may be allowed to list only the table.
    async fn exists(&self, store: &dyn ObjectStore) -> bool {
        let files = store.list(Some(&self.root.clone().join(self.format.log_folder())));
        let files = files.take(FILES_TRIED).take_while(|file| future::ready(file.is_ok()));
        files
            .any(|it| future::ready(it.is_ok_and(|it| self.format.is_evidence(&it.location))))
            .await
    }
}

impl fmt::Display for TransactionLog {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let log = self.root.clone().join(self.format.log_folder());
        write!(f, "{}, whose log is '{log}'", self.format.name())
    }
}

/// Whether a sub-folder with this name must be listed to find the logs.
pub fn may_be_log(name: &str) -> bool {
    TableFormat::of_log_folder(name).is_some()
}

pub async fn has_delta_log(store: &dyn ObjectStore, folder: &Path) -> bool {
    TransactionLog { root: folder.clone(), format: TableFormat::Delta }.exists(store).await
}

/// The logs of the tables in folders above `folder` that may keep data in it.
pub async fn above(store: &dyn ObjectStore, folder: &Path) -> Vec<TransactionLog> {
    existing(store, candidates_above(folder).collect()).await
}

/// The logs of the tables that the `selected` files really lie in, where a symbolic link leads to
/// their folder.
async fn behind_links(store: &dyn ObjectStore, selected: &[&ObjectMeta]) -> Vec<TransactionLog> {
    let folders: HashSet<_> = selected.iter().filter_map(|file| file.location.parent()).collect();
    let real = Vec::from_iter(folders.iter().filter_map(|folder| resolve_links(store, folder)));
    existing(store, real.iter().flat_map(candidates_above).collect()).await
}

fn candidates_above(folder: &Path) -> impl Iterator<Item = TransactionLog> {
    folder.parts().enumerate().flat_map(|(depth, child)| {
        let root = Path::from_iter(folder.parts().take(depth));
        let formats =
            TableFormat::ALL.into_iter().filter(move |it| it.may_keep_data_in(child.as_ref()));
        formats.map(move |format| TransactionLog { root: root.clone(), format })
    })
}

async fn existing(
    store: &dyn ObjectStore,
    candidates: BTreeSet<TransactionLog>,
) -> Vec<TransactionLog> {
    let found = future::join_all(candidates.iter().map(|log| log.exists(store))).await;
    candidates.into_iter().zip(found).filter_map(|(log, found)| found.then_some(log)).collect()
}

/// Fails if a log governs any of the files that were `selected` from the `listing` of `folder`.
/// If none was selected, any log is a reason to fail, since the table would seem to be empty.
pub async fn check(
    store: &dyn ObjectStore,
    folder: &Path,
    above: Vec<TransactionLog>,
    listing: &[ObjectMeta],
    selected: &[&ObjectMeta],
) -> Result<()> {
    if listing.is_empty() {
        return Ok(());
    }
    let within =
        listing.iter().filter_map(|file| TransactionLog::with_file(folder, &file.location));
    let mut logs = BTreeSet::from_iter(above.into_iter().chain(within));
    if !logs.is_empty() && !selected.is_empty() {
        let ancestors = |file: &&ObjectMeta| successors(file.location.parent(), Path::parent);
        let in_use: HashSet<_> = selected.iter().flat_map(ancestors).collect();
        logs.retain(|log| in_use.contains(&log.root));
    }
    logs.extend(behind_links(store, selected).await);
    let Some(TransactionLog { root, format }) = logs.first() else { return Ok(()) };
    let (advice, log) = (format.advice(), root.clone().join(format.log_folder()));
    let format = format.name();
    plan_err!(
        "Cannot read '{folder}' as plain files: they belong to {format}, and only its log '{log}' \
         tells which of their rows are current. {advice}, or name single files."
    )
}
