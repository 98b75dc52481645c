//! What a query costs does not depend on its labels, on the order of its words, or on a source that has little to do with it.

use super::host;
use crate::support::{self, Outcome, answer, oracle, query, run};
use mock_endpoints::{Behaviour, MockEndpoint};

const LABELS: &str = "SERVICE wikibase:label { bd:serviceParam wikibase:language 'en' }";

/// 6,000 things in three classes, of which two are rare and two have a second number.
fn giant() -> MockEndpoint {
    let thing = |n: usize| {
        format!(":tN :type :C{} ; :id N ; :mint :m{} ; rdfs:label 'thing N'@en .\n", n % 3, n % 500)
            .replace('N', &n.to_string())
    };
    let rest = ":C0 :under :Top . :C1 :under :C0 . :t5 a :Rare ; :id -1 . :t6 a :Rare ; :id -2 .";
    MockEndpoint::from_turtle(&((0..6_000).map(thing).collect::<String>() + rest), Behaviour::default())
}

fn little(turtle: &str) -> MockEndpoint {
    MockEndpoint::from_turtle(turtle, Behaviour::default())
}

#[track_caller]
fn assert_cheap(outcome: &Outcome, text: &str) {
    let rows: u64 = outcome.report.sources.iter().map(|source| source.rows).sum();
    assert!(rows < 1_000, "{rows} rows for {text}: {:?}", outcome.report.explanation().operators);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_little_beside_a_giant_costs_little_and_counts_once() {
    let mut hosts = [giant(), little("")];
    let apart = ":mine :type :Mine ; rdfs:label 'mine'@en .";
    let mingled = ":mine :type :C1 ; :id 7, 8 . :t2 :type :C0 . :t3 :type :C0 . _:b :type :C0 . :t9 :id 10 .";
    for outside in [apart, mingled] {
        hosts[1] = little(outside);
        for text in [
            "SELECT (COUNT(*) AS ?n) { ?x :type/:under* :Top }",
            "SELECT ?c (SUM(?i) AS ?sum) (MAX(?i) AS ?most) { ?x :type ?c ; :id ?i } GROUP BY ?c",
            "SELECT (COUNT(*) AS ?n) { ?x :id ?i FILTER NOT EXISTS { ?x :type ?c . ?c :under :Top } }",
            "SELECT ?x { ?x :id ?i OPTIONAL { ?x :type ?c } FILTER(!BOUND(?c)) }",
        ] {
            let outcome = answer(&hosts, text).await;
            assert_cheap(&outcome, text);
            assert!(outcome.complete().is_same(&oracle(&hosts, text)), "{text} beside {outside}");
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_one_source_of_a_query_computes_it_and_labels_come_last() {
    let hosts = [giant(), little(":mine :type :Mine ; rdfs:label 'mine'@en .")];
    for (text, rows) in [
        ("SELECT ?x ?xLabel { ?x :type/:under* :Top LABELS } LIMIT 5", 5),
        ("SELECT ?x ?xLabel { ?x :type :C0 MINUS { ?x :id ?i } LABELS }", 0),
        ("SELECT ?x ?xLabel { ?x :id ?i LABELS } GROUP BY ?x ?xLabel HAVING (COUNT(?i) > 1)", 2),
        ("SELECT ?k (COUNT(*) AS ?n) { ?x :id ?i BIND(FLOOR(?i / 3000) AS ?k) } GROUP BY ?k", 3),
        ("SELECT ?x ?xLabel { ?x :id ?i FILTER(isBlank(?i)) LABELS }", 0),
        ("SELECT ?x ?xLabel { ?x :id ?a, ?b FILTER(?a != ?b) LABELS }", 4),
        ("SELECT ?xLabel { ?x :id ?i LABELS } ORDER BY DESC(STRLEN(STR(?i))) ?i LIMIT 3", 3),
        ("SELECT * { BIND(1 AS ?k) ?x :mint ?m OPTIONAL { ?x :id ?i } ?x a :Rare }", 4),
    ] {
        let outcome = answer(&hosts, &text.replace("LABELS", LABELS)).await;
        assert_cheap(&outcome, text);
        assert_eq!(outcome.complete().len(), rows, "{text}");
        assert!(outcome.complete().column("xLabel").iter().all(|label| label.is_empty() || label.contains("thing")));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn keys_come_before_a_grouping_and_before_a_service() {
    let hosts = [giant(), little(":note :about :t1, :t2 .")];
    let text = "SELECT (COUNT(*) AS ?n) { :C1 :under ?c . ?x :type ?other . ?m :about ?x }";
    let outcome = answer(&hosts, text).await;
    assert_cheap(&outcome, text);
    assert!(outcome.complete().is_same(&oracle(&hosts, text)));
    let text = format!("SELECT * {{ SERVICE <{}> {{ ?x :id ?i }} ?m :about ?x }}", hosts[0].url());
    let outcome = answer(&hosts[1..], &text).await;
    assert_cheap(&outcome, &text);
    assert_eq!(outcome.complete().len(), 2);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_count_in_a_graph_is_the_source_s() {
    let hosts = [host(6_000, ":g { :tN :type :C }"), little(":a :b :c .")];
    for text in [
        "SELECT ?c (COUNT(*) AS ?n) { GRAPH :g { ?x :type ?c } }",
        "SELECT ?c (COUNT(*) AS ?n) FROM :g { ?x :type ?c }",
    ] {
        let outcome = answer(&hosts, &format!("{text} GROUP BY ?c")).await;
        assert_cheap(&outcome, text);
        assert_eq!(outcome.complete().column("n"), ["6000"]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_count_is_sent_once_and_over_no_distinct() {
    let hosts = [giant(), little(":a :b :c .")];
    assert_eq!(answer(&hosts, "SELECT (COUNT(*) AS ?n) { ?x :mint ?m }").await.complete().column("n"), ["6000"]);
    let is_bare = |text: &String| text.matches("COUNT(").count() == 1 && text.contains("AS ?c1) WHERE { ?");
    assert!(hosts[0].queries().iter().any(is_bare), "{:#?}", hosts[0].queries());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_join_that_multiplies_is_made_here() {
    let outcome = answer(&[giant(), little(":a :b :c .")], "SELECT * { ?a :mint ?m . ?b :mint ?m }").await;
    assert_eq!(outcome.report.rows, 72_000);
    assert!(outcome.report.sources[0].rows < 13_000, "{}", outcome.report.sources[0].rows);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_reason_for_an_empty_answer_costs_little() {
    let text = "SELECT * { ?x a :Rare { ?x rdfs:label ?l FILTER(REGEX(?l, '^[A-Z]+$')) } }";
    let outcome = run(&support::federation([&giant(), &little("")]).await, &query(text).with_diagnosis()).await;
    assert_cheap(&outcome, text);
    assert!(outcome.complete().is_empty() && outcome.notes("join with none"), "{:?}", outcome.report.notes);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_long_table_in_a_service_clause_is_sent_in_parts() {
    let strict = Behaviour { max_body_length: Some(20_000), max_url_length: Some(8_000), ..Behaviour::default() };
    let source = support::numbered(3_000, ":tN :id N .", strict);
    let keys: String = (0..5_000).map(|n| format!(":t{n} ")).collect();
    let text =
        format!("SELECT * {{ SERVICE <{}> {{ VALUES ?x {{ {keys}}} ?x :id ?i FILTER(?i > 9) }} }}", source.url());
    assert_eq!(answer([&little("")], &text).await.complete().len(), 2_990);
}
