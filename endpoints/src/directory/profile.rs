//! Describes an endpoint by asking it.
//!
//! A directory's lists are trusted to be whole, so one that could not be had whole is left out.

use super::{Description, Entry, EntryLimits, parse_count};
use crate::http::Meter;
use crate::sparql::{Batch, Endpoint, EndpointError};
use futures::TryStreamExt;
use oxrdf::Term;
use oxrdf::vocab::rdf;
use sparesults::QuerySolution;
use std::collections::{BTreeMap, BTreeSet};

const MOST_TERMS: usize = 5_000;
const MOST_SPACES: usize = 64;
/// Regular expressions and replacements that leave of a subject its namespace, and failing that its origin or scheme.
const SPACES: [(&str, &str); 2] = [("[^/#:]+$", ""), ("^([^/]*//[^/]*/|[^:]*:).*$", "$1")];

/// What an endpoint told of itself.
#[derive(Debug)]
#[non_exhaustive]
pub struct Profile {
    /// Its entry for a directory.
    pub entry: Entry,
    /// What the entry leaves out, and why.
    pub gaps: Vec<String>,
    /// Whether it answered any question.
    pub has_answered: bool,
    /// What its default graph holds.
    pub(super) default_graph: Description,
}

/// Asks for predicates, classes and IRI spaces, one question at a time.
///
/// That is normally four requests, and three more if the endpoint has named graphs.
pub async fn profile(endpoint: &Endpoint, meter: &Meter) -> Profile {
    let mut gaps = Vec::new();
    let default = Asker { endpoint, meter, graph: "" };
    let Some(mut datasets) = default.describe(&mut gaps).await.map(Vec::from_iter) else {
        return Profile {
            entry: entry(endpoint, vec![Description::default()]),
            gaps,
            has_answered: false,
            default_graph: Description::default(),
        };
    };
    let default_graph = datasets.first().cloned().unwrap_or(Description { triples: Some(0), ..Description::default() });
    let named = Asker { graph: "GRAPH ?g ", ..default };
    let has_graphs = match named.rows("SELECT ?g WHERE { GRAPH ?g { ?s ?p ?o } }", 0).await {
        Ok(rows) => rows.is_none(),
        // A store of triples refuses the keyword.
        Err(error) => !matches!(error, EndpointError::Refused { .. }),
    };
    // What says nothing already makes the endpoint a candidate for everything.
    if has_graphs && !datasets.contains(&Description::default()) {
        datasets.extend(named.describe(&mut gaps).await.unwrap_or_else(|| Some(Description::default())));
        datasets.dedup();
    }
    if datasets.is_empty() {
        datasets.push(Description::default());
    }
    gaps.dedup();
    Profile { entry: entry(endpoint, datasets), gaps, has_answered: true, default_graph }
}

fn entry(endpoint: &Endpoint, datasets: Vec<Description>) -> Entry {
    Entry { url: endpoint.url().clone(), name: None, limits: limits(endpoint), datasets, summary: None }
}

/// What the responses of an endpoint have shown of its cap.
pub(super) fn limits(endpoint: &Endpoint) -> EntryLimits {
    let max_rows = endpoint.row_cap().map(|rows| rows as u64);
    let uncut_rows = Some(endpoint.uncut_rows() as u64).filter(|rows| *rows > 0 && max_rows.is_none());
    EntryLimits { max_rows, uncut_rows, ..EntryLimits::default() }
}

/// A whole list, or `None` if it is too long.
type Listing<T> = Result<Option<T>, EndpointError>;

fn kept<T: Default>(listing: Listing<T>, what: &str, gaps: &mut Vec<String>) -> T {
    match listing {
        Ok(Some(list)) => return list,
        Ok(None) => gaps.push(format!("{what}: there are too many")),
        Err(error) => gaps.push(format!("{what}: {error}")),
    }
    T::default()
}

struct Asker<'a> {
    endpoint: &'a Endpoint,
    meter: &'a Meter,
    /// What precedes the triple pattern of each question.
    graph: &'static str,
}

