//! Each kind of axiom, with the axiom on one host and the facts on others.

use super::{ask, lines, owl, rdfs};
use crate::support::{self, hosts};
use mock_endpoints::{Behaviour, MockEndpoint, Profile};
use sluff::Reasoning;

/// The hosts, a pattern, and the rows of `SELECT *`.
type Case = (&'static [&'static str], &'static str, &'static [&'static str]);

const PETS: &[&str] = &[
    ":Dog rdfs:subClassOf :Animal . :owns rdfs:domain :Owner",
    ":rex a :Dog, :Animal . :fido a :Dog",
    ":ann :owns :rex",
];

const RDFS: &[Case] = &[
    (PETS, "?x a :Animal", &["x=:fido", "x=:rex"]),
    (PETS, ":fido a ?c", &["c=:Animal", "c=:Dog"]),
    (PETS, ":ann ?p ?o", &["o=:Owner p=rdf:type", "o=:rex p=:owns"]),
    (PETS, "?x a :Animal FILTER NOT EXISTS { ?o :owns ?x ; a :Owner }", &["x=:fido"]),
    (PETS, "?x a :Animal OPTIONAL { ?o :owns ?x ; a :Owner }", &["o=:ann x=:rex", "x=:fido"]),
    (PETS, "?x a :Dog MINUS { ?x a :Animal }", &[]),
    (PETS, "?c rdfs:subClassOf :Animal . :fido a ?c", &["c=:Animal", "c=:Dog"]),
    (&[":p rdfs:subPropertyOf :q", ":q rdfs:range :C", ":a :p :b, 'text'"], "?x a :C", &["x=:b"]),
    (&[":p rdfs:subPropertyOf :q", ":a :p :b", ":b :q :c"], ":a :q+ ?x", &["x=:b", "x=:c"]),
    (&[":p rdfs:subPropertyOf :q", ":a :p :a, :b"], "?x :q ?x", &["x=:a"]),
    (&[":p rdfs:subPropertyOf :q", ":a :p 1, 7", ":b :q 9"], "?x :q ?n FILTER(?n > 5)", &["n=7 x=:a", "n=9 x=:b"]),
    (&[":A rdfs:subClassOf :B", ":B rdfs:subClassOf :A", ":a a :A . :b a :B"], "?x a :A", &["x=:a", "x=:b"]),
    (&[":kind rdfs:subPropertyOf rdf:type . :A rdfs:subClassOf :B", ":a :kind :A"], "?x a :B", &["x=:a"]),
    (
        &[":A rdfs:subClassOf :B", "[ a :A, :B ; :name 'n' ]", "[ a :A ; :name 'm' ]"],
        "[ a :B ; :name ?n ]",
        &["n=\"m\"", "n=\"n\""],
    ),
    (&[":g { :A rdfs:subClassOf :B }", ":a a :A"], "?x a :B", &["x=:a"]),
    (&[":under rdfs:subPropertyOf rdfs:subClassOf", ":A :under :B", ":a a :A"], "?x a :B", &["x=:a"]),
    (&[":A rdfs:subClassOf :B", ":g { :a a :A } :b a :A"], "GRAPH ?g { ?x a :B }", &["g=:g x=:a"]),
];

const OWL: &[Case] = &[
    (&[":A owl:equivalentClass :B", ":a a :A", ":b a :B"], "?x a :A", &["x=:a", "x=:b"]),
    (&[":p owl:equivalentProperty :q", ":a :p 1", ":a :q 1, 2"], ":a :p ?n", &["n=1", "n=2"]),
    (&[":p owl:inverseOf :q", ":a :p :b, 'text'"], "?x :q ?y", &["x=:b y=:a"]),
    (&[":p owl:inverseOf :q", ":a :p :b", ":b :q :c"], "?x :q ?y FILTER(?y = :a)", &["x=:b y=:a"]),
    (&[":p a owl:SymmetricProperty", ":a :p :b", ":b :p :a, :c"], "?x :p :b", &["x=:a", "x=:c"]),
    (&[":p a owl:TransitiveProperty", ":a :p :b . :c :p :a", ":b :p :c"], ":a :p ?x", &["x=:a", "x=:b", "x=:c"]),
    (
        &[":uncle owl:propertyChainAxiom (:parent :brother)", ":a :parent :b", ":b :brother :c"],
        "?x :uncle ?y",
        &["x=:a y=:c"],
    ),
    (&[":C owl:intersectionOf (:A :B)", ":a a :A . :b a :A", ":a a :B . :c a :C"], "?x a :C, :B", &["x=:a", "x=:c"]),
    (&[":g { :C owl:intersectionOf (:A :B) }", ":a a :A, :B . :b a :A"], "?x a :C", &["x=:a"]),
    (&[":C owl:unionOf (:A :B)", ":a a :A", ":a a :B . :b a :B"], "?x a :C", &["x=:a", "x=:b"]),
    (
        &[":Red owl:equivalentClass [ owl:onProperty :colour ; owl:hasValue :red ]", ":a a :Red", ":b :colour :red"],
        "?x a :Red ; :colour ?c",
        &["c=:red x=:a", "c=:red x=:b"],
    ),
    (
        &[
            "[ owl:onProperty :p ; owl:someValuesFrom :C ] rdfs:subClassOf :C",
            ":a :p :b . :c a :C",
            ":b :p :c . :d :p :e",
        ],
        "?x a :C",
        &["x=:a", "x=:b", "x=:c"],
    ),
    (
        &[":A rdfs:subClassOf [ owl:onProperty :p ; owl:allValuesFrom :B ]", ":a a :A", ":a :p :b . :c :p :d"],
        "?x a :B",
        &["x=:b"],
    ),
    (&[":a a [ owl:onProperty :p ; owl:allValuesFrom :B ]", ":a :p :b"], "?x a :B", &["x=:b"]),
    (
        &[
            ":A rdfs:subClassOf [ owl:onProperty :p ; owl:someValuesFrom :C ]",
            ":B owl:equivalentClass [ owl:onProperty :p ; owl:someValuesFrom :C ]",
            ":a a :A",
        ],
        ":a a ?c",
        &["c=:A", "c=:B"],
    ),
    (
        &[":p a owl:TransitiveProperty", ":g { :a :p :b } :h { :b :p :c }", ":g { :b :p :d }"],
        "GRAPH ?g { :a :p ?x }",
        &["g=:g x=:b", "g=:g x=:d"],
    ),
];

async fn check(cases: &[Case], reasoning: Reasoning, behaviour: Behaviour) {
    for (data, pattern, expected) in cases {
        let hosts: Vec<_> =
            data.iter().map(|turtle| MockEndpoint::from_turtle(&ended(turtle), behaviour.clone())).collect();
        assert_eq!(
            lines(&hosts, reasoning.clone(), &format!("SELECT * {{ {pattern} }}")).await,
            *expected,
            "{pattern} over {data:?}"
        );
    }
}

fn ended(turtle: &str) -> String {
    format!("{turtle}{}", if turtle.ends_with('}') { "" } else { " ." })
}

#[tokio::test]
async fn rdfs_rules() {
    check(RDFS, rdfs(), Behaviour::default()).await;
}

#[tokio::test]
async fn owl_rules() {
    check(OWL, owl(), Behaviour::default()).await;
}

#[tokio::test]
async fn owl_includes_rdfs() {
    check(RDFS, owl(), Behaviour::default()).await;
}

#[tokio::test]
async fn stores_with_a_dialect_of_their_own_reason_alike() {
    check(&OWL[..12], owl(), Profile::Virtuoso.into()).await;
}

#[tokio::test]
async fn nothing_is_entailed_unless_asked_for() {
    let hosts = hosts(&[":Dog rdfs:subClassOf :Animal . :Dog owl:equivalentClass :Hound . :fido a :Dog ."]);
    assert!(lines(&hosts, Reasoning::default(), "SELECT * { ?x a :Animal }").await.is_empty());
    assert_eq!(lines(&hosts, rdfs(), "SELECT * { ?x a :Animal }").await, ["x=:fido"]);
    assert!(lines(&hosts, rdfs(), "SELECT * { ?x a :Hound }").await.is_empty());
}

#[tokio::test]
async fn recursion_reaches_its_fixpoint_on_a_chain_that_changes_host_at_every_step() {
    let links =
        |parity: usize| (parity..30).step_by(2).map(|n| format!(":n{n} :in :n{} . ", n + 1)).collect::<String>();
    let hosts = hosts(&[":in rdfs:subPropertyOf :within . :within a owl:TransitiveProperty .", &links(0), &links(1)]);
    assert_eq!(lines(&hosts, owl(), "SELECT * { ?x :within :n30 }").await.len(), 30);
    assert_eq!(lines(&hosts, owl(), "SELECT * { ?x :within ?y }").await.len(), 30 * 31 / 2);
}

#[tokio::test]
async fn every_query_form_sees_entailed_triples() {
    let hosts = hosts(&[":Dog rdfs:subClassOf :Animal .", ":fido a :Dog . :g { :rex a :Dog } :h { :bo a :Dog }"]);
    assert_eq!(ask(&hosts, rdfs(), "ASK { :fido a :Animal }").await.rows.len(), 1);
    assert_eq!(ask(&hosts, rdfs(), "DESCRIBE :fido").await.complete().column("object"), [":Animal", ":Dog"]);
    assert_eq!(ask(&hosts, rdfs(), "CONSTRUCT WHERE { ?x a :Animal }").await.complete().column("subject"), [":fido"]);
    assert_eq!(lines(&hosts, rdfs(), "SELECT * FROM :g FROM :h { ?x a :Animal }").await, ["x=:bo", "x=:rex"]);
}

#[tokio::test]
async fn a_derived_row_names_the_sources_of_its_facts() {
    let hosts = hosts(&[":uncle owl:propertyChainAxiom (:parent :brother) .", ":a :parent :b .", ":b :brother :c ."]);
    let query = support::query("SELECT * { ?x :uncle ?y }").with_reasoning(owl()).with_provenance();
    let outcome = support::run(&support::federation(&hosts).await, &query).await;
    assert_eq!(outcome.rows[0].sources(), [hosts[0].url(), hosts[1].url(), hosts[2].url()]);
}

#[tokio::test]
async fn a_derived_row_names_its_axioms_and_their_ontology() {
    let ontology =
        super::turtle_file(":Dog rdfs:subClassOf :Pet . :Pet rdfs:subClassOf :Animal . :Cat rdfs:subClassOf :Pet .");
    let hosts = hosts(&[":fido a :Dog . :bo a :Animal ."]);
    let reasoning = rdfs().with_ontology(super::location(&ontology));
    let query = support::query("SELECT * { ?x a :Animal } ORDER BY ?x").with_reasoning(reasoning).with_provenance();
    let rows = support::run(&support::federation(&hosts).await, &query).await.rows;
    assert_eq!((rows[0].sources(), rows[0].axioms()), (&[hosts[0].url().to_owned()][..], &[][..]));
    assert_eq!(rows[1].sources(), [hosts[0].url().to_owned(), super::location(&ontology).to_owned()]);
    assert_eq!(
        rows[1].axioms().join("; ").replace("http://ex/", ""),
        "<Pet> rdfs:subClassOf <Animal>; <Dog> rdfs:subClassOf <Pet>"
    );
}
