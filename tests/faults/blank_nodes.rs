//! Blank nodes that do not fit under a row cap.

use crate::support::{location, numbered, query, run, turtle_file};
use mock_endpoints::{Behaviour, MockEndpoint};
use sluff::{Federation, Verdict};

fn capped(rows: usize) -> Behaviour {
    Behaviour { row_cap: Some(rows), shuffle: true, ..Behaviour::default() }
}

async fn beside_a_file(host: &MockEndpoint, text: &str) -> crate::support::Outcome {
    let file = turtle_file(":own :distribution [ :url :ours ] .");
    let federation = Federation::builder().with_source(host.url()).with_source(location(&file)).build().await.unwrap();
    run(&federation, &query(text)).await
}

#[tokio::test(flavor = "multi_thread")]
async fn they_are_fetched_by_the_iris_that_lead_to_them() {
    let host = numbered(300, ":dN a :Set ; :distribution [ :url :uN ; :checksum [ :value 'N' ] ] .", capped(100));
    for (text, rows) in [
        ("SELECT ?d ?u { ?d :distribution [ :url ?u ] }", 301),
        ("SELECT ?u { :d7 :distribution [ :url ?u ] }", 1),
        ("SELECT DISTINCT ?b { ?d a :Set ; :distribution ?b OPTIONAL { ?b :url ?u } }", 300),
        ("SELECT ?c ?v { ?c :value ?v }", 300),
        ("SELECT * { ?d :distribution/:checksum/:value ?v FILTER(STRAFTER(STR(?d), '/d') = ?v) }", 300),
    ] {
        assert_eq!(beside_a_file(&host, text).await.complete().len(), rows, "{text}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_node_that_several_iris_lead_to_stays_one() {
    let shared = |number: usize| format!(":d{number} :distribution _:b{0} . _:b{0} :url :u{0} .", number % 150);
    let data: String = (0..300).map(shared).collect();
    let host = MockEndpoint::from_turtle(&data, capped(100));
    let outcome = beside_a_file(
        &host,
        "SELECT (COUNT(*) AS ?n) (COUNT(DISTINCT ?b) AS ?nodes) { ?d :distribution ?b . ?b :url ?u }",
    )
    .await;
    assert_eq!(outcome.complete().lines(), ["n=301 nodes=151"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn those_that_cannot_be_divided_make_the_answer_incomplete() {
    for template in [":d :distribution [ :url :uN ] .", "[] :distribution [ :url :uN ] ."] {
        let outcome =
            beside_a_file(&numbered(300, template, capped(100)), "SELECT * { ?d :distribution [ :url ?u ] }").await;
        assert_eq!(outcome.report.verdict, Verdict::Incomplete, "{template}");
    }
}
