//! Applies `accel.existing_files` to the folders that a write puts files in.

use std::collections::HashMap;
use std::fmt::Display;
use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::config::ExecutionOptions;
use datafusion::common::{DataFusionError, Result, exec_err};
use datafusion::execution::TaskContext;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion_datasource::file_sink_config::FileSinkConfig;
use futures::{StreamExt, TryStreamExt, stream};
use object_store::path::Path;
use object_store::{ListResult, ObjectMeta, ObjectStore};

use super::staging::{MAX_CONCURRENT_REQUESTS, Replacements};
use crate::listing::logs::TransactionLog;
use crate::listing::{commits, data_files};
use crate::options::ExistingFiles;
use crate::upstream::local_files::as_file_system;
use crate::upstream::partition_spelling::identity;

/// The partition folders in a folder, by key and value. One partition may have several spellings.
type Partitions = HashMap<(String, String), Vec<Path>>;

/// The folder that a write names.
pub struct TargetFolder {
    store: Arc<dyn ObjectStore>,
    store_url: ObjectStoreUrl,
    root: Path,
    policy: ExistingFiles,
    /// The extension of the new files, without that of their compression.
    format: String,
    key_types: Vec<DataType>,
    options: ExecutionOptions,
    listed: HashMap<Path, Partitions>,
    replacements: Replacements,
}

impl TargetFolder {
    /// Fails if the folder belongs to a table with a transaction log, or if the table being
    /// inserted into would not read the new files.
    pub async fn open(
        config: &FileSinkConfig,
        policy: ExistingFiles,
        replacements: Replacements,
        context: &TaskContext,
    ) -> Result<Self> {
        check_pattern(config)?;
        let key_types = config
            .table_partition_cols
            .iter()
            .map(|(name, _)| Ok(config.output_schema().field_with_name(name)?.data_type().clone()));
        let target = Self {
            store: context.runtime_env().object_store(&config.object_store_url)?,
            store_url: config.object_store_url.clone(),
            root: config.table_paths[0].prefix().clone(),
            policy,
            format: config.file_extension.split('.').next().unwrap_or_default().to_owned(),
            key_types: key_types.collect::<Result<_>>()?,
            options: context.session_config().options().execution.clone(),
            listed: HashMap::new(),
            replacements,
        };
        if let Some(log) = TransactionLog::around(&*target.store, &target.root).await {
            return target.refuse_logged_table(&target.root, log);
        }
        Ok(target)
    }

    /// Applies the policy to `folders`, each of which is the root or a partition below it. Call
    /// this before a file is written in any of them.
    pub async fn prepare(&mut self, folders: &[Path]) -> Result<()> {
        if self.policy == ExistingFiles::Append {
            return run_all(folders.iter().map(|it| self.check_appendable(it)).collect()).await;
        }
        let mut found = Vec::new();
        for folder in folders {
            found.push((folder.clone(), self.spellings(folder).await?));
        }
        let work = found.into_iter().map(|(folder, spellings)| self.prepare_one(folder, spellings));
        run_all(work.collect()).await
    }

    /// The existing folders that stand for the same partition as `folder`, in any spelling.
    async fn spellings(&mut self, folder: &Path) -> Result<Vec<Path>> {
        let names: Vec<_> = folder.parts().skip(self.root.parts_count()).collect();
        let mut found = vec![self.root.clone()];
        for (name, key_type) in names.iter().zip(self.key_types.clone()) {
            let wanted = identity(name.as_ref(), &key_type).unwrap_or_default();
            for parent in std::mem::take(&mut found) {
                if !self.listed.contains_key(&parent) {
                    let partitions = partitions(self.list(&parent).await?, &key_type);
                    self.listed.insert(parent.clone(), partitions);
                }
                found.extend(self.listed[&parent].get(&wanted).into_iter().flatten().cloned());
            }
        }
        Ok(found)
    }

    async fn prepare_one(&self, folder: Path, mut unlisted: Vec<Path>) -> Result<()> {
        let mut old = Vec::new();
        while let Some(next) = unlisted.pop() {
            let listing = self.list(&next).await?;
            if next == folder {
                self.check_no_open_transaction(&folder, &listing)?;
            }
            for subfolder in listing.common_prefixes {
                if data_files::is_read(&subfolder, &self.format, &self.options) {
                    self.check_not_a_link(&subfolder)?;
                    unlisted.push(subfolder);
                }
            }
            for file in listing.objects {
                if self.is_replaced(&next, &file).await? {
                    old.push(file.location);
                }
            }
        }
        self.replacements.add(&self.store, folder, old).await
    }

    /// Appending needs no permission to list `folder`, so a listing that fails is not an error.
    async fn check_appendable(&self, folder: &Path) -> Result<()> {
        let listing = self.store.list_with_delimiter(Some(folder)).await;
        listing.map_or(Ok(()), |listing| self.check_no_open_transaction(folder, &listing))
    }

