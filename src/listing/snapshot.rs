//! The files that a table has at one moment.
//!
//! They are listed once, here. DataFusion then plans against a store that has only those files, and
//! only in those versions.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::catalog::Session;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Result, plan_err};
use datafusion::datasource::listing::ListingTableUrl;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::logical_expr::Expr;
use datafusion::physical_plan::ExecutionPlan;
use datafusion_datasource::file_scan_config::FileScanConfig;
use datafusion_datasource::source::DataSourceExec;
use futures::{StreamExt, TryStreamExt, stream};
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};

use super::{commits, data_files, logs, walk};
use crate::upstream::checked_caches::pinned_runtime;
use crate::upstream::partition_folders::{self, PartitionColumn};
use crate::upstream::pinned_source::PinnedSource;
use crate::upstream::pinned_store::PinnedStore;
use crate::upstream::session_view::SessionView;

/// Which of the files at a table's locations are wanted. By default, all are.
#[derive(Clone, Copy, Default)]
pub struct FileSelection<'a> {
    pub extension: &'a str,
    pub partitioning: Partitioning<'a>,
    /// Partitions that fail these may be left out.
    pub filters: &'a [Expr],
}

#[derive(Clone, Copy, Default)]
pub enum Partitioning<'a> {
    #[default]
    ToBeInferred,
    By(&'a [PartitionColumn]),
}

impl Partitioning<'_> {
    fn columns(&self) -> &[PartitionColumn] {
        match self {
            Self::ToBeInferred => &[],
            Self::By(columns) => columns,
        }
    }
}

pub struct Snapshot {
    store: Arc<PinnedStore>,
    runtime: Arc<RuntimeEnv>,
    /// Whether DataFusion is shown any file under another path than its own.
    has_aliases: bool,
}

/// What is at one location.
enum LocationContents {
    File(ObjectMeta),
    /// Each file comes with its alias: the path that DataFusion is shown for it.
    Folder(Vec<(Path, ObjectMeta)>),
}

impl Snapshot {
    pub async fn take(
        session: &dyn Session,
        urls: &[ListingTableUrl],
        selection: FileSelection<'_>,
    ) -> Result<Self> {
        let Some(store_url) = urls.first().map(ListingTableUrl::object_store) else {
            return plan_err!("A table of files needs at least one location");
        };
        // DataFusion would look for them all in the first store.
        if let Some(other) = urls.iter().find(|url| url.object_store() != store_url) {
            return plan_err!(
                "All locations of a table must be on the same object store, but found '{store_url}' and '{}'",
                other.object_store()
            );
        }
        let inner = session.runtime_env().object_store(&store_url)?;
        let searches = Vec::from_iter(urls.iter().map(|it| find(session, &*inner, it, selection)));
        let found: Vec<_> =
            stream::iter(searches).buffered(concurrency(session)).boxed().try_collect().await?;

        let (mut store, mut has_aliases) = (PinnedStore::new(store_url, inner), false);
        for (url, found) in urls.iter().zip(found) {
            match found {
                LocationContents::File(file) => store.pin_file(file),
                LocationContents::Folder(files) => {
                    has_aliases |= files.iter().any(|(alias, file)| *alias != file.location);
                    store.pin_folder(url.prefix(), files)?;
                }
            }
        }
        Self::of_store(session, store, has_aliases)
    }

    /// The snapshot of `files` that a table's log names, and so are not listed.
    pub fn of_files(
        session: &dyn Session,
        store: &ObjectStoreUrl,
        files: impl Iterator<Item = ObjectMeta>,
    ) -> Result<Self> {
        let mut store = PinnedStore::new(store.clone(), session.runtime_env().object_store(store)?);
        files.for_each(|file| store.pin_file(file));
        let has_aliases = false;
        Self::of_store(session, store, has_aliases)
    }

    fn of_store(session: &dyn Session, store: PinnedStore, has_aliases: bool) -> Result<Self> {
        let store = Arc::new(store);
        Ok(Self { runtime: pinned_runtime(session.runtime_env(), &store)?, store, has_aliases })
    }

