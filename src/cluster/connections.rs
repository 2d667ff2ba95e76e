//! An executor's connections to the others, kept from one shuffle to the next. With a new one for each fetch, rounds
//! use up the machine's ports. Ballista's own pool is private to its own engine.

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use async_trait::async_trait;
use ballista_core::client::BallistaClient;
use ballista_core::client_pool::{BallistaClientPool, PooledClient};
use ballista_core::error::Result;
use ballista_core::extension::BallistaConfigGrpcEndpoint;
use ballista_core::utils::GrpcClientConfig;
use parking_lot::Mutex;

const KEPT_FOR: Duration = Duration::from_secs(30);

/// By host, port and settings, each with the time when it was last used.
type Idle = HashMap<(String, u16, GrpcClientConfig), Vec<(BallistaClient, Instant)>>;

#[derive(Default)]
pub(super) struct Connections(Arc<Mutex<Idle>>);

impl fmt::Debug for Connections {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connections").finish_non_exhaustive()
    }
}

async fn connect(host: &str, port: u16, config: &GrpcClientConfig) -> Result<BallistaClient> {
    let (retries, wait) = (config.io_retries_times, config.io_retry_wait_time_ms);
    let (connection, stream) = (config.initial_connection_window_size, config.initial_stream_window_size);
    BallistaClient::try_new(host, port, config.max_message_size, false, None, retries, wait, connection, stream).await
}

#[async_trait]
impl BallistaClientPool for Connections {
    async fn acquire(
        &self,
        host: &str,
        port: u16,
        config: &GrpcClientConfig,
        _: Option<Arc<BallistaConfigGrpcEndpoint>>,
    ) -> Result<PooledClient> {
        self.evict_idle().await;
        let (key, idle) = ((host.to_string(), port, config.clone()), Arc::clone(&self.0));
        let known = idle.lock().get_mut(&key).and_then(Vec::pop);
        let client = match known {
            Some((client, _)) => client,
            None => connect(host, port, config).await?,
        };
        let put_back = move |client| idle.lock().entry(key).or_default().push((client, Instant::now()));
        Ok(PooledClient::new(client, Box::new(put_back)))
    }

    async fn evict_idle(&self) {
        self.0.lock().retain(|_, clients| {
            clients.retain(|(_, last_used)| last_used.elapsed() < KEPT_FOR);
            !clients.is_empty()
        });
    }
}
