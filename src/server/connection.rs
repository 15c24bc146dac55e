//! What the connections of one listener share.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use tokio::sync::{Semaphore, watch};

pub const MAX_HEAD_BYTES: usize = 128 << 10;

#[derive(Clone, Copy)]
pub struct ConnectionLimits {
    /// For a request's head, and for a reader that has stopped.
    pub timeout: Duration,
    /// Between requests.
    pub idle_timeout: Duration,
    pub max_connections: u32,
}

/// The listener waits until every clone is dropped.
#[derive(Clone)]
pub struct Serving {
    pub router: Router,
    pub limits: ConnectionLimits,
    /// A place for each HTTP/2 request that all connections together may have open.
    pub requests: Arc<Semaphore>,
    pub large_heads: Arc<Semaphore>,
    pub stop: watch::Receiver<bool>,
}

impl Serving {
    pub async fn stopping(&mut self) {
        self.stop.wait_for(|is_stopping| *is_stopping).await.ok();
    }
}
