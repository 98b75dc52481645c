use super::*;
use oxrdf::vocab::xsd;
use oxrdf::{GraphName, Literal, NamedNode, Term};
use spareval::{QueryEvaluator, QueryResults};
use spargebra::SparqlParser;
use std::collections::HashSet;

fn node(number: u8) -> NamedNode {
    NamedNode::new_unchecked(format!("http://example.com/{number}"))
}

fn graph(number: u8) -> GraphName {
    if number == 0 { GraphName::DefaultGraph } else { node(number).into() }
}

fn column(store: &MemoryStore, query: &str) -> Vec<Term> {
    let query = SparqlParser::new().parse_query(query).unwrap();
    let QueryResults::Solutions(rows) = QueryEvaluator::new().prepare(&query).execute(store).unwrap() else {
        panic!("not a SELECT query")
    };
    rows.map(|row| row.unwrap()[0].clone()).collect()
}

#[test]
fn every_pattern_matches_what_a_scan_finds() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut pick = || random.u8(..4);
    let quads: Vec<_> = (0..150).map(|_| Quad::new(node(pick()), node(pick()), node(pick()), graph(pick()))).collect();
    let store = MemoryStore::from_iter(quads.clone());
    // Number 4 is a term that the store does not hold, and 5 leaves the position open.
    for code in 0..6_u16.pow(4) {
        let [s, p, o, g] = [1, 6, 36, 216].map(|unit| Some((code / unit % 6) as u8).filter(|&digit| digit < 5));
        let terms = [s, p, o].map(|number| number.map(|number| Term::from(node(number))));
        let [subject, predicate, object] = terms.each_ref().map(|term| term.as_ref().map(Term::as_ref));
        let name = g.map(graph);
        let name = name.as_ref().map(GraphName::as_ref);
        let expected: HashSet<_> = (quads.iter().map(Quad::as_ref))
            .filter(|quad| subject.is_none_or(|term| term == quad.subject.into()))
            .filter(|quad| predicate.is_none_or(|term| term == quad.predicate.into()))
            .filter(|quad| object.is_none_or(|term| term == quad.object))
            .filter(|quad| name.is_none_or(|name| name == quad.graph_name))
            .collect();
        assert_eq!(store.quads_for_pattern(subject, predicate, object, name).collect::<HashSet<_>>(), expected);
        assert_eq!(store.count(subject, predicate, object, name), expected.len());
    }
}

#[test]
fn literals_keep_their_spelling() {
    let literals = ["01", "1"].map(|form| Term::from(Literal::new_typed_literal(form, xsd::INTEGER)));
    let store: MemoryStore = literals.iter().map(|term| Quad::new(node(1), node(2), term.clone(), graph(0))).collect();
    assert_eq!(column(&store, "SELECT ?o { ?s ?p ?o }"), literals);
    assert_eq!(column(&store, "SELECT ?s { ?s ?p 01 }").len(), 1);
    assert_eq!(column(&store, "SELECT ?s { ?s ?p 001 }").len(), 0);
}

#[test]
fn the_union_default_graph_holds_a_triple_once() {
    let store: MemoryStore = [1, 2].map(|name| Quad::new(node(1), node(2), node(3), graph(name))).into_iter().collect();
    assert_eq!(column(&store, "SELECT ?s { ?s ?p ?o }").len(), 0);
    let store = store.with_union_default_graph();
    assert_eq!(column(&store, "SELECT ?s { ?s ?p ?o }").len(), 1);
    assert_eq!(column(&store, "SELECT ?g { GRAPH ?g { ?s ?p ?o } }").len(), 2);
}
