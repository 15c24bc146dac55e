//! What the tests share.

mod answer;
mod book;
mod data;
mod database;
mod files;
pub mod listener;
mod process;
mod redis_server;
mod relay;
mod service;
mod upstream;
mod writer;

pub use std::time::Duration;

pub use answer::{Answer, summary};
pub use book::*;
pub use data::*;
pub use database::{Database, postgres_command, postgres_url};
pub(crate) use database::{on_both_engines, on_postgres};
pub use files::*;
pub use futures_util::future::join_all;
pub use process::{Process, command, run};
pub use redis_server::{Redis, free_port};
pub use relay::Relay;
pub use serde_json::{Value, json};
pub use service::{Service, http};
pub use upstream::{Call, Reply, Upstream};
pub use writer::*;

pub const TOKEN: &str = "token-that-must-stay-secret";

/// Waits for something that another process brings about.
pub async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    for _ in 0..1500 {
        if holds().await {
            return;
        }
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    panic!("never happened: {what}");
}

pub async fn pause(milliseconds: u64) {
    tokio::time::sleep(Duration::from_millis(milliseconds)).await;
}

#[track_caller]
pub fn assert_contains(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}
