//! Counters in the [text format of Prometheus](https://prometheus.io/docs/instrumenting/exposition_formats/).

use std::collections::HashMap;
use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use prometheus::core::Collector;
use prometheus::{Histogram, IntCounter, IntCounterVec, IntGauge, Registry, TextEncoder, histogram_opts, opts};
use sluff::{Federation, Report, Verdict};

use super::Service;

const BUCKET_SECONDS: [f64; 9] = [0.01, 0.05, 0.1, 0.25, 1.0, 2.5, 10.0, 60.0, 300.0];

pub struct Metrics {
    /// The label of each configured source, by URL. All others share one, so that clients cannot add series.
    labels: HashMap<String, String>,
    registry: Registry,
    running: IntGauge,
    verdicts: IntCounterVec,
    durations: Histogram,
    rows: IntCounter,
    responses: IntCounterVec,
    requests: IntCounterVec,
    bytes: IntCounterVec,
    problems: IntCounterVec,
}

pub async fn respond(State(service): State<Arc<Service>>) -> impl IntoResponse {
    let metrics = service.queries.metrics();
    metrics.running.set(service.queries.running() as i64);
    let text = TextEncoder::new().encode_to_string(&metrics.registry.gather()).unwrap_or_default();
    ([(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text)
}

impl Metrics {
    pub fn new(federation: &Federation) -> Self {
        let registry = Registry::new();
        let counters =
            |name: &str, help: &str, label| registered(&registry, IntCounterVec::new(opts!(name, help), &[label]));
        let durations = histogram_opts!("sluff_query_duration_seconds", "How long queries ran.", BUCKET_SECONDS.into());
        let metrics = Self {
            labels: federation.sources().into_iter().map(|source| (source.url, source.name)).collect(),
            running: registered(&registry, IntGauge::new("sluff_queries_running", "Queries that are running.")),
            verdicts: counters("sluff_queries_total", "Queries that have ended.", "verdict"),
            durations: registered(&registry, Histogram::with_opts(durations)),
            rows: registered(&registry, IntCounter::new("sluff_rows_total", "Rows found.")),
            responses: counters("sluff_responses_total", "HTTP responses.", "status"),
            requests: counters("sluff_source_requests_total", "Requests sent to sources.", "source"),
            bytes: counters("sluff_source_bytes_total", "Bytes sent to and received from sources.", "source"),
            problems: counters("sluff_source_problems_total", "Queries in which a source failed or was cut.", "source"),
            registry,
        };
        for verdict in [Verdict::Complete, Verdict::Stopped, Verdict::Incomplete] {
            metrics.verdicts.with_label_values(&[verdict.to_string()]).reset();
        }
        metrics
    }

    pub fn count_response(&self, status: StatusCode) {
        self.responses.with_label_values(&[status.as_str()]).inc();
    }

    pub fn count_query(&self, report: &Report) {
        self.verdicts.with_label_values(&[report.verdict.to_string()]).inc();
        self.durations.observe(report.elapsed.as_secs_f64());
        self.rows.inc_by(report.rows);
        for source in &report.sources {
            let label = [self.labels.get(&source.url).map_or("other", String::as_str)];
            self.requests.with_label_values(&label).inc_by(source.requests);
            self.bytes.with_label_values(&label).inc_by(source.bytes);
            self.problems.with_label_values(&label).inc_by(source.problem.is_some().into());
        }
    }
}

fn registered<T: Collector + Clone + 'static>(registry: &Registry, metric: prometheus::Result<T>) -> T {
    let metric = metric.and_then(|metric| registry.register(Box::new(metric.clone())).map(|()| metric));
    metric.expect("the names are valid and distinct")
}
