//! A running `partnergraph serve`, and a client for it.

use std::process::Command;
use std::time::Duration;

use serde_json::{Value, json};

use super::{Answer, Process, TOKEN, Upstream, command};

pub fn http() -> reqwest::Client {
    reqwest::Client::builder().no_proxy().tls_certs_only([]).timeout(Duration::from_secs(90)).build().unwrap()
}

pub struct Service {
    pub process: Process,
    /// With no slash at the end.
    pub url: String,
    pub http: reqwest::Client,
}

impl Service {
    pub fn command(flags: &[&str]) -> Command {
        let mut command = command(&["serve"]);
        // A busy test machine must not look like a frozen Redis.
        command.env("PARTNERGRAPH_LISTEN", "127.0.0.1:0").env("PARTNERGRAPH_REDIS_TIMEOUT", "2s").args(flags);
        command
    }

    /// In front of `upstream`, with a ready token.
    pub fn command_for(upstream: &Upstream, flags: &[&str]) -> Command {
        let mut command = Self::command(flags);
        command.args(["--api-url", &upstream.url]).env("PARTNERGRAPH_ACCESS_TOKEN", TOKEN);
        command
    }

    pub async fn spawn(command: &mut Command) -> Self {
        let process = Process::start(command);
        let url = process.printed("GraphiQL:").await.trim_end_matches('/').into();
        Self { process, url, http: http() }
    }

    /// With the cache off, so that each query's calls stand alone.
    pub async fn start(upstream: &Upstream, flags: &[&str]) -> Self {
        Self::spawn(Self::command_for(upstream, flags).env("PARTNERGRAPH_CACHE_TTL", "0s")).await
    }

    pub async fn caching(upstream: &Upstream, flags: &[&str]) -> Self {
        Self::spawn(&mut Self::command_for(upstream, flags)).await
    }

    pub async fn sandbox(flags: &[&str]) -> Self {
        Self::spawn(Self::command(flags).args(["--sandbox", "--cache-ttl", "0s"])).await
    }

    pub fn get(&self, path: &str) -> reqwest::RequestBuilder {
        self.http.get(format!("{}{path}", self.url))
    }

    pub async fn status_of(&self, path: &str) -> u16 {
        self.get(path).send().await.unwrap().status().as_u16()
    }

    pub fn post_text(&self, content_type: &str, body: impl Into<reqwest::Body>) -> reqwest::RequestBuilder {
        self.http.post(format!("{}/graphql", self.url)).header("content-type", content_type).body(body)
    }

    pub fn post(&self, body: Value) -> reqwest::RequestBuilder {
        self.post_text("application/json", body.to_string())
    }

    pub fn request(&self, query: &str) -> reqwest::RequestBuilder {
        self.post(json!({ "query": query }))
    }

    pub async fn ask(&self, query: &str) -> Answer {
        Answer::of(self.request(query)).await
    }

    pub async fn ask_as(&self, key: &str, query: &str) -> Answer {
        Answer::of(self.request(query).bearer_auth(key)).await
    }

    pub async fn ask_with(&self, query: &str, variables: Value) -> Answer {
        Answer::of(self.post(json!({ "query": query, "variables": variables }))).await
    }

    pub async fn connect(&self) -> tokio::net::TcpStream {
        tokio::net::TcpStream::connect(self.url.trim_start_matches("http://")).await.unwrap()
    }

    pub async fn metrics(&self) -> String {
        self.http.get(self.process.printed("Metrics:").await).send().await.unwrap().text().await.unwrap()
    }
}
