//! The main classes and predicates of each source.

use std::time::Duration;

use futures::future::{join, join_all};
use oxrdf::Term;
use rmcp::schemars::{self, JsonSchema};
use serde::Serialize;
use sluff::{Federation, Query, Verdict};
use tokio::sync::OnceCell;

use crate::gateway::Gateway;
use crate::verdict;

const MOST_SOURCES: usize = 50;
const MOST_TERMS: usize = 25;
/// A source that cannot count all its triples in this time is asked about some of them.
const COUNTING_TIME: Duration = Duration::from_secs(10);
const SAMPLE_TRIPLES: usize = 10_000;

#[derive(Serialize, JsonSchema)]
pub struct SourceList {
    sources: Vec<Profile>,
    /// How many more sources there are. Queries use them too.
    #[schemars(transform = super::without_format)]
    not_listed: usize,
}

#[derive(Clone, Serialize, JsonSchema)]
struct Profile {
    name: String,
    url: String,
    classes: Vec<Usage>,
    predicates: Vec<Usage>,
    /// Whether the counts cover only some of the source's triples.
    is_sample: bool,
    /// Why the lists may be empty or short.
    #[serde(skip_serializing_if = "Option::is_none")]
    problem: Option<String>,
}

#[derive(Clone, Serialize, JsonSchema)]
struct Usage {
    iri: String,
    #[schemars(transform = super::without_format)]
    count: u64,
}

/// Profiles are costly for the sources, so one that was had without a problem is kept.
pub struct Profiles(Vec<OnceCell<Profile>>);

impl Profiles {
    pub fn new(gateway: &Gateway) -> Self {
        Self(gateway.federation.sources().iter().take(MOST_SOURCES).map(|_| OnceCell::new()).collect())
    }

    pub async fn list(&self, gateway: &Gateway) -> Result<SourceList, String> {
        let sources = gateway.federation.sources();
        let not_listed = sources.len() - self.0.len();
        let time = COUNTING_TIME.min(gateway.options.timeout());
        let views = (0..).map_while(|index| gateway.federation.only(index));
        let profiles = self.0.iter().zip(sources).zip(views).map(|((kept, source), alone)| async move {
            let profiling = async || {
                let (classes, predicates) =
                    join(usage(&alone, "?s a ?term", time), usage(&alone, "?s ?term ?o", time)).await;
                let profile = Profile {
                    name: source.name,
                    url: source.url,
                    classes: classes.terms,
                    predicates: predicates.terms,
                    is_sample: classes.is_sample || predicates.is_sample,
                    problem: classes.problem.or(predicates.problem),
                };
                if profile.problem.is_none() { Ok(profile) } else { Err(profile) }
            };
            kept.get_or_try_init(profiling).await.cloned().unwrap_or_else(|troubled| troubled)
        });
        Ok(SourceList { sources: join_all(profiles).await, not_listed })
    }
}

#[derive(Default)]
struct Counted {
    terms: Vec<Usage>,
    is_sample: bool,
    problem: Option<String>,
}

/// The most frequent values of `?term` in `pattern`.
async fn usage(source: &Federation, pattern: &str, time: Duration) -> Counted {
    if let Ok(terms) = count(source, pattern, time).await {
        return Counted { terms, ..Counted::default() };
    }
    match count(source, &format!("SELECT ?term {{ {pattern} }} LIMIT {SAMPLE_TRIPLES}"), time).await {
        Ok(terms) => Counted { terms, is_sample: true, problem: None },
        Err(problem) => Counted { problem: Some(problem), ..Counted::default() },
    }
}

async fn count(source: &Federation, pattern: &str, time: Duration) -> Result<Vec<Usage>, String> {
    let text = format!(
        "SELECT ?term (COUNT(*) AS ?count) {{ {pattern} }} GROUP BY ?term ORDER BY DESC(?count) LIMIT {MOST_TERMS}"
    );
    let started = Query::parse(&text).and_then(|query| source.query(&query.with_timeout(time)));
    let mut answer = started.map_err(|error| error.to_string())?;
    let mut terms = Vec::new();
    while let Some(row) = answer.next_row().await {
        if let [Some(Term::NamedNode(term)), Some(Term::Literal(count))] = row.values() {
            terms.push(Usage { iri: term.as_str().to_owned(), count: count.value().parse().unwrap_or_default() });
        }
    }
    let report = answer.report().await;
    if report.verdict == Verdict::Complete {
        return Ok(terms);
    }
    Err(verdict::problems(&report).next().unwrap_or_else(|| report.to_string()))
}
