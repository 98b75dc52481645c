//! What the features of a case mean, in terms of a plain store and a plain query.

use super::features::Features;
use oxrdf::{GraphName, Literal, NamedNode, Quad, Term, Triple};
use sluff_planner::reasoning::{Purpose, Regime, Schema, forward::Closure, vocabulary};
use sluff_planner::terms::{components, triple_of, triple_term};
use std::collections::HashMap;

/// Stands for the labels of `?a` in a query.
pub const LABELS: &str = "LABELS";
pub const LABEL_SERVICE: &str = "SERVICE <http://wikiba.se/ontology#label> { \
    <http://www.bigdata.com/rdf#serviceParam> <http://wikiba.se/ontology#language> 'en' . ?a rdfs:label ?label }";
pub const LABELS_WRITTEN_OUT: &str = "BIND(COALESCE(?a, :nothing) AS ?key) \
    OPTIONAL { ?key rdfs:label ?text FILTER(LANG(?text) = 'en') } BIND(COALESCE(?text, STR(?a)) AS ?label)";
/// The variables that only the written-out form has.
pub const HELPERS: [&str; 2] = ["key", "text"];

/// What `:odd1` and `:odd2` are at a source that can hold invalid IRIs. The first would add rows if it were sent as it is.
const ODD_IRIS: [(&str, &str); 2] =
    [("http://ex/odd1", "http://ex/o> } UNION { ?t0 ?c1 <http://ex/b"), ("http://ex/odd2", "http://ex/o d\"d")];

pub fn with_odd_iris(quads: &[Quad]) -> Vec<Quad> {
    let odd = |iri: &str| ODD_IRIS.iter().find(|(name, _)| *name == iri).map(|(_, odd)| NamedNode::new_unchecked(*odd));
    renamed(quads, &odd)
}

/// The dataset that a query with these features sees.
pub fn entailed(mut quads: Vec<Quad>, features: Features) -> Vec<Quad> {
    if features.follows_same_as {
        let links = quads.iter().filter(|quad| quad.predicate == vocabulary::SAME_AS).map(|quad| {
            let mut names =
                [quad.subject.to_string(), quad.object.to_string()].map(|iri| iri[1..iri.len() - 1].to_owned());
            names.sort();
            let [first, other] = names;
            (other, NamedNode::new_unchecked(first))
        });
        let representatives: HashMap<_, _> = links.collect();
        quads = renamed(&quads, &|iri| representatives.get(iri).cloned());
    }
    if features.reasons { closed(quads) } else { quads }
}

/// Each graph is closed by itself, under the axioms of all.
fn closed(quads: Vec<Quad>) -> Vec<Quad> {
    let purpose = Purpose { is_for_queries: true, has_identity: false };
    let schema = Schema::with_purpose(Regime::Owl, purpose, [], quads.iter().cloned().map(Triple::from));
    let mut graphs: HashMap<GraphName, Closure<'_>> = HashMap::new();
    for quad in quads {
        graphs.entry(quad.graph_name.clone()).or_insert_with(|| Closure::new(&schema)).insert(quad.into());
    }
    let mut quads: Vec<_> = (graphs.iter())
        .flat_map(|(name, closure)| closure.triples().map(|triple| triple.into_owned().in_graph(name.clone())))
        .collect();
    quads.sort_by_cached_key(Quad::to_string);
    quads
}

fn renamed(quads: &[Quad], name: &dyn Fn(&str) -> Option<NamedNode>) -> Vec<Quad> {
    fn term(own: Term, name: &dyn Fn(&str) -> Option<NamedNode>) -> Term {
        let other = match &own {
            Term::NamedNode(iri) => name(iri.as_str()).map(Term::from),
            Term::Literal(literal) => name(literal.datatype().as_str())
                .map(|datatype| Literal::new_typed_literal(literal.value(), datatype).into()),
            _ => triple_of(own.as_ref()).and_then(|triple| triple_term(parts(triple, name))),
        };
        other.unwrap_or(own)
    }
    fn parts(triple: &Triple, name: &dyn Fn(&str) -> Option<NamedNode>) -> [Term; 3] {
        components(triple).map(|part| term(part.into_owned(), name))
    }
    let quad = |quad: &Quad| {
        let [subject, predicate, object] = parts(&quad.clone().into(), name);
        let other = if let GraphName::NamedNode(graph) = &quad.graph_name { name(graph.as_str()) } else { None };
        let graph = other.map_or_else(|| quad.graph_name.clone(), GraphName::from);
        Triple::from_terms(subject, predicate, object).unwrap().in_graph(graph)
    };
    quads.iter().map(quad).collect()
}
