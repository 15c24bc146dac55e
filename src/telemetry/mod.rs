//! Logs, metrics and traces. Every layer may use it, and it uses none of them.

mod metrics;
pub mod progress;
mod traces;

pub use metrics::metrics;
pub use traces::{OperationSpan, Tracing, UpstreamCall};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum LogFormat {
    Text,
    Json,
}

/// Logs go to standard error. Libraries are held to warnings, since their detail can hold headers.
pub fn start_logging(format: LogFormat, level: Level) {
    let filter = Targets::new().with_default(level.min(Level::WARN)).with_target(env!("CARGO_CRATE_NAME"), level);
    let layer = tracing_subscriber::fmt::layer().with_target(false).with_writer(|| progress::AboveTheBar);
    let registry = tracing_subscriber::registry().with(filter);
    match format {
        LogFormat::Text => registry.with(layer.with_ansi(false)).init(),
        LogFormat::Json => registry.with(layer.json().flatten_event(true)).init(),
    }
}
