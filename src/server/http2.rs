//! Cleartext HTTP/2, under the limits that HTTP/1 gets from having one request on a connection at a time.

use std::collections::HashMap;
use std::convert::Infallible;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::extract::Request;
use futures_util::{StreamExt, stream};
use hyper::body::Incoming;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::service::TowerToHyperService;
use parking_lot::Mutex;
use tokio::net::TcpStream;
use tokio::time::Instant;

use super::connection::{MAX_HEAD_BYTES, Serving};
use super::streams::IsStream;

const MAX_STREAMS: u32 = 128;
/// A response is handed over in pieces, so that a reader who has stopped shows.
const PIECE_BYTES: usize = 16 << 10;
/// How long a client has to acknowledge a GOAWAY.
const FAREWELL: Duration = Duration::from_secs(1);

/// Whether the connection opens with HTTP/2's preface. `None` if it closes first.
pub async fn is_http2(stream: &TcpStream) -> Option<bool> {
    let mut start = [0; 4];
    loop {
        let length = stream.peek(&mut start).await.ok().filter(|length| *length > 0)?;
        if length == start.len() || !b"PRI ".starts_with(&start[..length]) {
            return Some(start == *b"PRI ");
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

struct Activity {
    /// When each response was last read from; `None` while it is being made.
    streams: HashMap<u64, Option<Instant>>,
    last_id: u64,
    last_closed: Instant,
}

impl Activity {
    fn idle_since(&self) -> Option<Instant> {
        self.streams.is_empty().then_some(self.last_closed)
    }

    fn unread_since(&self) -> Option<Instant> {
        self.streams.values().flatten().min().copied()
    }
}

/// Ends once a state has lasted for `time`.
async fn lasted(time: Duration, since: impl Fn() -> Option<Instant>) {
    while let Some(remaining) = time.checked_sub(since().map_or(Duration::ZERO, |since| since.elapsed())) {
        tokio::time::sleep(remaining).await;
    }
}

struct OpenStream(Arc<Mutex<Activity>>, u64);

impl OpenStream {
    fn new(activity: Arc<Mutex<Activity>>) -> Self {
        let mut shared = activity.lock();
        shared.last_id += 1;
        let id = shared.last_id;
        shared.streams.insert(id, None);
        drop(shared);
        Self(activity, id)
    }

    fn progressed(&self) {
        self.0.lock().streams.insert(self.1, Some(Instant::now()));
    }
}

impl Drop for OpenStream {
    fn drop(&mut self) {
        let mut activity = self.0.lock();
        activity.streams.remove(&self.1);
        activity.last_closed = Instant::now();
    }
}

fn pieces(chunk: Result<Bytes, axum::Error>) -> Vec<Result<Bytes, axum::Error>> {
    match chunk {
        Ok(chunk) => chunk.chunks(PIECE_BYTES).map(|piece| Ok(chunk.slice_ref(piece))).collect(),
        broken => vec![broken],
    }
}

pub async fn serve(stream: TcpStream, mut serving: Serving) {
    let (requests, limits) = (serving.requests.clone(), serving.limits);
    let activity = Arc::new(Mutex::new(Activity { streams: HashMap::new(), last_id: 0, last_closed: Instant::now() }));
    let (router, watched) = (TowerToHyperService::new(serving.router.clone()), activity.clone());
    let service = service_fn(move |request: Request<Incoming>| {
        let (open, requests, answer) = (OpenStream::new(activity.clone()), requests.clone(), router.call(request));
        async move {
            let place = requests.acquire_owned().await;
            let response = answer.await?;
            let place = place.ok().filter(|_| response.extensions().get::<IsStream>().is_none());
            open.progressed();
            let watch = move |_: &_| {
                let _held_until_sent = &place;
                open.progressed();
            };
            let in_pieces = |body: Body| body.into_data_stream().flat_map(|chunk| stream::iter(pieces(chunk)));
            Ok::<_, Infallible>(response.map(|body| Body::from_stream(in_pieces(body).inspect(watch))))
        }
    });
    let mut http = hyper::server::conn::http2::Builder::new(TokioExecutor::new());
    http.max_concurrent_streams(MAX_STREAMS)
        .max_header_list_size(MAX_HEAD_BYTES as u32)
        .max_send_buf_size(4 * PIECE_BYTES);
    let mut connection = pin!(http.serve_connection(TokioIo::new(stream), service));
    let stalled = || lasted(limits.timeout, || watched.lock().unread_since());
    tokio::select! {
        _ = &mut connection => return,
        () = stalled() => return,
        () = lasted(limits.idle_timeout, || watched.lock().idle_since()) => {}
        () = serving.stopping() => {}
    }
    // A GOAWAY tells the client to take new requests elsewhere, and those already on their way are still answered.
    connection.as_mut().graceful_shutdown();
    let said = Instant::now();
    tokio::select! {
        _ = connection => {}
        () = stalled() => {}
        () = lasted(FAREWELL, || watched.lock().idle_since().map(|since| since.max(said))) => {}
    }
}
