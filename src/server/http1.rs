//! HTTP/1, with one time limit for idling and a shorter one for sending a request's head.

use std::convert::Infallible;
use std::io;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::task::{Context, Poll};
use std::time::Duration;

use axum::http::{HeaderValue, StatusCode, header};
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::Sleep;
use tokio_io_timeout::TimeoutWriter;

use super::connection::{MAX_HEAD_BYTES, Serving};
use super::streams::IsStream;

/// Nobody has signed in yet while a head arrives, so only a few may be larger than this at once.
const USUAL_HEAD_BYTES: usize = 16 << 10;

/// A head of which only a part has arrived.
struct Head {
    /// The value of [`HeadLimits::steps`] when it began.
    step: usize,
    deadline: Pin<Box<Sleep>>,
    bytes: usize,
    place: Option<OwnedSemaphorePermit>,
}

/// hyper has one timer for idling and for the head, and no bound on what all unfinished heads hold.
struct HeadLimits<S> {
    stream: S,
    /// Counts each request and each response, so it is odd while a request is being answered.
    steps: Arc<AtomicUsize>,
    head: Option<Head>,
    timeout: Duration,
    large_heads: Arc<Semaphore>,
}

impl<S: AsyncRead + Unpin> AsyncRead for HeadLimits<S> {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let (this, before) = (&mut *self, buffer.filled().len());
        let step = this.steps.load(Relaxed);
        this.head.take_if(|head| head.step != step);
        let read = Pin::new(&mut this.stream).poll_read(cx, buffer);
        let bytes = buffer.filled().len() - before;
        if bytes > 0 && step % 2 == 0 {
            let head = this.head.get_or_insert_with(|| Head {
                step,
                deadline: Box::pin(tokio::time::sleep(this.timeout)),
                bytes: 0,
                place: None,
            });
            head.bytes += bytes;
        } else if let Some(head) = this.head.as_mut().filter(|_| read.is_pending()) {
            if head.bytes > USUAL_HEAD_BYTES && head.place.is_none() {
                head.place = Some(this.large_heads.clone().try_acquire_owned().map_err(io::Error::other)?);
            }
            if head.deadline.as_mut().poll(cx).is_ready() {
                return Poll::Ready(Err(io::ErrorKind::TimedOut.into()));
            }
        }
        read
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for HeadLimits<S> {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(cx, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[io::IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write_vectored(cx, slices)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}

/// `place` is the connection's, which it gives up if it comes to carry a stream.
pub async fn serve(stream: TcpStream, mut serving: Serving, place: Option<OwnedSemaphorePermit>) {
    let place = Arc::new(Mutex::new(place));
    let (steps, timeout) = (Arc::new(AtomicUsize::new(0)), serving.limits.timeout);
    let mut stream = TimeoutWriter::new(stream);
    stream.set_timeout(Some(timeout));
    let large_heads = serving.large_heads.clone();
    let stream = HeadLimits { stream: Box::pin(stream), steps: steps.clone(), head: None, timeout, large_heads };
    let router = TowerToHyperService::new(serving.router.clone());
    let service = service_fn(move |request| {
        steps.fetch_add(1, Relaxed);
        let (steps, place, answer) = (steps.clone(), place.clone(), router.call(request));
        async move {
            let mut response = answer.await?;
            if response.extensions().get::<IsStream>().is_some() {
                place.lock().take();
                response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
            }
            // What follows an upgrade is no head.
            if response.status() != StatusCode::SWITCHING_PROTOCOLS {
                steps.fetch_add(1, Relaxed);
            }
            Ok::<_, Infallible>(response)
        }
    });
    let mut http = hyper::server::conn::http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(serving.limits.idle_timeout).max_buf_size(MAX_HEAD_BYTES);
    // Otherwise hyper copies a response, and the original no longer shows how long it is held.
    http.writev(true);
    let mut connection = pin!(http.serve_connection(TokioIo::new(stream), service).with_upgrades());
    tokio::select! {
        biased;
        _ = &mut connection => return,
        () = serving.stopping() => connection.as_mut().graceful_shutdown(),
    }
    connection.await.ok();
}
