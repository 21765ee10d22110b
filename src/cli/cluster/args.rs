//! The flag that names a cluster's key file.

use std::path::PathBuf;

use datafusion::common::Result;
use url::Url;

use super::{Cluster, ClusterKey};

#[derive(Debug, clap::Args)]
pub struct KeyArgs {
    /// The key that the shells and workers of a cluster share; made if it is missing
    /// [default: datafusion-accel/cluster.key in the user's configuration folder]
    #[arg(long, value_name = "FILE", env = "DATAFUSION_ACCEL_KEY_FILE")]
    key_file: Option<PathBuf>,
}

impl KeyArgs {
    /// Call this before `--data-path` changes the working folder.
    pub fn open(&self) -> Result<ClusterKey> {
        ClusterKey::open(self.key_file.as_deref())
    }

    /// The cluster of `workers`, if there are any.
    pub fn cluster(&self, workers: &[Url]) -> Result<Option<Cluster>> {
        if workers.is_empty() {
            return Ok(None);
        }
        Ok(Some(Cluster { workers: workers.to_vec(), key: self.open()? }))
    }
}
