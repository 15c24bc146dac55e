//! Prometheus metrics. Label values are constants or status codes, so their number is bounded.

use std::sync::LazyLock;
use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::{Metric, Registry};

type Label = (&'static str, &'static str);
type Counters<const LABELS: usize> = Family<[Label; LABELS], Counter>;

pub struct Metrics {
    registry: Registry,
    queries: Counters<1>,
    query_errors: Counters<1>,
    query_seconds: Histogram,
    upstream_calls: Family<[(&'static str, String); 2], Counter>,
    upstream_seconds: Family<[Label; 1], Histogram>,
    cache_reads: Counters<1>,
    quota_events: Counters<2>,
    quota_used: Family<[Label; 1], Gauge>,
    sign_ins: Counters<1>,
    writes: Counters<2>,
    addons_from_list: Family<[Label; 1], Gauge>,
    files_broken: Family<[Label; 1], Gauge>,
    pub addons_disagreements: Counter,
    pub queries_in_flight: Gauge,
    pub streams_open: Gauge,
    streams_ended: Counters<1>,
    pub cache_bytes: Gauge,
    pub redis_up: Gauge,
    pub database_up: Gauge,
    pub book: BookMetrics,
}

pub struct BookMetrics {
    pub is_worker: Gauge,
    pub changes: Counter,
    reads: Counters<1>,
    complete: Gauge,
    customers: Family<[Label; 1], Gauge>,
    oldest_read: Gauge,
    last_poll: Gauge,
}

impl BookMetrics {
    fn new(r: &mut Registry) -> Self {
        Self {
            is_worker: add(r, "book_worker", "1 on the replica that keeps the book", Gauge::default()),
            changes: add(r, "book_changes", "Changes that this replica added to the feed", Counter::default()),
            reads: add(
                r,
                "book_reads",
                "Reads that the book answered for a query, or why it did not",
                Family::default(),
            ),
            complete: add(r, "book_complete", "1 once every customer has been tried", Gauge::default()),
            customers: add(r, "book_customers", "Customers in the book", Family::default()),
            oldest_read: add(
                r,
                "book_oldest_read_timestamp_seconds",
                "When the oldest list was read",
                Gauge::default(),
            ),
            last_poll: add(r, "book_last_poll_timestamp_seconds", "When the audit log was last read", Gauge::default()),
        }
    }

    pub fn count_read(&self, result: &'static str) {
        self.reads.get_or_create(&[("result", result)]).inc();
    }

    /// The times are in milliseconds.
    pub fn publish(&self, is_complete: bool, customers: [i64; 3], oldest_read: Option<i64>, last_poll: Option<i64>) {
        self.complete.set(is_complete.into());
        for (state, count) in ["listed", "read", "failed"].into_iter().zip(customers) {
            self.customers.get_or_create(&[("state", state)]).set(count);
        }
        self.oldest_read.set(oldest_read.unwrap_or(0) / 1000);
        self.last_poll.set(last_poll.unwrap_or(0) / 1000);
    }
}

pub fn metrics() -> &'static Metrics {
    static METRICS: LazyLock<Metrics> = LazyLock::new(Metrics::new);
    &METRICS
}

fn seconds() -> Histogram {
    Histogram::new([0.001, 0.005, 0.025, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0])
}

fn add<M: Metric + Clone>(registry: &mut Registry, name: &str, help: &str, metric: M) -> M {
    registry.register(name, help, metric.clone());
    metric
}

impl Metrics {
    fn new() -> Self {
        let mut registry = Registry::with_prefix("partnergraph");
        let r = &mut registry;
        Self {
            queries: add(r, "queries", "GraphQL requests by outcome", Family::default()),
            query_errors: add(r, "query_errors", "Requests that had an error with this code", Family::default()),
            query_seconds: add(r, "query_duration_seconds", "Time to answer a request", seconds()),
            queries_in_flight: add(r, "queries_in_flight", "Requests being answered", Gauge::default()),
            upstream_calls: add(r, "upstream_calls", "Calls to Partner Center", Family::default()),
            upstream_seconds: add(
                r,
                "upstream_duration_seconds",
                "Time of one call",
                Family::new_with_constructor(seconds),
            ),
            streams_open: add(r, "streams_open", "Subscriptions that are open", Gauge::default()),
            streams_ended: add(r, "streams_ended", "Subscriptions that the service ended, by code", Family::default()),
            cache_reads: add(r, "cache_reads", "Cache look-ups by result", Family::default()),
            cache_bytes: add(r, "cache_bytes", "Size of the cache after its last write", Gauge::default()),
            quota_events: add(r, "quota_events", "Calls delayed or refused by pacing, and 429s", Family::default()),
            quota_used: add(
                r,
                "quota_used",
                "This replica's calls in the minute up to its last one",
                Family::default(),
            ),
            sign_ins: add(r, "sign_ins", "Token requests by result", Family::default()),
            writes: add(r, "writes", "Writes that were sent, by outcome", Family::default()),
            addons_from_list: add(r, "addons_from_list", "1 while --addons auto trusts the list", Family::default()),
            addons_disagreements: add(r, "addons_disagreements", "Times that the list differed", Counter::default()),
            files_broken: add(r, "file_broken", "1 while a changed file cannot be used", Family::default()),
            redis_up: add(r, "redis_up", "1 while state is shared through Redis", Gauge::default()),
            database_up: add(r, "database_up", "1 while the database can be used", Gauge::default()),
            book: BookMetrics::new(r),
            registry,
        }
    }

    pub fn render(&self) -> Result<String, std::fmt::Error> {
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &self.registry).map(|()| text)
    }

    pub fn query(&self, outcome: &'static str, error_codes: &[&'static str], time: Duration) {
        self.queries.get_or_create(&[("outcome", outcome)]).inc();
        self.query_seconds.observe(time.as_secs_f64());
        for code in error_codes {
            self.query_errors.get_or_create(&[("code", code)]).inc();
        }
    }

    pub(super) fn upstream_call(&self, endpoint: &'static str, status: String, time: Duration) {
        self.upstream_calls.get_or_create(&[("endpoint", endpoint.into()), ("status", status)]).inc();
        self.upstream_seconds.get_or_create(&[("endpoint", endpoint)]).observe(time.as_secs_f64());
    }

    pub fn stream_ended(&self, code: &'static str) {
        self.streams_ended.get_or_create(&[("code", code)]).inc();
    }

    pub fn cache_read(&self, result: &'static str) {
        self.cache_reads.get_or_create(&[("result", result)]).inc();
    }

    pub fn quota_event(&self, family: &'static str, event: &'static str) {
        self.quota_events.get_or_create(&[("family", family), ("event", event)]).inc();
    }

    pub fn quota_used(&self, family: &'static str, calls: usize) {
        self.quota_used.get_or_create(&[("family", family)]).set(calls as i64);
    }

    pub fn write(&self, action: &'static str, outcome: &'static str) {
        self.writes.get_or_create(&[("action", action), ("outcome", outcome)]).inc();
    }

    pub fn addons_from_list(&self, kind: &'static str, is_trusted: bool) {
        self.addons_from_list.get_or_create(&[("kind", kind)]).set(is_trusted.into());
    }

    pub fn file_broken(&self, file: &'static str, is_broken: bool) {
        self.files_broken.get_or_create(&[("file", file)]).set(is_broken.into());
    }

    pub fn sign_in(&self, result: &'static str) {
        self.sign_ins.get_or_create(&[("result", result)]).inc();
    }
}
