use std::time::Duration;

use axum::http::HeaderValue;

use crate::graph::Limits;
use crate::loaders::{AddonsSource, BookReads};

pub struct Settings {
    pub limits: Limits,
    pub addons: AddonsSource,
    pub book_reads: Option<BookReads>,
    pub query_timeout: Duration,
    pub client_timeout: Duration,
    pub max_body_bytes: usize,
    pub max_upstream_calls: usize,
    pub cors_origins: Vec<HeaderValue>,
    /// Nothing else stands between a web page on this machine and the data.
    pub only_local_hosts: bool,
}

impl Settings {
    /// The longest that a stream is silent. HTTP/2 takes a silence of `client_timeout` for a reader that has stopped.
    pub fn heartbeat(&self) -> Duration {
        (self.client_timeout / 3).min(Duration::from_secs(5))
    }
}
