//! The log line, metrics and span of one request. It never sees the document or the variables.

use std::sync::Arc;
use std::time::Instant;

use async_graphql::ServerError;
use axum::http::{HeaderMap, HeaderValue};

use super::guards::REQUEST_ID;
use crate::graph::{Code, Operation};
use crate::partner_center::{Session, Usage};
use crate::telemetry::{OperationSpan, metrics};

/// Written when dropped, so that a request whose caller left, or that panicked, is recorded too.
pub struct OperationLog {
    pub caller: Option<Arc<str>>,
    pub operation: Option<String>,
    pub operation_type: Option<&'static str>,
    pub session: Option<Arc<Session>>,
    request_id: Option<HeaderValue>,
    started: Instant,
    span: OperationSpan,
    outcome: &'static str,
    error_codes: Vec<&'static str>,
}

impl OperationLog {
    pub fn start(headers: &HeaderMap) -> Self {
        metrics().queries_in_flight.inc();
        Self {
            caller: None,
            operation: None,
            operation_type: None,
            session: None,
            request_id: headers.get(REQUEST_ID).cloned(),
            started: Instant::now(),
            span: OperationSpan::start(headers),
            outcome: "abandoned",
            error_codes: Vec::new(),
        }
    }

    pub fn trace(&self) -> opentelemetry::Context {
        self.span.context()
    }

    pub fn usage(&self) -> Usage {
        self.session.as_ref().map(|session| session.usage()).unwrap_or_default()
    }

    pub fn executed<'a>(&mut self, errors: impl Iterator<Item = &'a ServerError>) {
        let mut errors = errors.peekable();
        self.ended(if errors.peek().is_none() { "ok" } else { "partial" }, errors);
    }

    /// Its batches have no lines of their own.
    pub fn subscribed(&mut self, operation: &Operation) {
        self.operation = operation.name.as_ref().map(ToString::to_string);
        self.operation_type = Some("subscription");
        self.outcome = "ok";
    }

    pub fn refused(&mut self, errors: &[ServerError]) {
        self.ended("refused", errors.iter());
    }

    fn ended<'a>(&mut self, outcome: &'static str, errors: impl Iterator<Item = &'a ServerError>) {
        self.outcome = outcome;
        self.error_codes = errors.map(|error| Code::of(error).name()).collect();
        self.error_codes.sort_unstable();
        self.error_codes.dedup();
    }
}

impl Drop for OperationLog {
    fn drop(&mut self) {
        let (time, usage) = (self.started.elapsed(), self.usage());
        let request_id = self.request_id.as_ref().and_then(|id| id.to_str().ok()).unwrap_or_default();
        let joined = |items: Vec<String>| (!items.is_empty()).then(|| items.join(","));
        tracing::info!(
            request_id,
            caller = self.caller.as_deref(),
            operation = self.operation.as_deref(),
            outcome = self.outcome,
            duration_ms = time.as_micros() as f64 / 1000.0,
            upstream_calls = usage.calls,
            cached = usage.cached,
            error_codes = joined(self.error_codes.iter().map(ToString::to_string).collect()),
            correlation_ids = joined(usage.correlation_ids.iter().map(ToString::to_string).collect()),
            "query"
        );
        metrics().queries_in_flight.dec();
        metrics().query(self.outcome, &self.error_codes, time);
        self.span.end(self.operation_type, self.operation.as_deref(), request_id, &self.error_codes);
    }
}
