//! Counters in the [text format of Prometheus](https://prometheus.io/docs/instrumenting/exposition_formats/).

use std::collections::{BTreeMap, HashMap};
use std::fmt::{Display, Write as _};
use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use parking_lot::Mutex;
use sluff::{Federation, Report, Verdict};

use super::Service;

const BUCKET_SECONDS: [f64; 10] = [0.01, 0.05, 0.1, 0.25, 1.0, 2.5, 10.0, 60.0, 300.0, f64::INFINITY];
const VERDICTS: [Verdict; 3] = [Verdict::Complete, Verdict::Stopped, Verdict::Incomplete];

pub struct Metrics {
    /// The label of each configured source, by URL. All others share one, so that clients cannot add series.
    labels: HashMap<String, String>,
    counts: Mutex<Counts>,
}

#[derive(Default)]
struct Counts {
    responses: BTreeMap<u16, u64>,
    verdicts: [u64; VERDICTS.len()],
    buckets: [u64; BUCKET_SECONDS.len()],
    seconds: f64,
    rows: u64,
    sources: BTreeMap<String, SourceCounts>,
}

#[derive(Default)]
struct SourceCounts {
    requests: u64,
    bytes: u64,
    problems: u64,
}

pub async fn respond(State(service): State<Arc<Service>>) -> impl IntoResponse {
    (
        [(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")],
        service.queries.metrics().text(service.queries.running()),
    )
}

impl Metrics {
    pub fn new(federation: &Federation) -> Self {
        let escaped = |name: &str| name.replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n");
        let labels = federation.sources().into_iter().map(|source| (source.url, escaped(&source.name))).collect();
        Self { labels, counts: Mutex::default() }
    }

    pub fn count_response(&self, status: StatusCode) {
        *self.counts.lock().responses.entry(status.as_u16()).or_default() += 1;
    }

    pub fn count_query(&self, report: &Report) {
        let seconds = report.elapsed.as_secs_f64();
        let counts = &mut *self.counts.lock();
        for (count, verdict) in counts.verdicts.iter_mut().zip(VERDICTS) {
            *count += u64::from(report.verdict == verdict);
        }
        for (count, bound) in counts.buckets.iter_mut().zip(BUCKET_SECONDS) {
            *count += u64::from(seconds <= bound);
        }
        counts.seconds += seconds;
        counts.rows += report.rows;
        for source in &report.sources {
            let label = self.labels.get(&source.url).map_or("other", String::as_str);
            let counts = counts.sources.entry(label.to_owned()).or_default();
            counts.requests += source.requests;
            counts.bytes += source.bytes;
            counts.problems += u64::from(source.problem.is_some());
        }
    }

    fn text(&self, running: usize) -> String {
        let counts = self.counts.lock();
        let mut text = String::new();
        let mut family = |name: &str, kind: &str, help: &str, samples: Vec<String>| {
            let _ = writeln!(text, "# HELP sluff_{name} {help}\n# TYPE sluff_{name} {kind}");
            text.extend(samples.iter().map(|sample| format!("sluff_{name}{sample}\n")));
        };
        let by_source = |count: fn(&SourceCounts) -> u64| {
            labelled("source", counts.sources.iter().map(|(name, counts)| (name, count(counts))))
        };
        let bounds = BUCKET_SECONDS.map(|bound| if bound.is_finite() { bound.to_string() } else { "+Inf".to_owned() });
        let mut durations: Vec<_> =
            labelled("le", bounds.iter().zip(counts.buckets)).iter().map(|bucket| format!("_bucket{bucket}")).collect();
        durations
            .extend([format!("_sum {}", counts.seconds), format!("_count {}", counts.verdicts.iter().sum::<u64>())]);

        family("queries_running", "gauge", "Queries that are running.", vec![format!(" {running}")]);
        family(
            "queries_total",
            "counter",
            "Queries that have ended.",
            labelled("verdict", VERDICTS.iter().zip(counts.verdicts)),
        );
        family("query_duration_seconds", "histogram", "How long queries ran.", durations);
        family("rows_total", "counter", "Rows found.", vec![format!(" {}", counts.rows)]);
        family("responses_total", "counter", "HTTP responses.", labelled("status", &counts.responses));
        family("source_requests_total", "counter", "Requests sent to sources.", by_source(|counts| counts.requests));
        family(
            "source_bytes_total",
            "counter",
            "Bytes sent to and received from sources.",
            by_source(|counts| counts.bytes),
        );
        family(
            "source_problems_total",
            "counter",
            "Queries in which a source failed or was cut.",
            by_source(|counts| counts.problems),
        );
        text
    }
}

fn labelled(label: &str, samples: impl IntoIterator<Item = (impl Display, impl Display)>) -> Vec<String> {
    samples.into_iter().map(|(value, count)| format!("{{{label}=\"{value}\"}} {count}")).collect()
}