impl Asker<'_> {
    /// `None` if no question was answered, and `Some(None)` if there are no triples.
    async fn describe(&self, gaps: &mut Vec<String>) -> Option<Option<Description>> {
        let predicates = self.terms("?s ?term ?o").await;
        match &predicates {
            Ok(Some(predicates)) if predicates.is_empty() => return Some(None),
            Err(
                error @ (EndpointError::Http(_)
                | EndpointError::Unavailable { .. }
                | EndpointError::NotResults(_)
                | EndpointError::NoEndpoint(_)),
            ) if !error.is_cut() => {
                gaps.push(format!("everything: {error}"));
                return None;
            }
            _ => {}
        }
        let classes = self.terms("?s a ?term FILTER(isIRI(?term))").await;
        let spaces = self.spaces().await;
        let has_answered = predicates.is_ok() || classes.is_ok() || spaces.is_ok();
        let mut dataset = Description {
            predicates: kept(predicates, "predicates", gaps),
            classes: kept(classes, "classes", gaps),
            iri_spaces: kept(spaces, "IRI spaces", gaps),
            ..Description::default()
        };
        dataset.triples = dataset.predicates.values().copied().reduce(|sum, count| sum?.checked_add(count?)).flatten();
        if !dataset.classes.is_empty() && !dataset.lists_all_classes() {
            // The other classes are blank nodes. The count would make the list look partial.
            dataset.predicates.insert(rdf::TYPE.as_str().into(), None);
        }
        has_answered.then_some(Some(dataset))
    }

    /// The values of `?term` in `pattern`, with their counts if the endpoint gives any.
    async fn terms(&self, pattern: &str) -> Listing<BTreeMap<String, Option<u64>>> {
        let pattern = format!("{}{{ {pattern} }}", self.graph);
        let counted = format!("SELECT ?term (COUNT(*) AS ?count) WHERE {{ {pattern} }} GROUP BY ?term");
        let rows = match self.rows(&counted, MOST_TERMS).await {
            Err(error) if error.is_cut() || matches!(error, EndpointError::Refused { .. }) => {
                self.rows(&format!("SELECT DISTINCT ?term WHERE {{ {pattern} }}"), MOST_TERMS).await
            }
            rows => rows,
        };
        let term =
            |row: &QuerySolution| Some((text(row, "term")?.to_owned(), text(row, "count").and_then(parse_count)));
        Ok(rows?.map(|rows| rows.iter().filter_map(term).collect()))
    }

    async fn spaces(&self) -> Listing<BTreeSet<String>> {
        for (expression, replacement) in SPACES {
            let query = format!(
                "SELECT DISTINCT ?space WHERE {{ {}{{ ?s ?p ?o }} FILTER(isIRI(?s)) \
                 BIND(REPLACE(STR(?s), \"{expression}\", \"{replacement}\") AS ?space) }}",
                self.graph
            );
            let Some(rows) = self.rows(&query, MOST_SPACES).await? else { continue };
            let spaces: Option<BTreeSet<_>> =
                rows.iter().map(|row| text(row, "space").filter(|s| !s.is_empty())).collect();
            let spaces = spaces.ok_or_else(|| EndpointError::NotResults("REPLACE gave no value".into()))?;
            let is_widest = |space: &&&str| !spaces.iter().any(|other| other != *space && space.starts_with(other));
            return Ok(Some(spaces.iter().filter(is_widest).map(|space| (*space).to_owned()).collect()));
        }
        Ok(None)
    }

    async fn rows(&self, query: &str, most: usize) -> Listing<Vec<QuerySolution>> {
        let query = format!("{query} LIMIT {}", most + 1);
        let mut batches = self.endpoint.select_paged(&query, self.meter);
        let mut all = Vec::new();
        while let Some(batch) = batches.try_next().await? {
            if let Batch::Solutions { rows, .. } = batch {
                all.extend(rows);
            }
            if all.len() > most {
                return Ok(None);
            }
        }
        Ok(Some(all))
    }
}

fn text<'a>(row: &'a QuerySolution, variable: &str) -> Option<&'a str> {
    match row.get(variable)? {
        Term::NamedNode(iri) => Some(iri.as_str()),
        Term::Literal(literal) => Some(literal.value()),
        _ => None,
    }
}
