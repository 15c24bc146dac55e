//! A TCP relay on loopback that can go silent, turn to another server, or change what passes.

use std::sync::Arc;

use parking_lot::Mutex;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use super::eventually;

#[derive(Default)]
struct State {
    target: u16,
    opened: usize,
    /// The connections with a lower number pass nothing more.
    silent_below: usize,
    /// The next connection that sends this goes silent, after so many bytes of that packet.
    trap: Option<(&'static str, usize)>,
    rewrites: Vec<(&'static str, &'static str)>,
    delay: std::time::Duration,
}

#[derive(Clone)]
pub struct Relay {
    pub port: u16,
    state: Arc<Mutex<State>>,
}

fn position(packet: &[u8], text: &str) -> Option<usize> {
    packet.windows(text.len()).position(|window| window == text.as_bytes())
}

impl Relay {
    pub async fn to(target: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let state = Arc::new(Mutex::new(State { target, ..State::default() }));
        let relay = Self { port: listener.local_addr().unwrap().port(), state };
        let accepting = relay.clone();
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                let relay = accepting.clone();
                tokio::spawn(async move { relay.pass(client).await });
            }
        });
        relay
    }

    /// For new connections.
    pub fn turn_to(&self, target: u16) {
        self.state.lock().target = target;
    }

    /// Those that are open stay open and pass nothing. New ones work.
    pub fn silence_connections(&self) {
        let mut state = self.state.lock();
        state.silent_below = state.opened;
    }

    /// The next connection that sends `text` passes `bytes` of that packet, and nothing more, not even its end.
    pub fn silence_at(&self, text: &'static str, bytes: usize) {
        self.state.lock().trap = Some((text, bytes));
    }

    pub async fn has_silenced_one(&self) {
        eventually("the packet", async || self.state.lock().trap.is_none()).await;
    }

    /// Changes text on its way to the server, for other text of the same length.
    pub fn rewrite(&self, from: &'static str, to: &'static str) {
        self.state.lock().rewrites.push((from, to));
    }

    /// Holds each packet to the server back.
    pub fn delay(&self, milliseconds: u64) {
        self.state.lock().delay = std::time::Duration::from_millis(milliseconds);
    }

    async fn pass(&self, mut client: TcpStream) -> Option<()> {
        let (number, target) = {
            let mut state = self.state.lock();
            state.opened += 1;
            (state.opened - 1, state.target)
        };
        let mut server = TcpStream::connect(("127.0.0.1", target)).await.ok()?;
        client.set_nodelay(true).and(server.set_nodelay(true)).ok()?;
        let is_silent = || number < self.state.lock().silent_below;
        let (mut up, mut down) = (vec![0; 1 << 16], vec![0; 1 << 16]);
        loop {
            tokio::select! {
                read = client.read(&mut up) => {
                    let packet = &mut up[..read.ok().filter(|length| *length > 0)?];
                    for (from, to) in &self.state.lock().rewrites {
                        if let Some(at) = position(packet, from) {
                            packet[at..at + from.len()].copy_from_slice(to.as_bytes());
                        }
                    }
                    let trap = self.state.lock().trap.take_if(|(text, _)| position(packet, text).is_some());
                    if let Some((_, bytes)) = trap {
                        server.write_all(&packet[..bytes]).await.ok()?;
                        return std::future::pending().await;
                    }
                    let delay = self.state.lock().delay;
                    if !delay.is_zero() {
                        tokio::time::sleep(delay).await;
                    }
                    if !is_silent() {
                        server.write_all(packet).await.ok()?;
                    }
                }
                read = server.read(&mut down), if !is_silent() => {
                    client.write_all(&down[..read.ok().filter(|length| *length > 0)?]).await.ok()?;
                }
            }
        }
    }
}
