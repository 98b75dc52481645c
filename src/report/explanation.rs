//! How a query is answered.

use crate::report::seconds;
use crate::{Report, SourceReport};
use serde::Serialize;
use std::fmt;
use std::time::Duration;

/// The statistics, molecules and plans of a query.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Explanation {
    /// The sources, which the other parts refer to by number.
    pub sources: Vec<SourceReport>,
    /// The plan that runs, from its root down. Each operator comes before those that it runs.
    pub operators: Vec<OperatorExplanation>,
    /// One for each basic graph pattern.
    pub joins: Vec<JoinExplanation>,
    /// What else shapes the run, such as rewritings, in sentences.
    pub notes: Vec<String>,
}

/// One line of the plan. Its words are for people, and may change from one release to the next.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct OperatorExplanation {
    /// How many operators are above it.
    pub depth: usize,
    /// What it does, in one word.
    pub name: String,
    /// What it does that with.
    pub detail: String,
    /// The sources that it is bound to, if it is.
    pub sources: Vec<usize>,
    /// What it asks sources, in SPARQL.
    pub request: Option<String>,
    /// Why its sources could not do the work, so that the operators below it did.
    pub fallback: Option<String>,
    /// The number of its basic graph pattern, if it is one.
    pub join: Option<usize>,
}

/// A basic graph pattern, as planned.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct JoinExplanation {
    /// Its molecules, in the order in which they are joined.
    pub molecules: Vec<Molecule>,
    /// Its plans, the best first. There are none where it only extends rows that another part of the query found.
    pub plans: Vec<Plan>,
}

/// Triple patterns that sources are asked for together.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Molecule {
    /// The patterns, in SPARQL.
    pub patterns: String,
    /// The sources that may have matches.
    pub sources: Vec<SourceStatistics>,
    /// Whether it is fetched whole, and not by the keys of the rows before it.
    pub is_fetched_whole: bool,
    /// The rows expected once it is joined.
    pub estimated_rows: f64,
    /// The rows there were, if the query ran.
    pub rows: Option<u64>,
}

/// A molecule on one source.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SourceStatistics {
    /// The source's number. Rows that traversal or reasoning supplies have none.
    pub source: Option<usize>,
    /// Its matches.
    pub cardinality: Cardinality,
    /// How long the source took to say so.
    #[serde(rename = "latency_seconds", serialize_with = "seconds")]
    pub latency: Duration,
    /// Whether a Bloom filter of its keys helped to rank the plans.
    pub has_bloom_filter: bool,
}

/// How many matches a source has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Cardinality {
    /// The source did not say.
    Unknown,
    /// This many.
    Exact(u64),
    /// Counting stopped here.
    AtLeast(u64),
    /// Worked out from other counts.
    About(u64),
}

/// A way to part of the answer: the first molecule on one source, and each later one on all that may extend its rows.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Plan {
    /// The number of its basic graph pattern.
    pub join: usize,
    /// Its place among that pattern's plans, from 0.
    pub rank: usize,
    /// The source of the first molecule. Rows that traversal or reasoning supplies have none.
    pub source: Option<usize>,
    /// The rows it is expected to give.
    pub utility: f64,
    /// The seconds it is expected to take.
    pub cost: f64,
    /// Utility over cost.
    pub objective: f64,
    /// What it gave, if it ran to its end.
    pub outcome: Option<PlanOutcome>,
}

/// What a plan gave.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PlanOutcome {
    /// The solutions of the basic graph pattern that no other plan had found.
    pub rows: u64,
    /// The requests sent while it ran. Plans that run together share theirs.
    pub requests: u64,
    /// How long it ran.
    #[serde(rename = "seconds", serialize_with = "seconds")]
    pub elapsed: Duration,
}

impl Report {
    /// The explanation of the run, with the rows, requests and times it really had.
    pub fn explanation(&self) -> Explanation {
        let Self { sources, operators, joins, notes, .. } = self.clone();
        Explanation { sources, operators, joins, notes }
    }
}

impl fmt::Display for Cardinality {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unknown => f.write_str("?"),
            Self::Exact(count) => write!(f, "{count}"),
            Self::AtLeast(count) => write!(f, "{count}+"),
            Self::About(count) => write!(f, "~{count}"),
        }
    }
}
