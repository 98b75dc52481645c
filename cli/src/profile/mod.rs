//! What the sources hold, for `sluff sources`, the page, agents and completion.

mod overlap;
mod source;

use std::time::Duration;

use futures::future::join_all;
use oxrdf::Term;
use rmcp::schemars::{self, JsonSchema};
use serde::Serialize;
use sluff::{Federation, Query, Verdict};
use tokio::sync::OnceCell;

pub use overlap::Overlap;
pub use source::{Profile, Usage};

use crate::verdict;

const MOST_SOURCES: usize = 50;
/// The longest wait for one question.
const PATIENCE: Duration = Duration::from_secs(15);

#[derive(Serialize, JsonSchema)]
pub struct SourceList {
    pub sources: Vec<Profile>,
    /// Where two sources speak of the same things, so that a query can join them. It is found from samples.
    pub shared: Vec<Overlap>,
    /// How many more sources there are. Queries use them too.
    #[schemars(transform = without_format)]
    pub not_listed: usize,
}

/// Profiles cost the sources some work, so those that were had without a problem are kept.
pub struct Profiles {
    federation: Federation,
    patience: Duration,
    profiles: Vec<OnceCell<Profile>>,
    overlaps: OnceCell<Vec<Overlap>>,
}

impl Profiles {
    pub fn new(federation: &Federation, timeout: Duration) -> Self {
        let profiles = federation.sources().iter().take(MOST_SOURCES).map(|_| OnceCell::new()).collect();
        Self { federation: federation.clone(), patience: PATIENCE.min(timeout), profiles, overlaps: OnceCell::new() }
    }

    pub async fn profiles(&self) -> Vec<Profile> {
        let profiles = self.profiles.iter().zip(self.federation.sources()).zip(self.each()).map(
            async |((kept, report), source)| {
                let profiling = async || {
                    let profile = Profile::of(&source, report).await;
                    if profile.problem.is_none() { Ok(profile) } else { Err(profile) }
                };
                kept.get_or_try_init(profiling).await.cloned().unwrap_or_else(|troubled| troubled)
            },
        );
        join_all(profiles).await
    }

    pub async fn list(&self) -> SourceList {
        let sources = self.profiles().await;
        let finding = || overlap::find(self.each().collect(), &sources);
        let shared = self.overlaps.get_or_try_init(finding).await.cloned().unwrap_or_else(|some| some);
        SourceList { not_listed: self.federation.sources().len() - sources.len(), sources, shared }
    }

    fn each(&self) -> impl Iterator<Item = Source> {
        let alone = (0..self.profiles.len()).filter_map(|number| self.federation.only(number));
        alone.map(|federation| Source { federation, patience: self.patience })
    }
}

struct Source {
    federation: Federation,
    patience: Duration,
}

impl Source {
    /// The error is a sentence on what went wrong.
    async fn select(&self, text: &str) -> Result<Vec<Vec<Option<Term>>>, String> {
        let started = Query::parse(text).and_then(|query| self.federation.query(&query.with_timeout(self.patience)));
        let (mut answer, mut rows) = (started.map_err(|error| error.to_string())?, Vec::new());
        while let Some(row) = answer.next_row().await {
            rows.push(row.values().to_vec());
        }
        let report = answer.report().await;
        // A file with a bad statement still has the others.
        if report.verdict == Verdict::Complete || !rows.is_empty() && report.requests == 0 {
            return Ok(rows);
        }
        Err(verdict::problems(&report).next().unwrap_or_else(|| report.to_string()))
    }
}

/// The IRI, if a query can name it.
fn sendable(term: &Option<Term>) -> Option<&str> {
    let Some(Term::NamedNode(iri)) = term else { return None };
    sluff_planner::is_writable(iri).then_some(iri.as_str())
}

/// An IRI without the part that names one thing: its last step, and all from the first that has a digit.
fn space_of(iri: &str) -> &str {
    let start = iri.find("://").and_then(|scheme| Some(scheme + 3 + iri[scheme + 3..].find('/')?)).unwrap_or(0);
    let digit = iri[start..].find(|character: char| character.is_ascii_digit()).map_or(iri.len(), |at| start + at);
    let kept = iri[..digit].trim_end_matches('/').len().max(if digit < iri.len() { digit } else { 0 });
    iri[..kept].rfind(['/', '#', ':']).filter(|end| *end >= start).map_or(iri, |end| &iri[..=end])
}

/// JSON Schema has no formats for integers, and clients warn of those that Rust's types give.
pub fn without_format(schema: &mut schemars::Schema) {
    schema.remove("format");
}

#[cfg(test)]
#[test]
fn a_space_ends_before_the_name_of_a_thing() {
    let iris = [
        "http://a1.example/places/79574#this",
        "http://a.example/id/athens/",
        "urn:isbn:123",
        "http://a.example/entity/Q5",
    ];
    assert_eq!(
        iris.map(space_of),
        ["http://a1.example/places/", "http://a.example/id/", "urn:isbn:", "http://a.example/entity/"]
    );
}
