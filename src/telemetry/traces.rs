//! OTLP traces: a span for each operation, and one under it for each upstream call.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use opentelemetry::propagation::{Extractor, TextMapPropagator};
use opentelemetry::trace::{Span as _, SpanKind, Status, TraceContextExt, Tracer as _, TracerProvider as _};
use opentelemetry::{Context, KeyValue};
use opentelemetry_otlp::WithExportConfig;
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::trace::{SdkTracer, SdkTracerProvider, Span};
use reqwest::header::HeaderMap;
use url::Url;
use uuid::Uuid;

use super::metrics;

/// Unset when no collector is configured, so that tracing then costs nothing.
static TRACER: OnceLock<SdkTracer> = OnceLock::new();

static CONTINUES_TRACES: AtomicBool = AtomicBool::new(true);

/// Sends the remaining spans when dropped.
pub struct Tracing(SdkTracerProvider);

impl Tracing {
    /// Starts exporting if the standard `OTEL_*` variables ask for it.
    pub fn from_environment() -> anyhow::Result<Option<Self>> {
        let variable = |name: &str| {
            std::env::var(name).ok().map(|value| value.trim().to_owned()).filter(|value| !value.is_empty())
        };
        // Whether a list names what we have. Anything else in it gets a warning.
        let names = |name: &str, ours: &str| {
            let list = variable(name)?.to_ascii_lowercase();
            let entries = || list.split(',').map(str::trim);
            for other in entries().filter(|entry| ![ours, "none", ""].contains(entry)) {
                tracing::warn!("{other:?} in {name} is not supported and is ignored; only {ours} is");
            }
            Some(entries().any(|entry| entry == ours))
        };
        let has_endpoint =
            variable("OTEL_EXPORTER_OTLP_ENDPOINT").or(variable("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT")).is_some();
        let disabled = variable("OTEL_SDK_DISABLED").is_some_and(|value| value.eq_ignore_ascii_case("true"));
        if disabled || !names("OTEL_TRACES_EXPORTER", "otlp").unwrap_or(has_endpoint) {
            return Ok(None);
        }
        let protocol = variable("OTEL_EXPORTER_OTLP_TRACES_PROTOCOL").or(variable("OTEL_EXPORTER_OTLP_PROTOCOL"));
        let protocol = match protocol.map(|protocol| protocol.to_ascii_lowercase()).as_deref() {
            None | Some("http/protobuf") => opentelemetry_otlp::Protocol::HttpBinary,
            Some("http/json") => opentelemetry_otlp::Protocol::HttpJson,
            Some(other) => {
                anyhow::bail!("the OTLP protocol {other:?} is not supported; use http/protobuf or http/json")
            }
        };
        let exporter = opentelemetry_otlp::SpanExporter::builder().with_http().with_protocol(protocol).build()?;
        let mut resource = Resource::builder();
        let is_named =
            variable("OTEL_RESOURCE_ATTRIBUTES").is_some_and(|attributes| attributes.contains("service.name="));
        if variable("OTEL_SERVICE_NAME").is_none() && !is_named {
            resource = resource.with_service_name("partnergraph");
        }
        let provider =
            SdkTracerProvider::builder().with_batch_exporter(exporter).with_resource(resource.build()).build();
        CONTINUES_TRACES.store(names("OTEL_PROPAGATORS", "tracecontext").unwrap_or(true), Relaxed);
        TRACER.get_or_init(|| provider.tracer("partnergraph"));
        Ok(Some(Self(provider)))
    }
}

impl Drop for Tracing {
    fn drop(&mut self) {
        if let Err(cause) = self.0.shutdown_with_timeout(Duration::from_secs(2)) {
            tracing::warn!(%cause, "the last spans were not exported");
        }
    }
}

struct Headers<'a>(&'a HeaderMap);

impl Extractor for Headers<'_> {
    fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name)?.to_str().ok()
    }

    fn keys(&self) -> Vec<&str> {
        self.0.keys().map(|name| name.as_str()).collect()
    }
}

pub struct OperationSpan(Context);

impl OperationSpan {
    /// Continues the caller's `traceparent`, if it sent one.
    pub fn start(headers: &HeaderMap) -> Self {
        Self(TRACER.get().map_or_else(Context::new, |tracer| {
            let parent = match CONTINUES_TRACES.load(Relaxed) {
                true => TraceContextPropagator::new().extract_with_context(&Context::new(), &Headers(headers)),
                false => Context::new(),
            };
            parent.with_span(
                tracer
                    .span_builder("GraphQL Operation")
                    .with_kind(SpanKind::Server)
                    .start_with_context(tracer, &parent),
            )
        }))
    }

    pub fn context(&self) -> Context {
        self.0.clone()
    }

    /// The span is named for the operation's type, since callers can make up any number of names.
    pub fn end(
        &self,
        kind: Option<&'static str>,
        operation: Option<&str>,
        request_id: &str,
        error_codes: &[&'static str],
    ) {
        let span = self.0.span();
        if span.is_recording() {
            if let Some(kind) = kind {
                span.update_name(kind);
                span.set_attribute(KeyValue::new("graphql.operation.type", kind));
            }
            if let Some(name) = operation {
                span.set_attribute(KeyValue::new("graphql.operation.name", name.to_owned()));
            }
            span.set_attribute(KeyValue::new("partnergraph.request_id", request_id.to_owned()));
            if let Some(first) = error_codes.first() {
                span.set_attribute(KeyValue::new("error.type", *first));
                span.set_status(Status::error(error_codes.join(",")));
            }
        }
        span.end();
    }
}

/// Records one call to Partner Center, in metrics and as a span, when dropped.
pub struct UpstreamCall {
    endpoint: &'static str,
    started: Instant,
    outcome: Result<u16, &'static str>,
    span: Option<Span>,
}

impl UpstreamCall {
    pub fn start(method: &str, endpoint: &'static str, server: &Url, correlation_id: Uuid, parent: &Context) -> Self {
        let span = TRACER.get().map(|tracer| {
            let attributes = [
                KeyValue::new("http.request.method", method.to_owned()),
                KeyValue::new("server.address", server.host_str().unwrap_or_default().to_owned()),
                KeyValue::new("server.port", i64::from(server.port_or_known_default().unwrap_or_default())),
                KeyValue::new("partnergraph.correlation_id", correlation_id.to_string()),
            ];
            let builder = tracer.span_builder(format!("{method} {endpoint}")).with_kind(SpanKind::Client);
            builder.with_attributes(attributes).start_with_context(tracer, parent)
        });
        Self { endpoint, started: Instant::now(), outcome: Err("cancelled"), span }
    }

    /// The HTTP status, or a word for why there is none.
    pub fn end(mut self, outcome: Result<u16, &'static str>) {
        self.outcome = outcome;
    }
}

impl Drop for UpstreamCall {
    fn drop(&mut self) {
        let status = self.outcome.map_or_else(str::to_owned, |status| status.to_string());
        if let Some(span) = &mut self.span {
            if let Ok(status) = self.outcome {
                span.set_attribute(KeyValue::new("http.response.status_code", i64::from(status)));
            }
            if !self.outcome.is_ok_and(|status| status < 400) {
                span.set_attribute(KeyValue::new("error.type", status.clone()));
                span.set_status(Status::error(status.clone()));
            }
        }
        metrics().upstream_call(self.endpoint, status, self.started.elapsed());
    }
}
