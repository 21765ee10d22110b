//! Refuses the folders whose rows only a log can tell.
//!
//! Such a folder keeps files that were deleted, replaced or never committed, so that all of its
//! Parquet files together are no version of the table.

use std::collections::{BTreeSet, HashSet};
use std::fmt;
use std::iter::successors;

use datafusion::common::{Result, plan_err};
use futures::{StreamExt, future};
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore};

/// How many files of a folder are looked at to tell whether it is a log. Iceberg's has other files
/// too, in any order.
const FILES_TRIED: usize = 1000;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Format {
    Delta,
    Hudi,
    Iceberg,
    SparkStream,
}

impl Format {
    const ALL: [Self; 4] = [Self::Delta, Self::Hudi, Self::Iceberg, Self::SparkStream];

    fn name(self) -> &'static str {
        match self {
            Self::Delta => "a Delta Lake table",
            Self::Hudi => "a Hudi table",
            Self::Iceberg => "an Iceberg table",
            Self::SparkStream => "the output of a Spark stream",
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

    /// Whether `file`, which is in a folder with the log's name, shows that to be the log.
    fn is_shown_by(self, file: &Path) -> bool {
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
pub struct Log {
    root: Path,
    format: Format,
}

impl Log {
    /// The one that `file` is a part of, if that lies within `folder`.
    fn with_file(folder: &Path, file: &Path) -> Option<Self> {
        let mut parts = file.prefix_match(folder)?.enumerate();
        let (depth, format) = parts.find_map(|(depth, part)| {
            let format = Format::of_log_folder(part.as_ref()).filter(|it| it.is_shown_by(file))?;
            Some((depth, format))
        })?;
        Some(Self { root: file.parts().take(folder.parts_count() + depth).collect(), format })
    }

    /// The one that `subfolder` is, if it is one.
    pub async fn in_subfolder(store: &dyn ObjectStore, subfolder: &Path) -> Option<Self> {
        let format = Format::of_log_folder(subfolder.filename()?)?;
        let log = Self { root: subfolder.parent()?, format };
        (format != Format::Iceberg || log.exists(store).await).then_some(log)
    }

    /// One whose table would have a new file of `folder` among its data, or in its log.
    pub async fn around(store: &dyn ObjectStore, folder: &Path) -> Option<Self> {
        let own = Format::ALL.map(|format| Self { root: folder.clone(), format });
        let entered = successors(Some(folder.clone()), Path::parent).filter_map(|it| {
            Some(Self { format: Format::of_log_folder(it.filename()?)?, root: it.parent()? })
        });
        let candidates = own.into_iter().chain(entered).collect();
        let (near, far) = future::join(existing(store, candidates), above(store, folder)).await;
        near.into_iter().chain(far).next()
    }

    /// The store's errors count as no log, since a user may be allowed to list only the table.
    async fn exists(&self, store: &dyn ObjectStore) -> bool {
        let files = store.list(Some(&self.root.clone().join(self.format.log_folder())));
        let files = files.take(FILES_TRIED).take_while(|file| future::ready(file.is_ok()));
        files
            .any(|it| future::ready(it.is_ok_and(|it| self.format.is_shown_by(&it.location))))
            .await
    }
}

impl fmt::Display for Log {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let log = self.root.clone().join(self.format.log_folder());
        write!(f, "{}, whose log is '{log}'", self.format.name())
    }
}

/// Whether a sub-folder with this name must be listed to find the logs.
pub fn may_be_log(name: &str) -> bool {
    Format::of_log_folder(name).is_some()
}

/// The logs of the tables that `folder` is a part of.
pub async fn above(store: &dyn ObjectStore, folder: &Path) -> Vec<Log> {
    let mut candidates = Vec::new();
    for (depth, child) in folder.parts().enumerate() {
        let root = Path::from_iter(folder.parts().take(depth));
        let formats = Format::ALL.into_iter().filter(|it| it.may_keep_data_in(child.as_ref()));
        candidates.extend(formats.map(|format| Log { root: root.clone(), format }));
    }
    existing(store, candidates).await
}

async fn existing(store: &dyn ObjectStore, candidates: Vec<Log>) -> Vec<Log> {
    let found = future::join_all(candidates.iter().map(|log| log.exists(store))).await;
    candidates.into_iter().zip(found).filter_map(|(log, found)| found.then_some(log)).collect()
}

/// Fails if a log governs any of the `selected` files of `folder`. If those are none of its
/// `listing`, any log does, or else the table would seem to be empty.
pub fn check(
    folder: &Path,
    above: Vec<Log>,
    listing: &[ObjectMeta],
    selected: &[&ObjectMeta],
) -> Result<()> {
    let within = listing.iter().filter_map(|file| Log::with_file(folder, &file.location));
    let logs = BTreeSet::from_iter(above.into_iter().chain(within));
    if logs.is_empty() || listing.is_empty() {
        return Ok(());
    }
    let ancestors = |file: &&ObjectMeta| successors(file.location.parent(), Path::parent);
    let in_use: HashSet<_> = selected.iter().flat_map(ancestors).collect();
    let governing = logs.iter().find(|log| selected.is_empty() || in_use.contains(&log.root));
    let Some(Log { root, format }) = governing else { return Ok(()) };
    let (format, log) = (format.name(), root.clone().join(format.log_folder()));
    plan_err!(
        "Cannot read '{folder}' as plain files: they belong to {format}, and only its log '{log}' \
         tells which of their rows are current. Use a reader of that format, or name single files."
    )
}