    /// Fails if Databricks is writing to `folder`. A read could not tell the new files from that
    /// transaction's, and would refuse the folder.
    fn check_no_open_transaction(&self, folder: &Path, listing: &ListResult) -> Result<()> {
        let Some(marker) = commits::open_transaction(&listing.objects) else { return Ok(()) };
        exec_err!(
            "Cannot write into '{}': Databricks' marker '{marker}' shows a transaction that has not \
             committed. Wait for it, or if it has failed, run VACUUM in Databricks",
            self.folder_url(folder)
        )
    }

    /// Fails if replacing the files of `subfolder` would remove some that lie elsewhere.
    fn check_not_a_link(&self, subfolder: &Path) -> Result<()> {
        let on_disk =
            as_file_system(&*self.store).and_then(|it| it.path_to_filesystem(subfolder).ok());
        if self.policy == ExistingFiles::Replace && on_disk.is_some_and(|it| it.is_symlink()) {
            return exec_err!(
                "accel.existing_files = 'replace' removes no file through a link, and '{}' is one",
                self.folder_url(subfolder)
            );
        }
        Ok(())
    }

    /// Whether the write replaces `file`. Fails if it is a data file that the policy does not
    /// allow.
    async fn is_replaced(&self, folder: &Path, file: &ObjectMeta) -> Result<bool> {
        let Some(format) = data_files::format_of(&*self.store, &self.root, file).await? else {
            return Ok(false);
        };
        let name = file.location.filename().unwrap_or_default();
        let is_hidden = data_files::is_hidden(&self.root, &file.location);
        let is_same_format = format == self.format;
        let advice = match self.policy {
            _ if is_hidden && !is_same_format => return Ok(false),
            ExistingFiles::Refuse => {
                "Write to another, or set accel.existing_files to 'append' or 'replace'"
            }
            // A table would read the file with the new ones, but it may belong to another program.
            _ if is_hidden => {
                "accel.existing_files = 'replace' removes no hidden file, so move it away"
            }
            _ => return Ok(is_same_format),
        };
        exec_err!(
            "The folder '{}' already holds data, such as '{name}'. {advice}",
            self.folder_url(folder)
        )
    }

    async fn list(&self, folder: &Path) -> Result<ListResult> {
        let listing = self.store.list_with_delimiter(Some(folder)).await.map_err(|error| {
            DataFusionError::from(error).context(format!(
                "Cannot list '{}', as accel.existing_files needs unless it is 'append'",
                self.folder_url(folder)
            ))
        })?;
        for subfolder in &listing.common_prefixes {
            if let Some(log) = TransactionLog::in_subfolder(&*self.store, subfolder).await {
                return self.refuse_logged_table(folder, log);
            }
        }
        // Databricks also reads the files that no commit names, so only removing files does harm.
        let has_markers = listing.objects.iter().any(|file| commits::is_marker(&file.location));
        if self.policy == ExistingFiles::Replace && has_markers {
            let table =
                "a Databricks table, whose log is its '_committed_*' and '_started_*' files";
            return self.refuse_logged_table(folder, table);
        }
        Ok(listing)
    }

    fn refuse_logged_table<T>(&self, folder: &Path, table: impl Display) -> Result<T> {
        exec_err!(
            "Cannot write plain files into '{}': it belongs to {table}. Use a writer of that format",
            self.folder_url(folder)
        )
    }

    fn folder_url(&self, folder: &Path) -> String {
        format!("{}{folder}/", self.store_url)
    }
}

async fn run_all(work: Vec<impl Future<Output = Result<()>>>) -> Result<()> {
    stream::iter(work).buffer_unordered(MAX_CONCURRENT_REQUESTS).try_collect().await
}

/// `INSERT INTO` gives its files random names in the folder before the table's pattern.
fn check_pattern(config: &FileSinkConfig) -> Result<()> {
    let table = &config.table_paths[0];
    let Some(pattern) = table.get_glob() else { return Ok(()) };
    let matches = |name| pattern.matches(&format!("{name}_0.{}", config.file_extension));
    if matches("0") && matches("z") {
        return Ok(());
    }
    exec_err!(
        "Cannot insert into '{table}': the new files would not match the table's pattern '{pattern}'. \
         Name a folder that exists, or use COPY"
    )
}

fn partitions(listing: ListResult, key_type: &DataType) -> Partitions {
    let mut partitions = Partitions::new();
    for folder in listing.common_prefixes {
        if let Some(partition) = folder.filename().and_then(|name| identity(name, key_type)) {
            partitions.entry(partition).or_default().push(folder);
        }
    }
    partitions
}
