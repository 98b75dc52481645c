//! A large source costs what the answer costs.

use super::host;
use crate::support::{self, Outcome, answer, oracle, query, run};
use mock_endpoints::{Behaviour, MockEndpoint, Profile};
use sluff::Federation;

/// 12,000 things with a class, a size and a label, and a small source that labels some of them again.
fn giant_and_small(behaviour: Behaviour) -> [MockEndpoint; 2] {
    let thing = |n: usize| {
        let born = format!("'{}-06-01T00:00:00Z'^^xsd:dateTime", 1_000 + n % 1_000);
        format!(":tN a :C{} ; :size {} ; :born {born} ; rdfs:label 'thing N'@en .\n", n % 3, n * 7 % 12_007)
            .replace('N', &n.to_string())
    };
    let giant = (0..12_000).map(thing).collect::<String>() + ":C0 rdfs:label 'zero'@en . :C1 rdfs:label 'one'@en .";
    [
        MockEndpoint::from_turtle(&giant, behaviour),
        host(20, ":mN :about :tN ; :name 'thing N'@en . :tN rdfs:label 'thing N'@en ."),
    ]
}

fn rows_moved(outcome: &Outcome) -> u64 {
    outcome.report.sources.iter().map(|source| source.rows).sum()
}

#[tokio::test(flavor = "multi_thread")]
async fn few_rows_move_for_a_small_answer() {
    let hosts = giant_and_small(Behaviour::default());
    for text in [
        "SELECT ?l (SUM(?n) AS ?sum) { ?t a ?c ; :size ?n . ?c rdfs:label ?l } GROUP BY ?l",
        "SELECT ?l { ?t :size ?n ; rdfs:label ?l } ORDER BY DESC(?n) ?l LIMIT 5",
        "SELECT (COUNT(*) AS ?n) { ?t a :C1 FILTER NOT EXISTS { ?t :size 7 } }",
        "SELECT (COUNT(*) AS ?n) { ?t rdfs:label ?l }",
        "SELECT DISTINCT ?l { ?t a ?c ; :size ?n . ?c rdfs:label ?l }",
        "SELECT * { VALUES ?c { :C0 :C1 } ?m :about ?t . ?t a ?c }",
        "SELECT * { ?m :name ?a . ?t rdfs:label ?b FILTER(?a = ?b) }",
        "SELECT ?t { ?t :born ?d FILTER(YEAR(?d) = 1901) }",
        "SELECT ?t { ?t a :C2 ; rdfs:label ?l FILTER REGEX(?l, 'THING 1199', 'i') }",
    ] {
        // A query that can stream is planned without a slow source's counts, and any other waits for them.
        let slow = usize::from(!text.contains(" AS ") && !text.contains("ORDER BY"));
        hosts[slow].set_behaviour(Behaviour::with_latency(std::time::Duration::from_millis(400)));
        hosts[1 - slow].set_behaviour(Behaviour::default());
        let outcome = answer(&hosts, text).await;
        assert!(rows_moved(&outcome) < 1_500, "{text}: {:?}", outcome.report.explanation());
        let expected =
            oracle(&hosts, &text.replace("?t rdfs:label ?b FILTER(?a = ?b)", "?t rdfs:label ?a BIND(?a AS ?b)"));
        assert!(!expected.is_empty() && outcome.complete().is_same(&expected), "{text}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_aggregate_that_is_cut_or_partial_is_not_used() {
    let text = "SELECT ?n (COUNT(*) AS ?things) { ?t :born ?n } GROUP BY ?n";
    for behaviour in [
        Behaviour { row_cap: Some(600), ..Profile::Virtuoso.into() },
        Behaviour { partial_after: Some(700), ..Profile::Virtuoso.into() },
    ] {
        let counts = answer(&giant_and_small(behaviour), text).await.complete().column("things");
        assert!(
            counts.len() == 1_000 && counts.iter().all(|count| *count == counts[0] && count.contains("12")),
            "{counts:?}"
        );
    }
}

#[tokio::test]
async fn a_filter_in_a_graph_clause_lists_no_graphs() {
    let hosts = [host(3_000, ":gN { :sN :v N } :g0 { :x :v 5 }"), host(1, ":y :w N .")];
    let outcome = answer(&hosts, "SELECT * { GRAPH ?g { :x :v ?o FILTER(?o > 1) } }").await;
    assert_eq!((outcome.complete().len(), rows_moved(&outcome)), (1, 1));
}

#[tokio::test(flavor = "multi_thread")]
async fn rows_that_pass_through_are_not_kept() {
    let source = host(60_000, ":subjectN :p 'value N' .");
    let federation = Federation::builder().with_source(source.url()).build().await.unwrap();
    let outcome = run(&federation, &query("SELECT * { ?s :p ?o }").with_memory_limit(2 << 20)).await;
    assert_eq!(outcome.complete().len(), 60_000);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_sort_under_a_limit_keeps_only_its_first_rows() {
    let file = support::turtle_file(&(0..1_001).map(|n| format!(":s{n} :p {n} .")).collect::<String>());
    let federation = Federation::builder().with_file(file.path()).build().await.unwrap();
    let top = query("SELECT ?b { ?a :p ?m . ?b :p ?n } ORDER BY ?n LIMIT 1").with_memory_limit(8 << 20);
    assert_eq!(run(&federation, &top).await.complete().lines(), ["b=:s0"]);
}
