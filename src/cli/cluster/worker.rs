//! Runs the tasks that other machines send.

use std::net::SocketAddr;

use datafusion::common::{Result, exec_datafusion_err};
use datafusion::prelude::SessionContext;
use datafusion_distributed::{DistributedExt, Worker, WorkerQueryContext};
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;

use super::{ClusterKey, Connections, PING_INTERVAL, TIMEOUT, settings};
use crate::options::AccelOptions;
use crate::session::SessionStateBuilderExt;

pub struct Listener {
    incoming: TcpIncoming,
    pub address: SocketAddr,
}

impl Listener {
    pub fn bind(address: SocketAddr) -> Result<Self> {
        let incoming = TcpIncoming::bind(address)
            .map_err(|cause| exec_datafusion_err!("Cannot listen on {address}: {cause}"))?;
        Ok(Self { address: incoming.local_addr()?, incoming: incoming.with_nodelay(Some(true)) })
    }

    /// Serves the holders of `key` for ever, with the `accel.*` settings, the memory pool and the
    /// object stores of `context`.
    pub async fn serve(self, context: &SessionContext, key: ClusterKey) -> Result<()> {
        let failed = |cause| exec_datafusion_err!("The worker on {} failed: {cause}", self.address);
        let server = Server::builder().tls_config(key.server_config()).map_err(failed)?;
        let (own, connections) =
            (AccelOptions::of(context.state().config_options()), Connections::new(key));
        let session = move |WorkerQueryContext { mut builder, headers }| {
            let options = builder.config().get_or_insert_default().options_mut();
            options.extensions.insert(own.clone());
            let received = settings::receive(&headers, options);
            let builder =
                builder.with_accel_cluster().with_distributed_channel_resolver(connections.clone());
            std::future::ready(received.map(|()| builder.build()))
        };
        let worker = Worker::from_session_builder(session).with_runtime_env(context.runtime_env());
        let mut server = server
            .http2_keepalive_interval(Some(PING_INTERVAL))
            .http2_keepalive_timeout(Some(TIMEOUT));
        let serving =
            server.add_service(worker.into_worker_server()).serve_with_incoming(self.incoming);
        serving.await.map_err(failed)
    }
}
