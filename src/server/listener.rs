//! Accepts connections, and closes those that are slow or idle. `axum::serve` sets no such timeouts.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, watch};

use super::connection::{ConnectionLimits, Serving};
use super::{http1, http2};

/// How long the last responses have to reach their readers.
const CLOSING_TIME: Duration = Duration::from_secs(5);
const LARGE_HEADS_AT_ONCE: usize = 256;

async fn serve_connection(stream: TcpStream, mut serving: Serving, place: Option<OwnedSemaphorePermit>) {
    let opening = tokio::time::timeout(serving.limits.idle_timeout, http2::is_http2(&stream));
    let is_http2 = tokio::select! {
        biased;
        opened = opening => opened.ok().flatten(),
        () = serving.stopping() => None,
    };
    match is_http2 {
        Some(true) => Box::pin(http2::serve(stream, serving)).await,
        Some(false) => http1::serve(stream, serving, place).await,
        None => {}
    }
}

/// Serves until `stop`, then lets the responses under way finish.
pub async fn serve(listener: TcpListener, router: Router, limits: ConnectionLimits, stop: impl Future<Output = ()>) {
    let places = Arc::new(Semaphore::new(limits.max_connections as usize));
    let stopping = watch::Sender::new(false);
    let serving = Serving {
        // Builds each route once, instead of for every request.
        router: router.with_state(()),
        limits,
        requests: Arc::new(Semaphore::new(limits.max_connections as usize)),
        large_heads: Arc::new(Semaphore::new(LARGE_HEADS_AT_ONCE)),
        stop: stopping.subscribe(),
    };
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
        tokio::spawn(serve_connection(stream, serving.clone(), place.ok()));
    }
    drop((listener, serving));
    stopping.send_replace(true);
    tokio::time::timeout(CLOSING_TIME, stopping.closed()).await.ok();
}
