//! The [service description](https://www.w3.org/TR/sparql11-service-description/), with the data's
//! [VoID](https://www.w3.org/TR/void/) statistics.

use super::delivery::Reply;
use super::protocol::{Accept, Refusal, internal};
use super::{Backend, Shared, local, screening, upstream};
use axum::http::HeaderMap;
use axum::http::header::HOST;
use oxrdf::vocab::rdf;
use oxrdf::{BlankNode, Literal, NamedNode, NamedOrBlankNode, Term, Triple};
use oxrdfio::RdfSerializer;
use sparesults::QuerySolution;
use spargebra::Query;
use std::time::{Duration, Instant};
use tokio::sync::Mutex;

const SD: &str = "http://www.w3.org/ns/sparql-service-description#";
const VOID: &str = "http://rdfs.org/ns/void#";
const FORMATS: &str = "http://www.w3.org/ns/formats/";
const PROPERTIES: &str = "SELECT ?iri (COUNT(*) AS ?count) { ?s ?iri ?o } GROUP BY ?iri";
const CLASSES: &str = "SELECT ?iri (COUNT(*) AS ?count) { ?s a ?iri } GROUP BY ?iri";
/// An upstream is asked for its statistics no more often than this, even if it fails to give them.
const REFRESH: Duration = Duration::from_secs(3_600);

/// The triples of each property or the instances of each class, unless they could not be counted.
type Partitions = Option<Vec<(NamedNode, u64)>>;

/// The counts, taken when they are first wanted.
#[derive(Default)]
pub(super) struct Statistics(Mutex<Option<(Instant, [Partitions; 2])>>);

impl Shared {
    pub(super) async fn describe(&self, headers: &HeaderMap) -> Result<Reply, Refusal> {
        let format = Accept::new(headers).graph_format()?;
        let asked_at = || Some(format!("http://{}/sparql", headers.get(HOST)?.to_str().ok()?));
        let address = self.options.public_url.as_ref().map(|url| url.to_string()).or_else(asked_at);
        let endpoint = address.and_then(|address| NamedNode::new(address).ok());
        let serializer = RdfSerializer::from_format(format).with_prefix("sd", SD).map_err(internal)?;
        let mut writer = serializer.with_prefix("void", VOID).map_err(internal)?.for_writer(Vec::new());
        for triple in description(endpoint, self.statistics().await) {
            writer.serialize_triple(&triple).map_err(internal)?;
        }
        Ok(Reply::whole(format.media_type(), writer.finish().map_err(internal)?))
    }

    async fn statistics(&self) -> [Partitions; 2] {
        let mut kept = self.statistics.0.lock().await;
        if let Some((_, statistics)) = kept.as_ref().filter(|(taken, _)| taken.elapsed() < REFRESH) {
            return statistics.clone();
        }
        let statistics = [self.partitions(PROPERTIES).await, self.partitions(CLASSES).await];
        kept.insert((Instant::now(), statistics)).1.clone()
    }

    async fn partitions(&self, text: &'static str) -> Partitions {
        let solutions = async {
            match self.backend.clone() {
                Backend::Store(store) => {
                    let solutions = self.workers.run(move || match screening::query(text)? {
                        Query::Select { pattern, .. } => {
                            local::select(&store, pattern)?.map(|row| row.map_err(internal)).collect()
                        }
                        _ => Ok(Vec::new()),
                    });
                    solutions.await
                }
                Backend::Upstream(endpoint) => upstream::select(&endpoint, text).await,
            }
        };
        let solutions = tokio::time::timeout(self.options.time_limit / 4, solutions).await.ok()?.ok()?;
        let partition = |solution: &QuerySolution| match (solution.get("iri")?, solution.get("count")?) {
            (Term::NamedNode(iri), Term::Literal(count)) => Some((iri.clone(), count.value().parse().ok()?)),
            _ => None,
        };
        let mut partitions: Vec<_> = solutions.iter().filter_map(partition).collect();
        partitions.sort();
        Some(partitions)
    }
}

fn description(endpoint: Option<NamedNode>, [properties, classes]: [Partitions; 2]) -> Vec<Triple> {
    let iri = |namespace: &str, name: &str| NamedNode::new_unchecked(format!("{namespace}{name}"));
    let node = |label: &str| NamedOrBlankNode::from(BlankNode::new_unchecked(label));
    let (service, dataset, graph) = (node("service"), node("dataset"), node("graph"));
    let mut triples = Vec::new();
    let mut say = |subject: &NamedOrBlankNode, predicate: NamedNode, object: Term| {
        triples.push(Triple::new(subject.clone(), predicate, object));
    };
    say(&service, rdf::TYPE.into(), iri(SD, "Service").into());
    endpoint.iter().for_each(|endpoint| say(&service, iri(SD, "endpoint"), endpoint.clone().into()));
    say(&service, iri(SD, "supportedLanguage"), iri(SD, "SPARQL11Query").into());
    for format in ["SPARQL_Results_JSON", "SPARQL_Results_XML", "Turtle", "N-Triples", "RDF_XML"] {
        say(&service, iri(SD, "resultFormat"), iri(FORMATS, format).into());
    }
    say(&service, iri(SD, "defaultDataset"), dataset.clone().into());
    say(&dataset, rdf::TYPE.into(), iri(SD, "Dataset").into());
    say(&dataset, iri(SD, "defaultGraph"), graph.clone().into());
    say(&graph, rdf::TYPE.into(), iri(SD, "Graph").into());
    say(&graph, rdf::TYPE.into(), iri(VOID, "Dataset").into());
    endpoint.into_iter().for_each(|endpoint| say(&graph, iri(VOID, "sparqlEndpoint"), endpoint.into()));
    if let Some(properties) = &properties {
        let total = properties.iter().map(|(_, count)| *count).fold(0, u64::saturating_add);
        say(&graph, iri(VOID, "triples"), number(total));
    }
    for (partitions, kind, counted) in [(properties, "property", "triples"), (classes, "class", "entities")] {
        for (index, (member, count)) in partitions.into_iter().flatten().enumerate() {
            let partition = node(&format!("{kind}{index}"));
            say(&graph, iri(VOID, &format!("{kind}Partition")), partition.clone().into());
            say(&partition, iri(VOID, kind), member.into());
            say(&partition, iri(VOID, counted), number(count));
        }
    }
    triples
}

fn number(count: u64) -> Term {
    Literal::from(i128::from(count)).into()
}
