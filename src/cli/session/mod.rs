//! Builds a session the way that `datafusion-cli` does, with acceleration turned on.

mod args;
pub mod environment;
pub mod statement;

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::format::ExplainFormat;
use datafusion::execution::SessionStateBuilder;
use datafusion::execution::disk_manager::DiskManagerBuilder;
use datafusion::execution::memory_pool::{
    FairSpillPool, GreedyMemoryPool, MemoryPool, TrackConsumersPool,
};
use datafusion::execution::object_store::ObjectStoreRegistry;
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_cli::functions::{
    ListFilesCacheFunc, MetadataCacheFunc, ParquetMetadataFunc, StatisticsCacheFunc,
};
use datafusion_cli::object_storage::instrumented::{
    InstrumentedObjectStoreMode, InstrumentedObjectStoreRegistry,
};
use datafusion_cli::object_storage::{StdinCarriesCommands, is_stdin_location};
use datafusion_cli::pool_type::PoolType;
use object_store::ObjectStore;
use object_store::local::LocalFileSystem;
use url::Url;

pub use self::args::{SessionArgs, size};
use self::environment::options_from_env;
use crate::listing::FileErrorFormatFactory;
use crate::{SessionContextExt, SessionStateBuilderExt};

/// What standard input carries.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum StdinUse {
    Commands,
    /// A table may read its rows from standard input.
    Data,
}

impl StdinUse {
    /// Standard input carries commands if it is one of the `scripts`.
    pub fn with(scripts: &[PathBuf]) -> Self {
        let is_script = scripts.iter().any(|path| is_stdin_location(&path.to_string_lossy()));
        if is_script { Self::Commands } else { Self::Data }
    }
}

/// Changes to the `--data-path` folder, and returns a builder for a session with these flags.
pub fn builder(
    args: &SessionArgs,
    stores: Arc<InstrumentedObjectStoreRegistry>,
    stdin: StdinUse,
) -> Result<SessionStateBuilder> {
    args.data_path.iter().try_for_each(std::env::set_current_dir)?;
    let config = config(args, stdin)?;
    Ok(SessionStateBuilder::new().with_config(config).with_runtime_env(runtime(args, stores)?))
}

/// The session of a subcommand that runs `scripts`.
pub async fn for_scripts(args: &SessionArgs, scripts: &[PathBuf]) -> Result<SessionContext> {
    build(builder(args, Arc::default(), StdinUse::with(scripts))?).await
}

pub async fn build(builder: SessionStateBuilder) -> Result<SessionContext> {
    let mut state = builder.with_default_features().with_accel().build();
    state.register_file_format(Arc::new(FileErrorFormatFactory::of(&state)), true)?;

    let context = SessionContext::new_with_state(state).enable_url_table();
    context.enable_accel();
    context.refresh_catalogs().await?;

    let caches = || Arc::clone(&context.runtime_env().cache_manager);
    context.register_udtf("parquet_metadata", Arc::new(ParquetMetadataFunc {}));
    context.register_udtf("metadata_cache", Arc::new(MetadataCacheFunc::new(caches())));
    context.register_udtf("statistics_cache", Arc::new(StatisticsCacheFunc::new(caches())));
    context.register_udtf("list_files_cache", Arc::new(ListFilesCacheFunc::new(caches())));
    Ok(context)
}

fn config(args: &SessionArgs, stdin: StdinUse) -> Result<SessionConfig> {
    let mut options = options_from_env()?;
    if std::env::var_os("DATAFUSION_EXPLAIN_FORMAT").is_none() {
        options.explain.format = ExplainFormat::Tree;
    }
    if std::env::var_os("DATAFUSION_FORMAT_NULL").is_none() {
        options.format.null = "NULL".to_owned();
    }
    let mut config = SessionConfig::from(options).with_information_schema(true);
    if let Some(rows) = args.batch_size {
        config = config.with_batch_size(rows.get());
    }
    if stdin == StdinUse::Commands {
        config = config.with_extension(Arc::new(StdinCarriesCommands));
    }
    Ok(config)
}

fn runtime(
    args: &SessionArgs,
    stores: Arc<InstrumentedObjectStoreRegistry>,
) -> Result<Arc<RuntimeEnv>> {
    fn tracked(pool: impl MemoryPool, consumers: usize) -> Arc<dyn MemoryPool> {
        match NonZeroUsize::new(consumers) {
            Some(consumers) => Arc::new(TrackConsumersPool::new(pool, consumers)),
            None => Arc::new(pool),
        }
    }
    let mut builder =
        RuntimeEnvBuilder::new().with_object_store_registry(Arc::new(ProfilingRegistry(stores)));
    if let Some(limit) = args.memory_limit {
        builder = builder.with_memory_pool(match args.mem_pool_type {
            PoolType::Greedy => tracked(GreedyMemoryPool::new(limit), args.top_memory_consumers),
            PoolType::Fair => tracked(FairSpillPool::new(limit), args.top_memory_consumers),
        });
    }
    if let Some(limit) = args.disk_limit {
        let disk = DiskManagerBuilder::default().with_max_temp_directory_size(limit as u64);
        builder = builder.with_disk_manager_builder(disk);
    }
    builder.build_arc()
}

/// The registry of `datafusion-cli` wraps every store for profiling. While profiling is off, this
/// registry returns the unwrapped local file system, which the scan can read faster.
#[derive(Debug)]
struct ProfilingRegistry(Arc<InstrumentedObjectStoreRegistry>);

impl ObjectStoreRegistry for ProfilingRegistry {
    fn register_store(
        &self,
        url: &Url,
        store: Arc<dyn ObjectStore>,
    ) -> Option<Arc<dyn ObjectStore>> {
        self.0.register_store(url, store)
    }

    fn deregister_store(&self, url: &Url) -> Result<Arc<dyn ObjectStore>> {
        self.0.deregister_store(url)
    }

    fn get_store(&self, url: &Url) -> Result<Arc<dyn ObjectStore>> {
        let profiling = self.0.instrument_mode() != InstrumentedObjectStoreMode::Disabled;
        if url.scheme() == "file" && !url.has_host() && !profiling {
            return Ok(Arc::new(LocalFileSystem::new()));
        }
        self.0.get_store(url)
    }
}
