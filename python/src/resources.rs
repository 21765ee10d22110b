//! The memory and the disk that a session may use.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::execution::disk_manager::{DiskManagerBuilder, DiskManagerMode};
use datafusion::execution::memory_pool::{FairSpillPool, GreedyMemoryPool, TrackConsumersPool};
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};
use pyo3::FromPyObject;

/// How many of the largest consumers are named when the pool runs out, as in the shell.
const NAMED_CONSUMERS: NonZeroUsize = NonZeroUsize::new(3).unwrap();

/// The attributes of a `RuntimeEnvBuilder` in `config.py`.
#[derive(FromPyObject)]
pub struct Resources {
    memory_limit: Option<usize>,
    is_fair: bool,
    /// `None` is the system's temporary folder. With no folder, nothing spills.
    spill_folders: Option<Vec<PathBuf>>,
}

impl Resources {
    pub fn into_runtime(self) -> Result<Arc<RuntimeEnv>> {
        let mode = match self.spill_folders {
            None => DiskManagerMode::OsTmpDirectory,
            Some(folders) if folders.is_empty() => DiskManagerMode::Disabled,
            Some(folders) => DiskManagerMode::Directories(folders),
        };
        let disk = DiskManagerBuilder::default().with_mode(mode);
        let mut builder = RuntimeEnvBuilder::new().with_disk_manager_builder(disk);
        if let Some(bytes) = self.memory_limit {
            builder = builder.with_memory_pool(match self.is_fair {
                true => {
                    Arc::new(TrackConsumersPool::new(FairSpillPool::new(bytes), NAMED_CONSUMERS))
                }
                false => {
                    Arc::new(TrackConsumersPool::new(GreedyMemoryPool::new(bytes), NAMED_CONSUMERS))
                }
            });
        }
        builder.build_arc()
    }
}
