//! The connection through which replicas share the quota and the cache.
//!
//! It steps aside at the first sign of trouble and comes back by itself, so Redis can never fail a query.

use std::collections::HashSet;
use std::sync::{Arc, LazyLock, Weak};
use std::time::Duration;

use parking_lot::Mutex;
use redis::aio::MultiplexedConnection;
use redis::{AsyncConnectionConfig, FromRedisValue, RedisResult, Script, ScriptInvocation};
use tokio::time::timeout;

use crate::telemetry::metrics;

/// A change to the keys or their values needs a new version and a reader for this one.
const FORMAT: &str = "v1";

const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
const RECONNECT_INTERVAL: Duration = Duration::from_secs(1);
const MAX_OWED_DELETES: usize = 10_000;

static PROBE: LazyLock<Script> = LazyLock::new(|| script(include_str!("probe.lua")));

/// A script that has Redis's time in `now`, so that the replicas' clocks need not agree.
pub fn script(source: &str) -> Script {
    let now = "local clock = redis.call('TIME')\nlocal now = clock[1] * 1000 + math.floor(clock[2] / 1000)";
    Script::new(&format!("{now}\n{source}"))
}

pub(super) fn millis(duration: Duration) -> u64 {
    duration.as_millis() as u64
}

pub struct Redis {
    /// How every key of this partner starts.
    pub prefix: String,
    client: redis::Client,
    /// The most that a frozen Redis adds to the queries in flight at that moment.
    pub(super) command_timeout: Duration,
    live: Mutex<Option<MultiplexedConnection>>,
    /// Replies that were refused while Redis was away, and must not come back with it.
    owed_deletes: Mutex<HashSet<String>>,
}

impl Redis {
    /// Fails only on a malformed URL; an absent Redis is a warning.
    pub async fn open(url: &str, command_timeout: Duration, partner: &str) -> RedisResult<Arc<Self>> {
        let client = redis::Client::open(url)?;
        let connection = Arc::new(Self {
            prefix: format!("partnergraph:{FORMAT}:{partner}"),
            client,
            command_timeout,
            live: Mutex::default(),
            owed_deletes: Mutex::default(),
        });
        if let Err(cause) = connection.connect().await {
            warn_unavailable(&cause);
        }
        tokio::spawn(keep_connected(Arc::downgrade(&connection)));
        Ok(connection)
    }

    pub async fn run<T: FromRedisValue>(&self, script: &ScriptInvocation<'_>) -> Option<T> {
        self.guarded(|mut live| async move { script.invoke_async(&mut live).await }).await
    }

    pub(super) async fn delete(&self, key: String) {
        let command = redis::Cmd::del(&key);
        if self.guarded(|mut live| async move { command.exec_async(&mut live).await }).await.is_none() {
            let mut owed = self.owed_deletes.lock();
            if owed.len() < MAX_OWED_DELETES {
                owed.insert(key);
            }
        }
    }

    async fn guarded<T, F: Future<Output = RedisResult<T>>>(
        &self,
        command: impl FnOnce(MultiplexedConnection) -> F,
    ) -> Option<T> {
        let live = self.live.lock().clone()?;
        let cause = match timeout(self.command_timeout, command(live)).await {
            Ok(Ok(value)) => return Some(value),
            Ok(Err(error)) => error.to_string(),
            Err(_) => "it did not answer in time".into(),
        };
        if self.live.lock().take().is_some() {
            warn_unavailable(&cause);
        }
        None
    }

    fn probe(&self) -> ScriptInvocation<'static> {
        PROBE.key(format!("{}:probe", self.prefix))
    }

    async fn connect(&self) -> Result<(), String> {
        let owed: Vec<String> = self.owed_deletes.lock().iter().cloned().collect();
        let handshake = async {
            let config = AsyncConnectionConfig::new().set_connection_timeout(None).set_response_timeout(None);
            let mut live = self.client.get_multiplexed_async_connection_with_config(&config).await?;
            self.probe().invoke_async::<()>(&mut live).await?;
            // One command each, since some Redis services refuse keys of different slots in one.
            let mut deletes = redis::pipe();
            owed.iter().fold(deletes.cmd("PING"), |deletes, key| deletes.del(key));
            deletes.exec_async(&mut live).await.map(|()| live)
        };
        let live = timeout(CONNECT_TIMEOUT.max(self.command_timeout), handshake)
            .await
            .map_err(|_| "it did not answer in time")?;
        *self.live.lock() = Some(live.map_err(|error| error.to_string())?);
        let mut still_owed = self.owed_deletes.lock();
        for key in &owed {
            still_owed.remove(key);
        }
        metrics().redis_up.set(1);
        tracing::info!("sharing the cache and the quota through Redis");
        Ok(())
    }
}

async fn keep_connected(connection: Weak<Redis>) {
    loop {
        tokio::time::sleep(RECONNECT_INTERVAL).await;
        let Some(connection) = connection.upgrade() else { return };
        // The probe finds a dead connection before a query does.
        if connection.run::<()>(&connection.probe()).await.is_none() {
            connection.connect().await.ok();
        }
    }
}

fn warn_unavailable(cause: &str) {
    metrics().redis_up.set(0);
    tracing::warn!(cause, "Redis is unavailable; this replica uses its own cache and quota until it is back");
}
