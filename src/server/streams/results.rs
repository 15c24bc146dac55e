//! The results of one subscription. Each is made when its reader asks for it, so a slow reader holds no queue.

use std::sync::Arc;
use std::time::Duration;

use axum::http::{HeaderMap, StatusCode};
use bytes::Bytes;
use futures_util::{Stream, stream};
use tokio::sync::watch;
use tokio::time::{Instant, sleep, sleep_until};

use crate::access::Caller;
use crate::book::Tail;
use crate::graph::{BYTES_PER_VALUE, Code, Operation, Reservation, Run, StreamState};
use crate::server::app::App;
use crate::server::lifecycle::Place;
use crate::server::reply::{self, Refusal};
use crate::telemetry::metrics;

/// While the service is at its limit of queries.
const BUSY_PAUSE: Duration = Duration::from_millis(50);

pub enum Item {
    /// A GraphQL response, as JSON.
    Result(Bytes),
    Heartbeat,
}

/// What each run needs.
struct Shared {
    app: Arc<App>,
    operation: Operation,
    state: Arc<StreamState>,
}

pub struct Results {
    shared: Arc<Shared>,
    /// The caller is found in these anew before each batch and heartbeat.
    credentials: HeaderMap,
    caller: Arc<Caller>,
    /// `None` with the book off, which the first run reports.
    tail: Option<watch::Receiver<Tail>>,
    next_heartbeat: Instant,
    has_ended: bool,
    /// The memory of the last batch, until the reader asks for the next.
    unread: Option<Arc<Reservation>>,
    _held: (Place, Arc<Reservation>),
}

pub fn unavailable(code: Code, message: &str) -> Refusal {
    Refusal::http(StatusCode::SERVICE_UNAVAILABLE, code, message)
}

fn shutting_down() -> Refusal {
    unavailable(Code::Throttled, "This replica is shutting down. Subscribe again with the last cursor.")
}

struct Ran {
    run: Run,
    /// That of its first error.
    code: Option<Code>,
    json: Bytes,
    memory: Arc<Reservation>,
}

impl Shared {
    /// With fresh loaders and a fresh budget, as a query has. `None` if there is no place for a query now.
    async fn run(self: Arc<Self>, caller: Arc<Caller>) -> Option<Ran> {
        let Self { app, operation, state } = &*self;
        let _turn = app.lifecycle.batch_turn(&caller).await?;
        let _place = app.lifecycle.admit(&caller)?;
        let (load, session) = (app.loads.of(&caller), Arc::new(app.session(&caller)));
        let execution = app.graph.execution_in(state, app.loaders(&caller, &session), &load.memory);
        if operation.is_large() {
            load.run(load.turn_heavy()).await;
        }
        let answer = load.run(app.graph.execute(operation, execution)).await;
        let (run, code) = (state.finish_run(answer.has_root_value()), answer.errors.first().map(Code::of));
        let json = reply::answered(answer, &session.usage());
        load.memory.set(json.len() / BYTES_PER_VALUE);
        Some(Ran { run, code, json, memory: load.memory.clone() })
    }
}

impl Results {
    /// `memory` is what the operation takes, which counts for as long as the stream is open.
    pub fn open(
        app: &Arc<App>,
        headers: &HeaderMap,
        caller: &Arc<Caller>,
        operation: Operation,
        memory: &Arc<Reservation>,
    ) -> Result<Self, Refusal> {
        if app.lifecycle.is_draining() {
            return Err(shutting_down());
        }
        let full =
            "There are too many open streams, in all (--max-streams) or of yours. Close one, or try again later.";
        let place = app.lifecycle.streams.admit(caller).ok_or_else(|| unavailable(Code::Throttled, full))?;
        metrics().streams_open.inc();
        Ok(Self {
            shared: Arc::new(Shared { app: app.clone(), operation, state: Arc::default() }),
            credentials: app.callers.credentials_in(headers),
            caller: caller.clone(),
            tail: app.graph.book().map(|book| book.listen_to_feed()),
            next_heartbeat: Instant::now() + app.settings.heartbeat(),
            has_ended: false,
            unread: None,
            _held: (place, memory.clone()),
        })
    }

    pub fn into_stream(self) -> impl Stream<Item = Item> + Send {
        stream::unfold(self, async |mut results| {
            if results.has_ended {
                return None;
            }
            let item = results.next().await.unwrap_or_else(|refusal| {
                results.end(refusal.errors.first().map(Code::of));
                Item::Result(refusal.into_json())
            });
            results.next_heartbeat = Instant::now() + results.shared.app.settings.heartbeat();
            Some((item, results))
        })
    }

    fn end(&mut self, code: Option<Code>) {
        self.has_ended = true;
        metrics().stream_ended(code.map_or("NONE", Code::name));
    }

    async fn identify_again(&mut self) -> Result<(), Refusal> {
        let caller = self.shared.app.callers.identify_again(&self.credentials).await?;
        if caller.scope != self.caller.scope {
            self.shared.state.rewind();
        }
        self.caller = caller;
        Ok(())
    }

    /// Whether the feed has anything for this stream.
    fn has_more(&mut self) -> Result<bool, Refusal> {
        let Some(tail) = self.tail.as_mut().map(watch::Receiver::borrow_and_update) else { return Ok(true) };
        if tail.is_broken {
            let message = "The book's database is unavailable. Subscribe again later, with the last cursor.";
            return Err(unavailable(Code::BookUnavailable, message));
        }
        Ok(self.shared.state.has_more(&self.caller, &tail))
    }

    /// Only an item moves the next heartbeat, so that its time says nothing of other customers' changes.
    async fn next(&mut self) -> Result<Item, Refusal> {
        let app = self.shared.app.clone();
        self.unread.take();
        loop {
            let is_heartbeat_due = self.next_heartbeat <= Instant::now();
            if is_heartbeat_due {
                Box::pin(self.identify_again()).await?;
                return Ok(Item::Heartbeat);
            } else if app.lifecycle.is_draining() {
                return Err(shutting_down());
            } else if self.has_more()? {
                Box::pin(self.identify_again()).await?;
                // As a task, so that a reader who stops halfway holds no place and no connection.
                let ran = tokio::spawn(self.shared.clone().run(self.caller.clone())).await;
                match ran.map_err(|_| {
                    unavailable(Code::Internal, "The service failed. Subscribe again with the last cursor.")
                })? {
                    None => sleep(BUSY_PAUSE).await,
                    Some(Ran { run: Run::Skip, .. }) => {}
                    Some(Ran { run, code, json, memory }) => {
                        if matches!(run, Run::Failed) {
                            self.end(code);
                        }
                        self.unread = Some(memory);
                        return Ok(Item::Result(json));
                    }
                }
            } else if let Some(tail) = &mut self.tail {
                tokio::select! {
                    _ = tail.changed() => {}
                    () = sleep_until(self.next_heartbeat) => {}
                    () = app.lifecycle.until_draining() => {}
                }
            }
        }
    }
}

impl Drop for Results {
    fn drop(&mut self) {
        metrics().streams_open.dec();
    }
}
