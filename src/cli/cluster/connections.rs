//! The connections of a shell or a worker to the workers.

use std::collections::HashMap;
use std::error::Error;
use std::io::{self, ErrorKind};
use std::sync::{Arc, Mutex};

use accel_core::lock::locked;
use async_trait::async_trait;
use datafusion::common::{DataFusionError, Result, exec_datafusion_err};
use datafusion_distributed::grpc::{BoxCloneSyncChannel, create_worker_client};
use datafusion_distributed::{ChannelResolver, WorkerChannel};
use tonic::transport::{self, Channel, Endpoint};
use url::Url;

use super::{ClusterKey, PING_INTERVAL, TIMEOUT};

/// One connection to each worker. Unlike the default connections of `datafusion-distributed`, these
/// use TLS and detect an unresponsive peer.
#[derive(Clone)]
pub struct Connections {
    key: ClusterKey,
    channels: Arc<Mutex<HashMap<Url, Channel>>>,
}

impl Connections {
    pub fn new(key: ClusterKey) -> Self {
        Self { key, channels: Arc::default() }
    }

    async fn connect(&self, address: &str) -> Result<Channel, transport::Error> {
        // The scheme is always `https`, whatever a plan names, because tonic skips TLS for any
        // other.
        Endpoint::from_shared(format!("https://{address}"))?
            .tls_config(self.key.client_config())?
            .connect_timeout(TIMEOUT)
            .http2_keep_alive_interval(PING_INTERVAL)
            .keep_alive_timeout(TIMEOUT)
            .connect()
            .await
    }

    fn failure(&self, address: &str, error: &(dyn Error + 'static)) -> DataFusionError {
        let cause = std::iter::successors(Some(error), |&it| it.source()).last().unwrap_or(error);
        // A failed TLS handshake is reported as `InvalidData`.
        if cause.downcast_ref::<io::Error>().is_some_and(|it| it.kind() == ErrorKind::InvalidData) {
            return exec_datafusion_err!(
                "The worker at {address} does not hold the key in '{}' ({cause}). Copy one key \
                 file to every machine of the cluster, and start the workers again",
                self.key.path.display()
            );
        }
        exec_datafusion_err!("Cannot reach the worker at {address}: {cause}")
    }
}

#[async_trait]
impl ChannelResolver for Connections {
    async fn get_worker_client_for_url(&self, url: &Url) -> Result<Box<dyn WorkerChannel>> {
        let known = locked(&self.channels).get(url).cloned();
        let channel = match known {
            Some(channel) => channel,
            None => {
                let (host, port) = (url.host_str(), url.port_or_known_default());
                let address = format!("{}:{}", host.unwrap_or_default(), port.unwrap_or_default());
                let channel =
                    self.connect(&address).await.map_err(|it| self.failure(&address, &it))?;
                locked(&self.channels).entry(url.clone()).or_insert(channel).clone()
            }
        };
        Ok(create_worker_client(BoxCloneSyncChannel::new(channel)))
    }
}
