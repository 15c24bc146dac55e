//! Accepts connections, and closes those that are slow or idle. `axum::serve` sets no such timeouts.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio_io_timeout::TimeoutWriter;

use super::http2;

/// How long the last responses have to reach their readers.
const CLOSING_TIME: Duration = Duration::from_secs(5);

#[derive(Clone, Copy)]
pub struct ConnectionLimits {
    /// For a request's head, for idling between requests, and for a reader that has stopped.
    pub timeout: Duration,
    pub max_connections: u32,
}

/// Serves until `stop`, then lets the responses under way finish.
pub async fn serve(listener: TcpListener, router: Router, limits: ConnectionLimits, stop: impl Future<Output = ()>) {
    let mut http = hyper::server::conn::http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(limits.timeout).max_buf_size(128 << 10);
    // Builds each route once, instead of for every request.
    let router: Router = router.with_state(());
    let places = Arc::new(Semaphore::new(limits.max_connections as usize));
    let requests = Arc::new(Semaphore::new(limits.max_connections as usize));
    let connections = GracefulShutdown::new();
    let mut stop = pin!(stop);
    loop {
        let accept = async { (places.clone().acquire_owned().await, listener.accept().await) };
        let (place, stream) = tokio::select! {
            () = &mut stop => break,
            accepted = accept => accepted,
        };
        let stream = match stream {
            Ok((stream, _)) => stream,
            Err(cause) => {
                // Usually out of file descriptors, which trying again at once would not mend.
                tracing::warn!(%cause, "cannot accept a connection");
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            }
        };
        stream.set_nodelay(true).ok();
        let (http, router, requests, watcher) = (http.clone(), router.clone(), requests.clone(), connections.watcher());
        tokio::spawn(async move {
            match tokio::time::timeout(limits.timeout, http2::is_http2(&stream)).await {
                Ok(Some(true)) => Box::pin(http2::serve(stream, router, requests, limits.timeout, watcher)).await,
                Ok(Some(false)) => {
                    let mut stream = TimeoutWriter::new(stream);
                    stream.set_timeout(Some(limits.timeout));
                    let connection =
                        http.serve_connection(TokioIo::new(Box::pin(stream)), TowerToHyperService::new(router));
                    watcher.watch(connection).await.ok();
                }
                _ => {}
            }
            drop(place);
        });
    }
    drop(listener);
    tokio::time::timeout(CLOSING_TIME, connections.shutdown()).await.ok();
}
