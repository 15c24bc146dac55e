//! `graphql-transport-ws`. async-graphql-axum runs the subscriptions of a socket. This guard stands before it, for what
//! it lacks: timers, pings, the protocol's close codes, and refusing an operation with `error`.

use std::collections::HashMap;
use std::sync::{Arc, Weak};
use std::time::Duration;

use async_graphql::{Data, Executor, Request, Response};
use async_graphql_axum::{GraphQLProtocol, GraphQLWebSocket};
use axum::extract::FromRequestParts;
use axum::extract::ws::{CloseFrame, Message, WebSocket, WebSocketUpgrade};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use futures_util::stream::{BoxStream, SplitStream};
use futures_util::{SinkExt, StreamExt, future, sink, stream};
use parking_lot::Mutex;
use serde_json::{Value, json};
use tokio::sync::{OwnedSemaphorePermit, mpsc};
use tokio::time::{Instant, interval_at, sleep, timeout};

use super::results::{Item, Results, unavailable};
use crate::access::Caller;
use crate::graph::{BYTES_PER_VALUE, Code, Size};
use crate::server::app::App;
use crate::server::headers::list_items;
use crate::server::lifecycle::Place;
use crate::server::load::SMALL_BYTES;
use crate::server::operation_log::OperationLog;
use crate::server::params;
use crate::server::prepare::Preparing;
use crate::server::reply::Refusal;

const PROTOCOL: &str = "graphql-transport-ws";
const SIGN_IN_TIME: Duration = Duration::from_secs(3);
/// For the last messages to leave.
const CLOSING_TIME: Duration = Duration::from_secs(1);
const MAX_ID_BYTES: usize = 256;

