//! A scripted HTTP server that can misbehave below the level that a framework allows.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde_json::{Value, json};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpListener;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::crypto::aws_lc_rs;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};

use super::{Identity, eventually};

#[derive(Clone, Debug)]
pub struct Call {
    pub method: String,
    pub path: String,
    pub body: String,
    pub arrived: Instant,
    headers: HashMap<String, String>,
}

impl Call {
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", String::as_str)
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap()
    }

    pub fn form(&self) -> HashMap<String, String> {
        url::form_urlencoded::parse(self.body.as_bytes()).into_owned().collect()
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Ending {
    #[default]
    Whole,
    CutOff,
    Stalled,
    Reset,
    Never,
}

#[derive(Clone, Default)]
pub struct Reply {
    status: u16,
    headers: String,
    body: Vec<u8>,
    delay: Duration,
    after_calls: usize,
    ending: Ending,
    has_length: bool,
}

impl Reply {
    pub fn bytes(body: impl Into<Vec<u8>>) -> Self {
        Self { status: 200, body: body.into(), has_length: true, ..Self::default() }
    }

    pub fn json(body: Value) -> Self {
        Self::bytes(body.to_string())
    }

    pub fn empty(status: u16) -> Self {
        Self::bytes([]).status(status)
    }

    pub fn throttled(retry_after: &str) -> Self {
        Self::json(json!({ "statusCode": 429, "message": "slow down" })).status(429).header("Retry-After", retry_after)
    }

    pub fn reset() -> Self {
        Self { ending: Ending::Reset, ..Self::default() }
    }

    pub fn never() -> Self {
        Self { ending: Ending::Never, ..Self::default() }
    }

    pub fn status(self, status: u16) -> Self {
        Self { status, ..self }
    }

    pub fn header(self, name: &str, value: &str) -> Self {
        Self { headers: format!("{}{name}: {value}\r\n", self.headers), ..self }
    }

    pub fn delayed(self, milliseconds: u64) -> Self {
        Self { delay: Duration::from_millis(milliseconds), ..self }
    }

    /// Held until the server has had this many calls, which shows without a clock that they overlap.
    pub fn after_calls(self, after_calls: usize) -> Self {
        Self { after_calls, ..self }
    }

    pub fn cut_off(self) -> Self {
        Self { ending: Ending::CutOff, ..self }
    }

    /// Half the body, and then silence.
    pub fn stalled(self) -> Self {
        Self { ending: Ending::Stalled, ..self }
    }

    /// The body ends with the connection.
    pub fn without_length(self) -> Self {
        Self { has_length: false, ..self }
    }
}

impl From<Value> for Reply {
    fn from(body: Value) -> Self {
        Self::json(body)
    }
}

type Handler = Arc<dyn Fn(&Call) -> Option<Reply> + Send + Sync>;

#[derive(Default)]
struct State {
    scripts: HashMap<String, Vec<Reply>>,
    handler: Option<Handler>,
    calls: Vec<Call>,
    in_flight: usize,
    most_in_flight: usize,
}

#[derive(Clone)]
pub struct Upstream {
    pub url: String,
    state: Arc<Mutex<State>>,
}

impl Upstream {
    pub async fn start() -> Self {
        Self::listen(None).await
    }

    pub async fn with_tls(identity: &Identity) -> Self {
        let chain = vec![CertificateDer::from_pem_slice(identity.certificate.as_bytes()).unwrap()];
        let key = PrivateKeyDer::from_pem_slice(identity.key.as_bytes()).unwrap();
        let config = ServerConfig::builder_with_provider(aws_lc_rs::default_provider().into())
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_no_client_auth()
            .with_single_cert(chain, key)
            .unwrap();
        Self::listen(Some(Arc::new(config).into())).await
    }

    async fn listen(tls: Option<TlsAcceptor>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let origin = if tls.is_some() { "https://localhost" } else { "http://127.0.0.1" };
        let upstream =
            Self { url: format!("{origin}:{}", listener.local_addr().unwrap().port()), state: Arc::default() };
        let server = upstream.clone();
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                let (server, tls) = (server.clone(), tls.clone());
                tokio::spawn(async move {
                    match tls {
                        Some(tls) => server.converse(tls.accept(stream).await.ok()?).await,
                        None => server.converse(stream).await,
                    }
                });
            }
        });
        upstream
    }

    pub fn on(&self, path: impl Into<String>, reply: impl Into<Reply>) {
        self.script(path, [reply.into()]);
    }

    /// The replies are given in turn, and the last one from then on.
    /// A path can follow a method and a space, or end in `?*` for any query string.
    pub fn script(&self, path: impl Into<String>, replies: impl IntoIterator<Item = Reply>) {
        self.state.lock().scripts.insert(path.into(), replies.into_iter().collect());
    }

    /// Asked before the scripts.
    pub fn handle(&self, handler: impl Fn(&Call) -> Option<Reply> + Send + Sync + 'static) {
        self.state.lock().handler = Some(Arc::new(handler));
    }

    /// What the script for `path` would answer next.
    pub fn scripted(&self, path: &str) -> Reply {
        self.state.lock().scripts.get(path).map_or_else(|| super::refusal(404, 1000), |replies| replies[0].clone())
    }

    pub fn calls(&self) -> Vec<Call> {
        self.state.lock().calls.clone()
    }

    /// The calls that were not reads.
    pub fn writes(&self) -> Vec<Call> {
        self.calls().into_iter().filter(|call| call.method != "GET").collect()
    }

    /// The paths asked for since this was last called, sorted.
    pub fn take_paths(&self) -> Vec<String> {
        let mut paths: Vec<_> = self.state.lock().calls.drain(..).map(|call| call.path).collect();
        paths.sort();
        paths
    }

    pub fn in_flight(&self) -> usize {
        self.state.lock().in_flight
    }

    pub fn most_in_flight(&self) -> usize {
        self.state.lock().most_in_flight
    }

    pub async fn has_had(&self, calls: usize) {
        eventually(&format!("{calls} upstream calls"), async || self.state.lock().calls.len() >= calls).await;
    }

    fn reply_to(&self, call: Call) -> Reply {
        let handler = self.state.lock().handler.clone();
        let reply = handler.and_then(|handler| handler(&call)).unwrap_or_else(|| {
            let any_query = format!("{}?*", call.path.split('?').next().unwrap());
            let names = [format!("{} {}", call.method, call.path), any_query];
            let name = names.iter().find(|name| self.state.lock().scripts.contains_key(*name)).unwrap_or(&call.path);
            let reply = self.scripted(name);
            if let Some(replies) = self.state.lock().scripts.get_mut(name).filter(|replies| replies.len() > 1) {
                replies.remove(0);
            }
            reply
        });
        let mut state = self.state.lock();
        state.calls.push(call);
        state.in_flight += 1;
        state.most_in_flight = state.most_in_flight.max(state.in_flight);
        reply
    }

    async fn converse(&self, mut stream: impl AsyncRead + AsyncWrite + Unpin) -> Option<()> {
        loop {
            let reply = self.reply_to(read_call(&mut stream).await?);
            let due = async {
                if !reply.delay.is_zero() {
                    tokio::time::sleep(reply.delay).await;
                }
                while reply.ending == Ending::Never || self.state.lock().calls.len() < reply.after_calls {
                    tokio::time::sleep(Duration::from_millis(10)).await;
                }
            };
            let caller_left = tokio::select! { () = due => false, _ = stream.read_u8() => true };
            self.state.lock().in_flight -= 1;
            if caller_left || reply.ending == Ending::Reset {
                return None;
            }
            let length =
                if reply.has_length { format!("Content-Length: {}\r\n", reply.body.len()) } else { String::new() };
            let head = format!("HTTP/1.1 {} Scripted\r\n{}{length}\r\n", reply.status, reply.headers);
            let sent = if reply.ending == Ending::Whole { reply.body.len() } else { reply.body.len() / 2 };
            stream.write_all(&[head.as_bytes(), &reply.body[..sent]].concat()).await.ok()?;
            if reply.ending == Ending::CutOff || !reply.has_length {
                return None;
            }
        }
    }
}

async fn read_call(stream: &mut (impl AsyncRead + Unpin)) -> Option<Call> {
    let mut bytes = Vec::with_capacity(4096);
    while stream.read_buf(&mut bytes).await.ok()? > 0 {
        let mut slots = [httparse::EMPTY_HEADER; 32];
        let mut head = httparse::Request::new(&mut slots);
        let httparse::Status::Complete(start) = head.parse(&bytes).ok()? else { continue };
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        let headers: HashMap<_, _> =
            head.headers.iter().map(|header| (header.name.to_lowercase(), text(header.value))).collect();
        if bytes.len() - start >= headers.get("content-length").map_or(0, |length| length.parse().unwrap()) {
            return Some(Call {
                method: head.method?.into(),
                path: head.path?.into(),
                body: text(&bytes[start..]),
                arrived: Instant::now(),
                headers,
            });
        }
    }
    None
}
