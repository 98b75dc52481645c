//! One source's classes, predicates, IRI spaces and sample values, from a bounded number of its triples.

use std::collections::BTreeMap;

use oxrdf::Term;
use oxrdf::vocab::rdf;
use rmcp::schemars::{self, JsonSchema};
use serde::Serialize;
use sluff::{SourceKind, SourceReport};

use super::{Source, sendable, space_of, without_format};
use crate::output::Prefixes;
use crate::terminal::shortened;

/// The classes and predicates that are listed, and that completion knows.
const MAIN_TERMS: usize = 25;
const MOST_TERMS: usize = 1_000;
const MAIN_SPACES: usize = 5;
/// The triples of each main predicate that are looked at, and how many of their values are shown.
const SAMPLE_TRIPLES: usize = 20;
const SAMPLE_VALUES: usize = 3;
const MOST_VALUE_BYTES: usize = 120;

#[derive(Clone, Default, Serialize, JsonSchema)]
pub struct Profile {
    pub name: String,
    pub url: String,
    /// The triples that were counted.
    #[schemars(transform = without_format)]
    pub triples: u64,
    pub classes: Vec<Usage>,
    pub predicates: Vec<Usage>,
    /// Some objects of each predicate, as they are written in SPARQL.
    pub samples: BTreeMap<String, Vec<String>>,
    /// How the IRIs of its subjects begin.
    pub iri_spaces: Vec<String>,
    /// Whether the counts cover only some of the source's triples.
    pub is_sample: bool,
    /// Why the lists may be empty or short.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub problem: Option<String>,
    /// All classes and predicates that were seen.
    #[serde(skip)]
    pub vocabulary: Vec<String>,
    /// Subjects and objects, the subjects first.
    #[serde(skip)]
    pub things: Vec<String>,
}

#[derive(Clone, Serialize, JsonSchema)]
pub struct Usage {
    pub iri: String,
    #[schemars(transform = without_format)]
    pub count: u64,
}

impl Profile {
    pub(super) async fn of(source: &Source, report: SourceReport) -> Self {
        let mut profile = Self { name: report.name, url: report.url, ..Self::default() };
        let most = match report.kind {
            SourceKind::File => u64::from(u32::MAX),
            // A hundred triples are a request there.
            SourceKind::Fragments => 1_000,
            _ => 500_000,
        };
        profile.problem = profile.read(source, most).await.err();
        profile
    }

    async fn read(&mut self, source: &Source, most: u64) -> Result<(), String> {
        let (predicates, classes) =
            futures::try_join!(count(source, "?s ?term ?o", most), count(source, "?s a ?term", most))?;
        self.triples = predicates.iter().map(|(usage, _)| usage.count).sum();
        self.is_sample = self.triples >= most || predicates.len() == MOST_TERMS;
        let examples: Vec<_> = [&classes, &predicates]
            .into_iter()
            .flat_map(|list| list.iter().take(MAIN_TERMS))
            .filter_map(|(_, subject)| sendable(subject))
            .map(|iri| format!("<{iri}>"))
            .collect();
        [self.predicates, self.classes] =
            [&predicates, &classes].map(|list| list.iter().map(|(usage, _)| usage.clone()).collect());
        if self.is_sample {
            // A store may give its triples predicate by predicate, so its first ones say little about the others.
            let of_examples =
                count(source, &format!("VALUES ?s {{ {} }} ?s ?term ?o", examples.join(" ")), most).await?;
            let unseen = of_examples
                .into_iter()
                .map(|(usage, _)| usage)
                .filter(|usage| predicates.iter().all(|(seen, _)| seen.iri != usage.iri));
            self.predicates.extend(unseen);
        }
        self.vocabulary = self.predicates.iter().chain(&self.classes).map(|usage| usage.iri.clone()).collect();
        self.predicates.truncate(MAIN_TERMS);
        self.classes.truncate(MAIN_TERMS);
        self.read_samples(source).await
    }

    async fn read_samples(&mut self, source: &Source) -> Result<(), String> {
        let branch = |(number, Usage { iri, .. }): (usize, &Usage)| {
            format!("{{ {{ SELECT ?s ?o {{ ?s <{iri}> ?o }} LIMIT {SAMPLE_TRIPLES} }} BIND(\"{number}\" AS ?n) }}")
        };
        let branches: Vec<_> = self.predicates.iter().enumerate().map(branch).collect();
        let (mut spaces, mut objects) = (BTreeMap::<&str, u64>::new(), Vec::new());
        let rows = source.select(&format!("SELECT ?n ?s ?o {{ {} }}", branches.join(" UNION "))).await?;
        for row in &rows {
            let [Some(Term::Literal(number)), subject, object @ Some(value)] = &row[..] else { continue };
            let Some(Usage { iri, count }) =
                number.value().parse().ok().and_then(|number: usize| self.predicates.get(number))
            else {
                continue;
            };
            let text = shortened(
                Prefixes::default().with([("xsd", "http://www.w3.org/2001/XMLSchema#")]).term(value.as_ref()),
                MOST_VALUE_BYTES,
            );
            let values = self.samples.entry(iri.clone()).or_default();
            values.extend((values.len() < SAMPLE_VALUES && !values.contains(&text)).then_some(text));
            if let Some(subject) = sendable(subject) {
                *spaces.entry(space_of(subject)).or_default() += count;
                self.things.push(subject.to_owned());
            }
            objects.extend(sendable(object).filter(|_| iri != rdf::TYPE.as_str()).map(str::to_owned));
        }
        self.things.extend(objects);
        let mut spaces: Vec<_> = spaces.into_iter().collect();
        spaces.sort_by_key(|(_, weight)| std::cmp::Reverse(*weight));
        self.iri_spaces = spaces.into_iter().take(MAIN_SPACES).map(|(space, _)| space.to_owned()).collect();
        Ok(())
    }
}

/// The most frequent values of `?term` in the first matches of `pattern`, each with one of its subjects.
async fn count(source: &Source, pattern: &str, most: u64) -> Result<Vec<(Usage, Option<Term>)>, String> {
    let text = format!(
        "SELECT ?term (COUNT(*) AS ?count) (SAMPLE(?s) AS ?example) {{ {{ SELECT ?term ?s {{ {pattern} }} LIMIT {most} }} }} \
         GROUP BY ?term ORDER BY DESC(?count) ?term LIMIT {MOST_TERMS}"
    );
    let usage = |row: Vec<Option<Term>>| {
        let [term, Some(Term::Literal(count)), example] = &row[..] else { return None };
        Some((Usage { iri: sendable(term)?.to_owned(), count: count.value().parse().ok()? }, example.clone()))
    };
    Ok(source.select(&text).await?.into_iter().filter_map(usage).collect())
}
