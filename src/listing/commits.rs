//! Finds the committed files in a folder that Databricks has written.
//!
//! A transaction starts with the file `_started_<id>` in each folder that it writes to. It commits
//! with `_committed_<id>`, whose JSON lists the files that it has `added` and `removed` there. Its
//! data files have `tid-<id>-` in their names. Dead files stay until someone runs `VACUUM`.

use std::collections::{HashMap, HashSet};

use datafusion::common::{DataFusionError, Result, plan_datafusion_err};
use futures::{StreamExt, TryStreamExt, stream};
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};
use serde::Deserialize;

const STARTED: &str = "_started_";
const COMMITTED: &str = "_committed_";

#[derive(Default, Deserialize)]
#[serde(default)]
struct Commit {
    added: Option<HashSet<String>>,
    removed: HashSet<String>,
}

/// What the markers of one folder say.
#[derive(Default)]
struct Transactions<'a> {
    /// The start marker of each transaction that has not committed, by its id.
    open: HashMap<&'a str, &'a Path>,
    /// The ids of the transactions whose commit marker lists the files that they added.
    listed: HashSet<&'a str>,
    /// The id and the commit marker of each transaction whose marker has no such list.
    unlisted: Vec<(&'a str, &'a Path)>,
    added: HashSet<String>,
    removed: HashSet<String>,
}

impl<'a> Transactions<'a> {
    fn commit(&mut self, id: &'a str, marker: &'a Path, commit: Commit) {
        self.open.remove(id);
        self.removed.extend(commit.removed);
        match commit.added {
            Some(added) => {
                self.listed.insert(id);
                self.added.extend(added);
            }
            None => self.unlisted.push((id, marker)),
        }
    }

    fn is_live(&self, file: &Path) -> Result<bool> {
        let name = file.filename().unwrap_or_default();
        let is_added = self.added.contains(name);
        if self.removed.contains(name) {
            return Ok(false);
        }
        let Some(id) = transaction_of(name) else {
            return match self.open.values().next().filter(|_| !is_added) {
                Some(marker) => {
                    Err(unclear_marker(marker, &format!("'{name}' may be of its open write")))
                }
                None => Ok(true),
            };
        };
        // A commit leaves out the files of the attempts that failed.
        if self.open.contains_key(id) || (self.listed.contains(id) && !is_added) {
            return Ok(false);
        }
        match self.unlisted.iter().find(|(other, _)| *other != id) {
            Some((_, marker)) => Err(unclear_marker(
                marker,
                &format!("it lists no files, and may have replaced '{name}'"),
            )),
            None => Ok(true),
        }
    }
}

fn transaction_of(name: &str) -> Option<&str> {
    name.split_once("tid-")?.1.split(['-', '.']).next()
}

fn unclear_marker(marker: &Path, cause: &str) -> DataFusionError {
    plan_datafusion_err!(
        "Cannot tell from Databricks' marker '{marker}' which files count: {cause}"
    )
}

/// The folder and the transaction id of `file`, if its name has the marker prefix `start`.
fn marker<'a>(file: &'a ObjectMeta, start: &str) -> Option<(&'a str, &'a str)> {
    Some((folder_of(file), file.location.filename()?.strip_prefix(start)?))
}

/// Whether `file` marks the start or the commit of a transaction.
pub fn is_marker(file: &Path) -> bool {
    file.filename().is_some_and(|name| name.starts_with(STARTED) || name.starts_with(COMMITTED))
}

/// The start marker of a transaction in `listing` that has not committed, if there is one.
pub fn open_transaction(listing: &[ObjectMeta]) -> Option<&Path> {
    let committed: HashSet<_> = listing.iter().filter_map(|file| marker(file, COMMITTED)).collect();
    let is_open =
        |file: &&ObjectMeta| marker(file, STARTED).is_some_and(|it| !committed.contains(&it));
    listing.iter().find(is_open).map(|file| &file.location)
}

fn folder_of(file: &ObjectMeta) -> &str {
    file.location.as_ref().rsplit_once('/').map_or("", |(folder, _)| folder)
}

async fn read_commit(store: &dyn ObjectStore, marker: &ObjectMeta) -> Result<Commit> {
    if marker.size == 0 {
        return Ok(Commit::default());
    }
    let json = store.get(&marker.location).await?.bytes().await?;
    serde_json::from_slice(&json)
        .map_err(|cause| unclear_marker(&marker.location, &cause.to_string()))
}

/// Those of the `selected` files that the markers in `listing` leave in the table.
pub async fn live_files<'a>(
    store: &dyn ObjectStore,
    listing: &[ObjectMeta],
    selected: Vec<&'a ObjectMeta>,
    concurrency: usize,
) -> Result<Vec<&'a ObjectMeta>> {
    let in_use: HashSet<_> = selected.iter().map(|file| folder_of(file)).collect();
    let mut folders = HashMap::<_, Transactions>::new();
    let mut reads = Vec::new();
    for file in listing.iter().filter(|file| in_use.contains(folder_of(file))) {
        if let Some((folder, id)) = marker(file, STARTED) {
            folders.entry(folder).or_default().open.insert(id, &file.location);
        } else if let Some((folder, id)) = marker(file, COMMITTED) {
            reads.push(
                async move { read_commit(store, file).await.map(|it| (folder, id, file, it)) },
            );
        }
    }
    let mut commits = stream::iter(reads).buffer_unordered(concurrency).boxed();
    while let Some((folder, id, file, commit)) = commits.try_next().await? {
        folders.entry(folder).or_default().commit(id, &file.location, commit);
    }
    let mut live = Vec::with_capacity(selected.len());
    for file in selected {
        if folders.get(folder_of(file)).map_or(Ok(true), |it| it.is_live(&file.location))? {
            live.push(file);
        }
    }
    Ok(live)
}
