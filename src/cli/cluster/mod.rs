//! A cluster of this program's processes. A session sends its queries to a [`Cluster`], in which
//! each process is a [`worker`]. All of them share one [`key`].

mod args;
mod connections;
pub mod key;
mod settings;
pub mod worker;

use std::sync::Arc;
use std::time::Duration;

use datafusion::common::Result;
use datafusion::execution::SessionStateBuilder;
use datafusion::physical_plan::ExecutionPlan;
use datafusion_datasource::file_scan_config::FileScanConfig;
use datafusion_datasource::source::DataSourceExec;
use datafusion_datasource_parquet::source::ParquetSource;
use datafusion_distributed::{DistributedExt, SessionStateBuilderExt as _, WorkerResolver};
use url::Url;

pub use self::args::KeyArgs;
use self::connections::Connections;
pub use self::key::ClusterKey;
pub use self::settings::share_settings;
use super::stores::stdin;
use crate::scan::AccelDataSource;
use crate::session::SessionStateBuilderExt as _;
use crate::upstream::unsendable_plans::{LocalFallbackPlanner, has_keys};

/// A machine that goes down does not close its connections. Each peer is therefore pinged at this
/// interval, and counts as lost after `TIMEOUT`.
const PING_INTERVAL: Duration = Duration::from_secs(5);
const TIMEOUT: Duration = Duration::from_secs(15);

/// Parses a worker's address from `HOST:PORT`. A leading `http://` or `https://` is ignored.
pub fn address(text: &str) -> Result<Url, String> {
    let bare = text.trim().trim_start_matches("http://").trim_start_matches("https://");
    let bare = bare.trim_end_matches('/');
    let has_port = bare.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok());
    let url = Url::parse(&format!("https://{bare}"))
        .ok()
        .filter(|_| has_port && !bare.contains(['/', '@']));
    url.ok_or_else(|| "expected HOST:PORT".to_owned())
}

pub struct Cluster {
    pub workers: Vec<Url>,
    pub key: ClusterKey,
}

/// Configures `builder` to run its queries on `cluster`, if there is one.
pub fn with_workers(builder: SessionStateBuilder, cluster: Option<Cluster>) -> SessionStateBuilder {
    let Some(Cluster { workers, key }) = cluster else { return builder };
    builder
        .with_accel_cluster()
        .with_distributed_worker_resolver(Workers(workers))
        .with_distributed_channel_resolver(Connections::new(key))
        .with_distributed_planner()
        .with_query_planner(Arc::new(LocalFallbackPlanner { needs_this_process }))
}

/// Whether `node` scans standard input, or is our scan of a table with encryption keys.
fn needs_this_process(node: &dyn ExecutionPlan) -> bool {
    let ours = AccelDataSource::of(node);
    let stock = node.downcast_ref::<DataSourceExec>().map(DataSourceExec::data_source);
    let files = ours.map(|scan| &scan.0).or_else(|| stock?.downcast_ref::<FileScanConfig>());
    let parquet: Option<&ParquetSource> = ours.and_then(|scan| Some(scan.source()?.stock()));
    files.is_some_and(|files| stdin::is_store(files.object_store_url.as_ref()))
        || parquet.is_some_and(has_keys)
}

struct Workers(Vec<Url>);

impl WorkerResolver for Workers {
    fn get_urls(&self) -> Result<Vec<Url>> {
        Ok(self.0.clone())
    }
}
