//! A client of a subscription, in each framing.

use std::time::Duration;

use futures_util::{SinkExt, StreamExt};
use tokio_tungstenite::tungstenite::Message;
use tokio_tungstenite::tungstenite::client::IntoClientRequest;
use tokio_tungstenite::{MaybeTlsStream, WebSocketStream};

use super::*;

pub const FRAMINGS: [&str; 3] = ["websocket", "sse", "multipart"];

pub type Socket = WebSocketStream<MaybeTlsStream<tokio::net::TcpStream>>;

pub enum Listener {
    Socket(Box<Socket>),
    /// With what has arrived, and what stands around each result.
    Http(reqwest::Response, String, [&'static str; 2]),
}

pub async fn socket(service: &Service) -> Socket {
    let mut request = format!("{}/graphql", service.url.replace("http", "ws")).into_client_request().unwrap();
    request.headers_mut().insert("sec-websocket-protocol", "graphql-transport-ws".parse().unwrap());
    tokio_tungstenite::connect_async(request).await.unwrap().0
}

impl Listener {
    pub async fn open(service: &Service, framing: &str, key: &str, query: &str) -> Self {
        let (accept, around) = match framing {
            "sse" => ("text/event-stream", ["event: next\ndata: ", "\n\n"]),
            "multipart" => ("multipart/mixed;subscriptionSpec=\"1.0\"", ["{\"payload\":", "}\r\n--graphql"]),
            _ => {
                let mut socket = socket(service).await;
                let init =
                    json!({ "type": "connection_init", "payload": { "authorization": format!("Bearer {key}") } });
                for message in [init, json!({ "type": "subscribe", "id": "1", "payload": { "query": query } })] {
                    socket.send(Message::text(message.to_string())).await.ok();
                }
                return Self::Socket(socket.into());
            }
        };
        let request =
            service.request(query).bearer_auth(key).header("accept", accept).header("accept-encoding", "gzip");
        Self::Http(request.timeout(Duration::from_secs(120)).send().await.unwrap(), String::new(), around)
    }

    /// The next result, or a socket's close code as text. `None` at the end.
    async fn next(&mut self) -> Option<Value> {
        let next = async {
            loop {
                match self {
                    Self::Socket(socket) => match socket.next().await?.ok()? {
                        Message::Close(frame) => return Some(u16::from(frame?.code).to_string().into()),
                        message => {
                            let message: Value = serde_json::from_slice(&message.into_data()).unwrap();
                            match message["type"].as_str().unwrap() {
                                "next" => return Some(message["payload"].clone()),
                                "error" => return Some(json!({ "errors": message["payload"] })),
                                _ => {}
                            }
                        }
                    },
                    Self::Http(response, text, [start, end]) => {
                        if let Some((json, rest)) = text.split_once(*start).and_then(|(_, rest)| rest.split_once(*end))
                        {
                            let result = serde_json::from_str(json).unwrap();
                            *text = rest.into();
                            return Some(result);
                        }
                        *text += &String::from_utf8_lossy(&response.chunk().await.ok()??);
                    }
                }
            }
        };
        tokio::time::timeout(Duration::from_secs(30), next).await.expect("the stream is silent")
    }

    /// The value of the root field `it`, in a result with no error.
    pub async fn batch(&mut self) -> Value {
        let result = self.next().await.expect("the stream has ended");
        assert!(result["errors"].is_null() && result["data"]["it"].is_object(), "{result}");
        result["data"]["it"].clone()
    }

    /// The code of the next result's error, or else a close code. Nothing follows it in a response.
    pub async fn last_code(&mut self) -> String {
        let last = self.next().await.expect("the stream has ended in silence");
        if matches!(self, Self::Http(..)) {
            assert_eq!(self.next().await, None);
        }
        last.as_str().or(last["errors"][0]["extensions"]["code"].as_str()).unwrap_or_else(|| panic!("{last}")).into()
    }

    pub async fn close_code(&mut self) -> String {
        loop {
            if let Value::String(code) = self.next().await.expect("the socket has ended in silence") {
                return code;
            }
        }
    }
}
