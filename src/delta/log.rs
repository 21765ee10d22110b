//! Keeps a table's version up to date with its transaction log.

use std::fmt;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use accel_core::lock::locked;
use datafusion::catalog::Session;
use datafusion::common::{DataFusionError, Result, plan_datafusion_err, plan_err};
use deltalake::delta_datafusion::DeltaScanConfig;
use deltalake::delta_datafusion::engine::AsObjectStoreUrl;
use deltalake::logstore::{StorageConfig, commit_uri_from_version, default_logstore};
use deltalake::{DeltaTable, DeltaTableError};
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{ObjectMeta, ObjectStoreExt};
use url::{Position, Url};

use super::version::Version;
use crate::errors::catch_async;

/// Names a version other than the latest.
#[derive(Clone, Copy)]
pub enum TimeTravel {
    Version(u64),
    /// The version that was the latest at this time.
    Time(SystemTime),
}

pub struct DeltaLog {
    root: Url,
    follows_commits: bool,
    last_read: Mutex<LoadedVersion>,
}

#[derive(Clone)]
struct LoadedVersion {
    version: Arc<Version>,
    /// The file of its commit, which changes if the table is deleted and written anew.
    commit: Option<ObjectMeta>,
}

impl DeltaLog {
    pub async fn open(
        session: &dyn Session,
        folder: &Url,
        travel: Option<TimeTravel>,
    ) -> Result<Self> {
        let root = deltalake::table::normalize_table_url(folder);
        let config = DeltaScanConfig::new_from_session(session).with_wrap_partition_values(false);
        let loading = async { load(unloaded_table(session, &root)?, travel, config).await };
        let last_read = Mutex::new(naming_table(&root, loading).await?);
        Ok(Self { root, follows_commits: travel.is_none(), last_read })
    }

    pub fn root(&self) -> &Url {
        &self.root
    }

    pub fn last_read(&self) -> Arc<Version> {
        Arc::clone(&locked(&self.last_read).version)
    }

    /// The version that a query which starts now must read. If nothing has changed, that costs two
    /// `HEAD` requests.
    pub async fn current(&self, session: &dyn Session) -> Result<Arc<Version>> {
        let known = locked(&self.last_read).clone();
        let (mut table, number) = (unloaded_table(session, &self.root)?, known.version.number());
        let (commit, next) = futures::try_join!(
            commit_file(&table, number),
            commit_file(&table, number.saturating_add(1))
        )?;
        if commit.is_some() && commit == known.commit {
            if next.is_none() || !self.follows_commits {
                return Ok(known.version);
            }
            // Only the new commits are read.
            table.state = Some(known.version.state().clone());
        }
        let travel = (!self.follows_commits).then_some(TimeTravel::Version(number));
        let loaded = load(table, travel, known.version.config().clone()).await?;
        *locked(&self.last_read) = loaded.clone();
        Ok(loaded.version)
    }
}

/// Leaves out the files, which are many, and the URL, which may contain secrets.
impl fmt::Debug for DeltaLog {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DeltaLog").finish_non_exhaustive()
    }
}

/// Awaits `work` on the table at `root`, and adds that folder to an error or a panic.
pub async fn naming_table<T>(root: &Url, work: impl Future<Output = Result<T>>) -> Result<T> {
    let name = |error: DataFusionError| {
        let folder = percent_encoding::percent_decode_str(root.path()).decode_utf8_lossy();
        let store = &root[Position::BeforeHost..Position::AfterPort];
        let store = root.has_host().then(|| format!("{}://{store}", root.scheme()));
        error.context(format!(
            "Cannot read Delta Lake table '{}{folder}'",
            store.unwrap_or_default()
        ))
    };
    catch_async(work).await.map_err(name)
}

/// The table at `root`, on the session's own object store and so with its credentials.
fn unloaded_table(session: &dyn Session, root: &Url) -> Result<DeltaTable> {
    let store = session.runtime_env().object_store(root.as_object_store_url())?;
    let folder = Arc::new(PrefixStore::new(Arc::clone(&store), Path::from_url_path(root.path())?));
    Ok(DeltaTable::new(default_logstore(folder, store, root, &StorageConfig::default())))
}

async fn load(
    mut table: DeltaTable,
    travel: Option<TimeTravel>,
    config: DeltaScanConfig,
) -> Result<LoadedVersion> {
    let outcome = match travel {
        None => table.update_state().await,
        Some(TimeTravel::Version(number)) => table.load_version(number).await,
        Some(TimeTravel::Time(time)) => table.load_with_datetime(time.into()).await,
    };
    if let Err(error) = outcome {
        return Err(explained(error, table, travel).await);
    }
    let version = Version::new(table.snapshot()?.clone(), table.table_url().clone(), config)?;
    let commit = commit_file(&table, version.number()).await?;
    if let (Some(TimeTravel::Time(time)), Some(commit)) = (travel, &commit) {
        check_is_not_later(&version, commit, time)?;
    }
    Ok(LoadedVersion { version: Arc::new(version), commit })
}

/// Says in a user's terms why `table` has not loaded.
async fn explained(
    error: DeltaTableError,
    mut table: DeltaTable,
    travel: Option<TimeTravel>,
) -> DataFusionError {
    let lacks_commits = matches!(error, DeltaTableError::NotATable(_));
    if let Some(TimeTravel::Version(wanted)) = travel
        && table.update_state().await.is_ok()
        && let Some(latest) = table.version().filter(|&latest| wanted > latest || lacks_commits)
    {
        return plan_datafusion_err!("version {wanted} is not in its log; the latest is {latest}");
    }
    match lacks_commits {
        true => plan_datafusion_err!("it has no folder '_delta_log' with a commit in it"),
        false => error.into(),
    }
}

/// For a time before its log begins, `deltalake` gives the first version, with rows that the table
/// did not have yet.
fn check_is_not_later(version: &Version, commit: &ObjectMeta, time: SystemTime) -> Result<()> {
    // The times of commits are compared in whole milliseconds.
    let is_later = SystemTime::from(commit.last_modified) >= time + Duration::from_millis(1);
    let has_own_times = version.state().table_config().enable_in_commit_timestamps == Some(true);
    if is_later && !has_own_times {
        let (number, first) = (version.number(), commit.last_modified);
        return plan_err!("'timestamp' is before its first version, {number}, which is of {first}");
    }
    Ok(())
}

async fn commit_file(table: &DeltaTable, number: u64) -> Result<Option<ObjectMeta>> {
    match table.object_store().head(&commit_uri_from_version(Some(number))).await {
        Err(object_store::Error::NotFound { .. }) => Ok(None),
        file => Ok(Some(file?)),
    }
}
