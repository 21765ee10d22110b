//! A cluster made of this program: sessions that send their queries to [`Workers`], and the [`worker`].

mod settings;
pub mod worker;

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use async_trait::async_trait;
use datafusion::common::{Result, exec_datafusion_err};
use datafusion::execution::SessionStateBuilder;
use datafusion_distributed::grpc::{BoxCloneSyncChannel, create_worker_client};
use datafusion_distributed::{
    ChannelResolver, DistributedExt, SessionStateBuilderExt as _, WorkerChannel, WorkerResolver,
};
use tonic::transport::{Channel, Endpoint};
use url::Url;

pub use self::settings::share_settings;
use crate::SessionStateBuilderExt as _;
use crate::backend::lock::locked;

/// A peer whose machine has gone closes no connection. It is pinged this often, and given up after this long.
const PING: Duration = Duration::from_secs(5);
const PATIENCE: Duration = Duration::from_secs(15);

/// The address of a worker, from `HOST:PORT` with or without `http://`.
pub fn address(text: &str) -> Result<Url, String> {
    let bare = text.trim().trim_start_matches("http://").trim_end_matches('/');
    let has_port = bare.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok());
    let url = Url::parse(&format!("http://{bare}"))
        .ok()
        .filter(|_| has_port && !bare.contains(['/', '@']));
    url.ok_or_else(|| "expected HOST:PORT".to_owned())
}

/// `builder`, with its queries run by the `workers` if there are any.
pub fn with_workers(builder: SessionStateBuilder, workers: &[Url]) -> SessionStateBuilder {
    if workers.is_empty() {
        return builder;
    }
    builder
        .with_accel_cluster()
        .with_distributed_worker_resolver(Workers(workers.to_vec()))
        .with_distributed_channel_resolver(Connections::default())
        .with_distributed_planner()
}

struct Workers(Vec<Url>);

impl WorkerResolver for Workers {
    fn get_urls(&self) -> Result<Vec<Url>> {
        Ok(self.0.clone())
    }
}

/// One connection to each worker. Unlike the default ones, they notice a peer that has gone silent.
#[derive(Clone, Default)]
struct Connections(Arc<Mutex<HashMap<Url, Channel>>>);

#[async_trait]
impl ChannelResolver for Connections {
    async fn get_worker_client_for_url(&self, url: &Url) -> Result<Box<dyn WorkerChannel>> {
        let known = locked(&self.0).get(url).cloned();
        let channel = match known {
            Some(channel) => channel,
            None => {
                let channel = connect(url).await.map_err(|error| {
                    let causes =
                        std::iter::successors(Some(&error as &dyn std::error::Error), |it| {
                            it.source()
                        });
                    exec_datafusion_err!(
                        "Cannot reach the worker at {url}: {}",
                        causes.last().unwrap_or(&error)
                    )
                })?;
                locked(&self.0).entry(url.clone()).or_insert(channel).clone()
            }
        };
        Ok(create_worker_client(BoxCloneSyncChannel::new(channel)))
    }
}

async fn connect(url: &Url) -> Result<Channel, tonic::transport::Error> {
    let endpoint = Endpoint::from_shared(url.to_string())?.connect_timeout(PATIENCE);
    endpoint.http2_keep_alive_interval(PING).keep_alive_timeout(PATIENCE).connect().await
}
