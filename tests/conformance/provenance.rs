//! The sources that made each row.

use crate::support::{federation, hosts, query, run};
use mock_endpoints::MockEndpoint;

/// Each row with the letters of its sources, such as `s=:a from AB`.
async fn traced(sources: &[MockEndpoint], others: &[MockEndpoint], text: &str) -> Vec<String> {
    let outcome = run(&federation(sources).await, &query(text).with_provenance()).await;
    let line = |(row, solution): (&sluff::Row, _)| {
        let named = sources
            .iter()
            .chain(others)
            .zip('A'..)
            .filter(|(host, _)| row.sources().iter().any(|url| url == host.url()));
        let letters: String = named.map(|(_, letter)| letter).collect();
        assert_eq!(letters.len(), row.sources().len(), "{:?}", row.sources());
        format!("{} from {letters}", crate::support::Bag(vec![solution]).lines()[0])
    };
    let mut lines: Vec<_> = outcome.rows.iter().zip(outcome.complete().0).map(line).collect();
    lines.sort();
    lines
}

#[tokio::test]
async fn a_row_names_the_sources_of_its_triples_and_no_other() {
    let hosts = hosts(&[":a :p :x . :b :p :y . :y :q 2 .", ":x :q 1 .", ":x :r 3 . :y :next :z . :z :q 9 ."]);
    for (text, expected) in [
        ("SELECT ?s { ?s :p ?o . ?o :q ?v }", &["s=:a from AB", "s=:b from A"][..]),
        ("SELECT ?s { ?s :p ?o OPTIONAL { ?o :r ?v } }", &["s=:a from AC", "s=:b from A"]),
        ("SELECT ?s { ?s :p ?o MINUS { ?o :r ?v } }", &["s=:b from A"]),
        (
            "SELECT ?v { { :x :q ?v } UNION { :x :r ?v } UNION { BIND(0 AS ?v) } }",
            &["v=0 from ", "v=1 from B", "v=3 from C"],
        ),
        ("SELECT ?o { :b (:p|:next)+ ?o }", &["o=:y from A", "o=:z from AC"]),
        ("SELECT (SUM(?v) AS ?n) { ?s :p/:q ?v }", &["n=3 from AB"]),
        ("CONSTRUCT { :a :v ?v } { :a :p/:r ?v }", &["object=3 predicate=:v subject=:a from AC"]),
    ] {
        assert_eq!(traced(&hosts, &[], text).await, expected, "{text}");
    }
}

#[tokio::test]
async fn provenance_does_not_repeat_a_row() {
    let hosts = hosts(&[":a :p 1 . :b :q 1 .", ":a :p 1 . :c :q 1 ."]);
    for text in ["SELECT ?o { :a :p ?o }", "SELECT DISTINCT ?o { ?s :q ?o }"] {
        let lines = traced(&hosts, &[], text).await;
        assert!(lines.len() == 1 && lines[0].len() > "o=1 from ".len(), "{text}: {lines:?}");
    }
}

#[tokio::test]
async fn a_lone_endpoint_and_a_service_are_named() {
    let (sources, others) = (hosts(&[":a :p :x ."]), hosts(&[":x :q 1 ."]));
    assert_eq!(traced(&sources, &[], "SELECT ?s { ?s :p ?o }").await, ["s=:a from A"]);
    let text = format!("SELECT ?v {{ ?s :p ?o SERVICE <{}> {{ ?o :q ?v }} }}", others[0].url());
    assert_eq!(traced(&sources, &others, &text).await, ["v=1 from AB"]);
}

#[tokio::test]
async fn a_row_that_only_needs_a_graph_names_the_source_of_that_graph() {
    let hosts = hosts(&[":a :p 1 .", ":g { :a :p 2 }"]);
    assert_eq!(traced(&hosts, &[], "SELECT ?g { GRAPH ?g {} }").await, ["g=:g from B"]);
}