    pub fn runtime(&self) -> Arc<RuntimeEnv> {
        Arc::clone(&self.runtime)
    }

    /// A view of `session` that sees only these files.
    pub fn view<'a>(&self, session: &'a dyn Session) -> SessionView<'a> {
        SessionView::new(session, self.runtime())
    }

    /// Prepares a scan that was planned in a [view](Self::view) to run outside it. Its files get
    /// their real paths back, and it reads only their listed versions.
    pub fn bind(&self, plan: Arc<dyn ExecutionPlan>) -> Result<Arc<dyn ExecutionPlan>> {
        plan.transform_up(|node| {
            let files = files_of(&node);
            let needs_pinning =
                files.is_some_and(|it| PinnedSource::is_needed_for(&*it.file_source));
            let Some(mut files) = files.filter(|_| needs_pinning || self.has_aliases).cloned()
            else {
                return Ok(Transformed::no(node));
            };
            if needs_pinning {
                files.file_source = PinnedSource::wrap(files.file_source, &self.store);
            }
            for group in &mut files.file_groups {
                for index in 0..group.len() {
                    let file = &mut group[index].object_meta;
                    if let Some(listed) = self.store.pinned(&file.location) {
                        file.location = listed.location.clone();
                    }
                }
            }
            Ok(Transformed::yes(DataSourceExec::from_data_source(files) as _))
        })
        .data()
    }
}

/// The files that `plan` scans, if it is a scan of files.
pub fn files_of(plan: &Arc<dyn ExecutionPlan>) -> Option<&FileScanConfig> {
    plan.downcast_ref::<DataSourceExec>()?.data_source().downcast_ref()
}

fn concurrency(session: &dyn Session) -> usize {
    session.config_options().execution.meta_fetch_concurrency.get()
}

async fn find(
    session: &dyn Session,
    store: &dyn ObjectStore,
    url: &ListingTableUrl,
    selection: FileSelection<'_>,
) -> Result<LocationContents> {
    let (root, columns) = (url.prefix(), selection.partitioning.columns());
    if !url.is_collection() {
        match store.head(root).await {
            Err(object_store::Error::NotFound { .. }) => {}
            file => return Ok(LocationContents::File(file?)),
        }
    }
    let (listing, logs_above) = futures::join!(
        walk::list(store, root, columns, selection.filters),
        logs::above(store, root)
    );
    let listing = listing?;

    let ignores_folders = session.config_options().execution.listing_table_ignore_subdirectory;
    let is_selected = |path: &Path| {
        path.as_ref().ends_with(selection.extension)
            && url.contains(path, ignores_folders)
            && !data_files::is_bookkeeping(root, path)
    };
    let selected = Vec::from_iter(listing.iter().filter(|file| is_selected(&file.location)));
    logs::check(store, root, logs_above, &listing, &selected).await?;
    let live = commits::live_files(store, &listing, selected, concurrency(session)).await?;
    with_aliases(root, &live, selection.partitioning).map(LocationContents::Folder)
}

fn with_aliases(
    root: &Path,
    files: &[&ObjectMeta],
    partitioning: Partitioning<'_>,
) -> Result<Vec<(Path, ObjectMeta)>> {
    let mut respelled = HashMap::new();
    let mut alias_of = |file: &ObjectMeta| -> Result<Path> {
        let path = &file.location;
        // DataFusion skips an empty file, and so does not mind the name of its folder.
        let matters = file.size > 0 && !matches!(partitioning, Partitioning::By([]));
        let (Some(folder), Some(name), true) = (path.parent(), path.parts().next_back(), matters)
        else {
            return Ok(path.clone());
        };
        if !respelled.contains_key(&folder) {
            let alias = partition_folders::respell(root, &folder, partitioning.columns())?;
            respelled.insert(folder.clone(), alias);
        }
        Ok(respelled[&folder].clone().join(name))
    };
    files.iter().map(|&file| Ok((alias_of(file)?, file.clone()))).collect()
}