/// A close code with its reason.
type Close = (u16, &'static str);

const GOING_AWAY: Close = (1001, "This replica is shutting down");
const TOO_LARGE: Close = (1009, "The message is too large, or broken");
const TOO_MANY: Close = (1013, "THROTTLED: too many sockets are open, or too much is held");
const BAD_MESSAGE: Close = (4400, "The message is not one of graphql-transport-ws");
const TOO_EARLY: Close = (4401, "Unauthorized");
const FORBIDDEN: Close = (4403, "Forbidden");
const NO_INIT: Close = (4408, "Connection initialisation timeout");
const ID_IN_USE: Close = (4409, "Subscriber already exists");
const SECOND_INIT: Close = (4429, "Too many initialisation requests");
const LEFT: Close = (1000, "");

pub fn is_upgrade(headers: &HeaderMap) -> bool {
    list_items(headers, header::UPGRADE).any(|protocol| protocol.eq_ignore_ascii_case("websocket"))
}

/// CORS does not cover sockets, so any web page could otherwise open one.
fn is_allowed_origin(app: &App, headers: &HeaderMap) -> bool {
    let Some(origin) = headers.get(header::ORIGIN) else { return true };
    let named = origin.to_str().ok().and_then(|origin| origin.split_once("://")).map(|(_, host)| host);
    let own = headers.get(header::HOST).and_then(|host| host.to_str().ok());
    app.settings.cors_origins.contains(origin)
        || named.zip(own).is_some_and(|(named, own)| named.eq_ignore_ascii_case(own))
}

pub async fn upgrade(app: Arc<App>, mut head: Parts) -> Result<axum::response::Response, Refusal> {
    if !is_allowed_origin(&app, &head.headers) {
        return Err(Refusal::http(
            StatusCode::FORBIDDEN,
            Code::Forbidden,
            "This origin may not open a socket (--cors-origin).",
        ));
    } else if !list_items(&head.headers, header::SEC_WEBSOCKET_PROTOCOL).any(|protocol| protocol == PROTOCOL) {
        return Err(Refusal::bad_request(format!("Use the subprotocol {PROTOCOL}, as the package graphql-ws does.")));
    }
    // The library would otherwise pick the legacy protocol, if that is offered first.
    head.headers.insert(header::SEC_WEBSOCKET_PROTOCOL, HeaderValue::from_static(PROTOCOL));
    let malformed = || Refusal::bad_request("This is not a valid WebSocket handshake.");
    let protocol = GraphQLProtocol::from_request_parts(&mut head, &()).await.map_err(|_| malformed())?;
    let upgrade = WebSocketUpgrade::from_request_parts(&mut head, &()).await.map_err(|_| malformed())?;
    let waiting = app.lifecycle.admit_unknown_socket();
    let waiting = waiting.ok_or_else(|| unavailable(Code::Throttled, "Too many sockets are signing in. Try again."))?;
    let (credentials, max_bytes) = (app.callers.credentials_in(&head.headers), app.settings.max_body_bytes);
    let upgrade =
        upgrade.protocols([PROTOCOL]).read_buffer_size(4096).max_message_size(max_bytes).max_frame_size(max_bytes);
    Ok(upgrade.on_upgrade(move |socket| serve(app, socket, protocol, credentials, waiting)))
}

/// The streams that have passed the checks, by the name that the library is given in place of a document.
#[derive(Clone, Default)]
struct Checked(Arc<Mutex<HashMap<String, BoxStream<'static, Response>>>>);

impl Executor for Checked {
    /// The library does not call this for a socket.
    async fn execute(&self, _: Request) -> Response {
        Response::default()
    }

    fn execute_stream(&self, request: Request, _: Option<Arc<Data>>) -> BoxStream<'static, Response> {
        self.0.lock().remove(&request.query).unwrap_or_else(|| stream::empty().boxed())
    }
}

fn text(message: &Value) -> Message {
    Message::text(message.to_string())
}

async fn serve(
    app: Arc<App>,
    socket: WebSocket,
    protocol: GraphQLProtocol,
    credentials: HeaderMap,
    waiting: OwnedSemaphorePermit,
) {
    let (mut writer, reader) = socket.split();
    let ((to_client, mut outgoing), (to_library, mut incoming)) = (mpsc::channel::<Message>(1), mpsc::channel(1));
    let checked = Checked::default();
    let from_library =
        sink::unfold(to_client.clone(), async |to_client, message| to_client.send(message).await.map(|()| to_client));
    let for_library = stream::poll_fn(move |cx| incoming.poll_recv(cx)).map(Ok);
    let library = GraphQLWebSocket::new_with_pair(from_library, for_library, checked.clone(), protocol).serve();
    let write = async {
        while let Some(message) = outgoing.recv().await {
            writer.send(message).await.ok()?;
        }
        Some(())
    };
    let mut guard =
        Guard { app, reader, credentials, to_client, to_library, checked, open: HashMap::new(), subscribed: 0 };
    let (code, reason) = tokio::select! {
        Err(close) = guard.run(waiting) => close,
        () = library => LEFT,
        _ = write => return,
    };
    timeout(CLOSING_TIME, writer.send(Message::Close(Some(CloseFrame { code, reason: reason.into() })))).await.ok();
}

struct Guard {
    app: Arc<App>,
    reader: SplitStream<WebSocket>,
    credentials: HeaderMap,
    to_client: mpsc::Sender<Message>,
    to_library: mpsc::Sender<Message>,
    checked: Checked,
    /// By id. Each is alive while its stream is.
    open: HashMap<String, Weak<()>>,
    subscribed: u64,
}

impl Guard {
    async fn receive(&mut self) -> Result<bytes::Bytes, Close> {
        loop {
            match self.reader.next().await {
                Some(Ok(Message::Ping(_) | Message::Pong(_))) => {}
                Some(Ok(Message::Close(_))) | None => return Err(LEFT),
                Some(Ok(message)) => return Ok(message.into_data()),
                Some(Err(_)) => return Err(TOO_LARGE),
            }
        }
    }

    async fn tell_client(&mut self, message: Value) -> Result<(), Close> {
        self.to_client.send(text(&message)).await.map_err(|_| LEFT)
    }

    async fn tell_library(&mut self, message: Value) -> Result<(), Close> {
        self.to_library.send(text(&message)).await.map_err(|_| LEFT)
    }

    async fn sign_in(&mut self) -> Result<(Arc<Caller>, Place), Close> {
        let payload = loop {
            // Nobody is known yet, so nothing large is parsed.
            let bytes = Some(self.receive().await?).filter(|bytes| bytes.len() <= 8 * SMALL_BYTES).ok_or(TOO_LARGE)?;
            let mut message: Value = serde_json::from_slice(&bytes).map_err(|_| BAD_MESSAGE)?;
            match message["type"].as_str() {
                Some("connection_init") => break message["payload"].take(),
                Some("ping") => self.tell_client(json!({ "type": "pong" })).await?,
                Some("pong") => {}
                Some("subscribe") => return Err(TOO_EARLY),
                _ => return Err(BAD_MESSAGE),
            }
        };
        let given =
            payload.as_object().into_iter().flatten().find(|(name, _)| name.eq_ignore_ascii_case("authorization"));
        if let Some(value) = given.and_then(|(_, value)| HeaderValue::from_str(value.as_str()?).ok()) {
            self.credentials.insert(self.app.callers.header.clone(), value);
        }
        let caller = self.app.callers.identify_again(&self.credentials).await.map_err(|_| FORBIDDEN)?;
        let place = self.app.lifecycle.sockets.admit(&caller).ok_or(TOO_MANY)?;
        self.tell_library(json!({ "type": "connection_init" })).await.map(|()| (caller, place))
    }

    /// The same checks as a query over HTTP has.
    async fn check(&mut self, payload: Value, log: &mut OperationLog) -> Result<Results, Refusal> {
        let (app, credentials) = (&self.app, &self.credentials);
        let caller = app.callers.identify_again(credentials).await?;
        log.caller = Some(caller.name.clone());
        let busy = || unavailable(Code::Throttled, "The service is at its limit of queries in flight. Try again.");
        let (_place, load) = (app.lifecycle.admit(&caller).ok_or_else(busy)?, app.loads.of(&caller));
        let mut preparing = Preparing { app, caller: &caller, load: &load, size: Size::default(), can_stream: true };
        let operation = load.run(preparing.one(params::params(payload)?)).await?;
        if !operation.is_subscription() {
            // A client sends its open operations again when it reconnects, which could buy twice.
            return Err(Refusal::bad_request(
                "A socket carries only subscriptions. Send queries and mutations by POST.",
            ));
        }
        log.subscribed(&operation);
        Results::open(app, credentials, &caller, operation, &load.memory)
    }

    async fn subscribe(&mut self, id: String, payload: Value) -> Result<(), Close> {
        self.open.retain(|_, stream| stream.strong_count() > 0);
        if self.open.contains_key(&id) {
            return Err(ID_IN_USE);
        }
        let mut log = OperationLog::start(&HeaderMap::new());
        let results = match Box::pin(self.check(payload, &mut log)).await {
            Ok(results) => results,
            Err(refusal) => {
                log.refused(&refusal.errors);
                return self.tell_client(json!({ "type": "error", "id": id, "payload": refusal.errors })).await;
            }
        };
        let alive = Arc::new(());
        self.open.insert(id.clone(), Arc::downgrade(&alive));
        let responses = results.into_stream().filter_map(move |item| {
            let _held_by_the_stream = &alive;
            future::ready(if let Item::Result(json) = item { serde_json::from_slice(&json).ok() } else { None })
        });
        self.subscribed += 1;
        self.checked.0.lock().insert(self.subscribed.to_string(), responses.boxed());
        self.tell_library(json!({ "type": "subscribe", "id": id, "payload": { "query": self.subscribed.to_string() } }))
            .await
    }

    /// Each stream says why it ends, if the caller is known no longer.
    async fn check_caller(&mut self) -> Result<(), Close> {
        let Err(refusal) = self.app.callers.identify_again(&self.credentials).await else { return Ok(()) };
        for (id, _) in std::mem::take(&mut self.open).into_iter().filter(|(_, stream)| stream.strong_count() > 0) {
            self.tell_client(json!({ "type": "error", "id": id, "payload": refusal.errors })).await?;
        }
        sleep(CLOSING_TIME / 4).await;
        Err(FORBIDDEN)
    }

    async fn handle(&mut self, caller: &Caller, bytes: &[u8]) -> Result<(), Close> {
        let load = self.app.loads.of(caller);
        let parse = async {
            if bytes.len() > SMALL_BYTES {
                load.memory.take(bytes.len() / BYTES_PER_VALUE).then_some(()).ok_or(TOO_MANY)?;
                load.turn_heavy().await;
            }
            serde_json::from_slice(bytes).map_err(|_| BAD_MESSAGE)
        };
        let mut message: Value = load.run(parse).await?;
        let id = message["id"].as_str().filter(|id| (1..=MAX_ID_BYTES).contains(&id.len())).map(String::from);
        match (message["type"].as_str(), id) {
            (Some("subscribe"), Some(id)) => self.subscribe(id, message["payload"].take()).await,
            (Some("complete"), Some(id)) => {
                self.open.remove(&id);
                self.tell_library(json!({ "type": "complete", "id": id })).await
            }
            (Some("ping"), _) => self.tell_client(json!({ "type": "pong" })).await,
            (Some("pong"), _) => Ok(()),
            (Some("connection_init"), _) => Err(SECOND_INIT),
            _ => Err(BAD_MESSAGE),
        }
    }

    async fn run(&mut self, waiting: OwnedSemaphorePermit) -> Result<std::convert::Infallible, Close> {
        let (caller, _place) = timeout(SIGN_IN_TIME, self.sign_in()).await.map_err(|_| NO_INIT)??;
        drop(waiting);
        let app = self.app.clone();
        let mut pings = interval_at(Instant::now() + app.settings.heartbeat(), app.settings.heartbeat());
        pings.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        loop {
            tokio::select! {
                bytes = self.receive() => self.handle(&caller, &bytes?).await?,
                _ = pings.tick() => {
                    Box::pin(self.check_caller()).await?;
                    self.tell_client(json!({ "type": "ping" })).await?;
                }
                () = app.lifecycle.until_draining() => {
                    // Each stream first says why it ends.
                    sleep(CLOSING_TIME / 4).await;
                    return Err(GOING_AWAY);
                }
            }
        }
    }
}
