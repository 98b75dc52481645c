//! How a query ended.

mod event;
mod explanation;

pub use event::{Event, Events};
pub use explanation::{
    Cardinality, Explanation, JoinExplanation, Molecule, OperatorExplanation, Plan, PlanOutcome, SourceStatistics,
};

use serde::{Serialize, Serializer};
use std::fmt;
use std::time::Duration;

/// How a query ended, what it cost, and what went wrong at which source.
///
/// It displays as a one-line verdict, and serializes to the JSON of `sluff query --report`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
#[must_use = "only the report tells whether the answer is whole"]
pub struct Report {
    /// Whether the answer is whole.
    pub verdict: Verdict,
    /// Why it is not, unless the verdict is [`Verdict::Complete`].
    pub cause: Option<Cause>,
    /// Whether rows that were given may be absent from the whole answer. That takes a query that is not monotonic: one
    /// with `OPTIONAL`, negation, aggregates, or `ORDER BY` with `LIMIT`. Either its run is incomplete, or it has taken a
    /// directory's word for what such a part cannot match. It also holds for an incomplete `ASK` that says false.
    pub rows_may_be_wrong: bool,
    /// The rows given.
    pub rows: u64,
    /// The HTTP requests sent.
    pub requests: u64,
    /// The bytes sent and received.
    pub bytes: u64,
    /// How long the query ran.
    #[serde(rename = "seconds", serialize_with = "seconds")]
    pub elapsed: Duration,
    /// Every source that took part.
    pub sources: Vec<SourceReport>,
    /// What else bears on the meaning of the answer, in sentences.
    pub notes: Vec<String>,
    /// The basic graph patterns as they were planned and run.
    #[serde(skip)]
    pub(crate) joins: Vec<JoinExplanation>,
    #[serde(skip)]
    pub(crate) operators: Vec<OperatorExplanation>,
}

/// Whether an answer is whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// Every row of the answer was given.
    Complete,
    /// A stop that the user asked for fired: first rows, or saturation.
    Stopped,
    /// A source failed or was cut, or a limit was hit.
    Incomplete,
}

/// Why a query ended short of the whole answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Cause {
    /// The first rows that were asked for have been given.
    First,
    /// The last plans added too few rows.
    Saturation,
    /// The time ran out.
    Timeout,
    /// The requests ran out.
    RequestLimit,
    /// The intermediate rows outgrew their memory.
    MemoryLimit,
    /// Traversal hit one of its limits, which a note names.
    TraversalLimit,
    /// The query was cancelled, or its report was asked for before its last row.
    Cancelled,
    /// A source has a [problem](SourceReport::problem).
    SourceFailed,
    /// Part of the query could not be evaluated, and a note says why.
    Evaluation,
    /// Sources of a directory that might have matches were not asked, and a note names the pattern.
    SourcesNotAsked,
    /// Traversal could follow none of its links, and the notes say why.
    LinksRefused,
    /// The query has triple patterns, and nothing was named to match them in.
    NoSource,
}

/// One source's part in a query.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SourceReport {
    /// Its URL without credentials, or its path.
    pub url: String,
    /// The name it was given, or else its URL.
    pub name: String,
    /// What kind of source it is.
    pub kind: SourceKind,
    /// The HTTP requests sent to it.
    pub requests: u64,
    /// The bytes sent to it and received from it.
    pub bytes: u64,
    /// The rows it gave.
    pub rows: u64,
    /// Why rows of it may be missing.
    pub problem: Option<String>,
    /// What had to be taken on trust, by names such as `steady_pages`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub assumptions: Vec<&'static str>,
}

impl SourceReport {
    pub(crate) fn new(url: &str, name: Option<&str>, kind: SourceKind) -> Self {
        let url = sluff_endpoints::http::without_keys(url);
        let name = name.unwrap_or(&url).to_owned();
        Self { name, url, kind, requests: 0, bytes: 0, rows: 0, problem: None, assumptions: Vec::new() }
    }
}

/// What kind of thing a source is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum SourceKind {
    /// A SPARQL endpoint of the federation.
    Endpoint,
    /// An endpoint that a `SERVICE` clause names.
    Service,
    /// A local file.
    File,
    /// A document on the web.
    Document,
    /// A [`Source`](crate::Source) of the user's own.
    Custom,
    /// A server of Triple or Quad Pattern Fragments.
    Fragments,
}

pub(crate) fn seconds<S: Serializer>(duration: &Duration, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_f64(duration.as_secs_f64())
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Complete => "complete",
            Self::Stopped => "stopped",
            Self::Incomplete => "incomplete",
        })
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::First => "first rows reached",
            Self::Saturation => "saturated",
            Self::Timeout => "timed out",
            Self::RequestLimit => "request limit reached",
            Self::MemoryLimit => "memory limit reached",
            Self::TraversalLimit => "traversal limit reached",
            Self::Cancelled => "cancelled",
            Self::SourceFailed => "a source failed",
            Self::Evaluation => "part of the query failed",
            Self::LinksRefused => "no link could be followed",
            Self::NoSource => "no source was named",
            Self::SourcesNotAsked => "not all sources were asked",
        })
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counted = |count: u64, noun: &str| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
        write!(f, "{}", self.verdict)?;
        if let Some(cause) = self.cause {
            write!(f, " ({cause})")?;
        }
        let (rows, requests) = (counted(self.rows, "row"), counted(self.requests, "request"));
        let sources = counted(self.sources.len() as u64, "source");
        write!(f, ": {rows} in {:.2} s, {sources}, {requests}", self.elapsed.as_secs_f64())?;
        if self.rows_may_be_wrong {
            f.write_str("; more data could overturn this answer, so it may be wrong")?;
        }
        Ok(())
    }
}
