//! Joins across `owl:sameAs`.

use super::{lines, location, owl, turtle_file};
use crate::support::{self, hosts};
use sluff::Reasoning;

fn same_as() -> Reasoning {
    Reasoning::default().with_same_as()
}

const BRIDGED: &[&str] =
    &[":mint :place :p3 .", ":p3 owl:sameAs :p2 .", ":p1 owl:sameAs :p2 .", ":p1 :name 'Athens' ; :in :attica ."];

#[tokio::test]
async fn links_are_symmetric_and_transitive_across_hosts() {
    let hosts = hosts(BRIDGED);
    let query = "SELECT * { :mint :place ?p . ?p :name ?n }";
    assert!(lines(&hosts, Reasoning::default(), query).await.is_empty());
    assert_eq!(lines(&hosts, same_as(), query).await, ["n=\"Athens\" p=:p1"]);
}

#[tokio::test]
async fn any_name_of_a_group_will_do_in_any_part_of_a_query() {
    let hosts = hosts(BRIDGED);
    for (pattern, expected) in [
        (":p2 :in ?x", &["x=:attica"][..]),
        ("?x :place :p1", &["x=:mint"]),
        (":mint :place ?x FILTER(?x = :p2) :p1 :in []", &["x=:p2"]),
        ("VALUES ?x { :p2 :p3 } ?x :in []", &["x=:p2", "x=:p2"]),
        (":p3 :in* ?x . :p2 :in []", &["x=:attica", "x=:p2"]),
        (":mint :place ?x MINUS { ?x :name [] }", &[]),
        (":mint :place/owl:sameAs/:in ?x", &["x=:attica"]),
    ] {
        assert_eq!(lines(&hosts, same_as(), &format!("SELECT ?x {{ {pattern} }}")).await, expected, "{pattern}");
    }
    let bound = support::query("SELECT ?x { ?p :in ?x . :p1 :name [] }")
        .with_binding("p", oxrdf::NamedNode::new("http://ex/p3").unwrap());
    let outcome = support::run(&support::federation(&hosts).await, &bound.with_reasoning(same_as())).await;
    assert_eq!(outcome.complete().lines(), ["x=:attica"]);
}

#[tokio::test]
async fn a_large_group_gives_one_row() {
    let links: String = (1..500).map(|n| format!(":a{n} owl:sameAs :a0 . :b{n} owl:sameAs :b{} . ", n - 1)).collect();
    let facts: String = (0..500).map(|n| format!(":a{n} :p :b{n} . ")).collect();
    let hosts = hosts(&[&links, &facts]);
    assert_eq!(lines(&hosts, same_as(), "SELECT * { ?a :p ?b . ?c :p ?b }").await, ["a=:a0 b=:b0 c=:a0"]);
    assert_eq!(lines(&hosts, same_as(), "SELECT * { :a7 :p ?b }").await, ["b=:b0"]);
}

#[tokio::test]
async fn links_that_the_query_does_not_touch_are_not_fetched() {
    let links: String = (0..6_000).map(|n| format!(":a{n} owl:sameAs :b{n} . ")).collect();
    let hosts = hosts(&[&links, ":x :p :a17 .", ":b17 :q 1 ."]);
    assert_eq!(lines(&hosts, same_as(), "SELECT ?n { :x :p/:q ?n }").await, ["n=1"]);
    assert!(hosts[0].counters().rows_sent < 500);
}

#[tokio::test]
async fn a_blank_node_can_be_a_synonym_and_a_literal_cannot() {
    let hosts = hosts(&["[ owl:sameAs :a ; :p 1 ] . :a owl:sameAs 'x' . :b owl:sameAs 'x' ; :p 2 .", ":a :q 3 ."]);
    assert_eq!(lines(&hosts, same_as(), "SELECT * { ?x :p ?n ; :q 3 }").await, ["n=1 x=:a"]);
    assert_eq!(lines(&hosts, same_as(), "SELECT * { :a :p ?n }").await, ["n=1"]);
}

#[tokio::test]
async fn rules_see_through_links() {
    let ontology =
        turtle_file(":in a owl:TransitiveProperty . :Town rdfs:subClassOf :Place . :City owl:sameAs :Town .");
    let hosts = hosts(&[":a :in :b1 ; a :City .", ":b1 owl:sameAs :b2 .", ":b2 :in :c ."]);
    let reasoning = owl().with_same_as().with_ontology(location(&ontology));
    assert_eq!(lines(&hosts, reasoning, "SELECT * { ?x :in :c ; a :Place }").await, ["x=:a"]);
}

#[tokio::test]
async fn services_and_computed_iris_join_under_any_name() {
    let (hosts, service) = (hosts(BRIDGED), hosts(&[":p2 :founded 508 ."]));
    let federation = support::federation(&hosts).await;
    for pattern in [
        format!(":mint :place ?p . SERVICE <{}> {{ ?p :founded 508 }}", service[0].url()),
        "BIND(IRI(CONCAT('http://ex/', 'p3')) AS ?p) ?p :in :attica".to_owned(),
    ] {
        let query = support::query(&format!("SELECT * {{ {pattern} }}")).with_reasoning(same_as());
        assert_eq!(support::run(&federation, &query).await.complete().lines(), ["p=:p1"], "{pattern}");
    }
}
