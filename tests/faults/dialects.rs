//! Each habit of the test bed, met in a federation, as the only source and behind `SERVICE`.

use super::{host, plain, problem_of};
use crate::support::{Bag, answer, federation, oracle, query, run};
use futures::future::join_all;
use mock_endpoints::{Behaviour, Ending, Failure, HttpMethod, MockEndpoint, Profile, Refusal, Rewriting, Spelling};
use oxrdf::{GraphName, NamedNode, Quad, Term};
use sluff::Tuning;

const JOIN: &str = "SELECT ?person ?country { ?person :livesIn ?name . ?town :name ?name ; :in ?country }";
const ALONE: [&str; 3] = [
    "SELECT ?country { ?town :name ?name ; :in ?country }",
    r#"SELECT ?town { ?town :name "town 7" }"#,
    "ASK { :t7 :in ?country }",
];

async fn assert_right(behaviour: Behaviour) {
    let people = host(90, r#":pN :livesIn "town N" ."#, plain());
    let towns = host(120, r#":tN :name "town N" ; :in :here ."#, behaviour.clone());
    let both = [&people, &towns];
    let check = |rows: Bag, expected: Bag, text: &str| {
        assert!(rows.is_same(&expected), "{text} under {behaviour:?}\n{}", rows.difference_from(&expected));
    };
    let mut by_keys = Tuning::default();
    (by_keys.sample_rows, by_keys.fetches_whole) = (0, false);
    for tuning in [Tuning::default(), by_keys] {
        let outcome = run(&federation(both).await, &query(JOIN).with_tuning(tuning)).await;
        check(outcome.complete(), oracle(both, JOIN), JOIN);
    }
    for text in ALONE {
        check(answer([&towns], text).await.complete(), oracle([&towns], text), text);
    }
    // A clause has the endpoint's own meaning, so one that repeats triples needs DISTINCT.
    let clause = format!("SERVICE <{}> {{ ?town :name ?name ; :in ?country }}", towns.url());
    let distinct = if behaviour.duplicates > 0 { "DISTINCT" } else { "" };
    let text = format!("SELECT {distinct} ?person ?country {{ ?person :livesIn ?name {clause} }}");
    check(answer([&people], &text).await.complete(), oracle(both, JOIN), &text);
}

async fn assert_right_under(behaviours: impl IntoIterator<Item = Behaviour>) {
    join_all(behaviours.into_iter().map(assert_right)).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn methods_lengths_and_redirects() {
    let get = Some(HttpMethod::Get);
    assert_right_under([
        Behaviour { only_method: Some(HttpMethod::Post), require_contact: true, ..plain() },
        Behaviour { only_method: get, html_for_refused_method: true, ..plain() },
        Behaviour { only_method: get, max_url_length: Some(2_000), ..plain() },
        Behaviour { max_url_length: Some(300), max_body_length: Some(3_000), ..plain() },
        Behaviour { redirect: Some(301), ..plain() },
        Behaviour { redirect: Some(303), gzip: true, ..plain() },
    ])
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn missing_syntax() {
    assert_right_under([
        Behaviour { no_values: true, ..plain() },
        Behaviour { max_values: Some(25), ..plain() },
        Behaviour { no_count: true, no_ask: true, ..plain() },
        Behaviour { no_values: true, no_subqueries: true, no_count: true, ..plain() },
    ])
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn spellings_of_results_and_terms() {
    assert_right_under([
        Behaviour { xml_only: true, ask_as_table: true, ..plain() },
        Behaviour { single_accept: true, typed_literal: true, ..plain() },
        Behaviour { strings: Some(Spelling::Plain), ..plain() },
        Behaviour { strings: Some(Spelling::Typed), ..plain() },
        Behaviour { duplicates: 2, ..plain() },
    ])
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn cut_results() {
    let endings = [
        Ending::Disconnect,
        Ending::Nothing,
        Ending::Blazegraph,
        Ending::Qlever,
        Ending::Fuseki,
        Ending::Oxigraph,
        Ending::Neptune,
    ];
    let refusals =
        [Refusal::Gateway, Refusal::Virtuoso, Refusal::Blazegraph, Refusal::Qlever, Refusal::Fuseki, Refusal::Neptune];
    assert_right_under(endings.map(|ending| Behaviour { break_after: Some(70), ending, ..plain() })).await;
    assert_right_under(refusals.map(|refusal| Behaviour { refuse_over: Some(70), refusal, ..plain() })).await;
    assert_right_under([
        Behaviour { partial_after: Some(70), ..plain() },
        Behaviour { row_cap: Some(50), shuffle: true, max_sorted_rows: Some(60), ..plain() },
        Behaviour { row_cap: Some(37), row_cap_header: true, ..plain() },
    ])
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn profiles() {
    let busy = Behaviour { max_in_flight: Some(1), ..plain() };
    let hiccup = Behaviour { fail_after: 1, fail_times: Some(2), ..Behaviour::failing(Failure::BadGateway) };
    let virtuoso = Profile::Virtuoso.apply(Behaviour {
        row_cap: Some(40),
        strings: Some(Spelling::Typed),
        duplicates: 1,
        ..plain()
    });
    assert_right_under([
        virtuoso,
        Profile::Wikidata.into(),
        Profile::Qlever.into(),
        Profile::Neptune.into(),
        busy,
        hiccup,
    ])
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_count_is_not_inflated_by_a_triple_in_two_graphs() {
    let host = MockEndpoint::from_turtle(":g { :a :p 1, 2 } :h { :a :p 1 }", Profile::Virtuoso.into());
    let rows = answer([&host], "SELECT (STR(COUNT(*)) AS ?n) { ?s :p ?o }").await.complete();
    assert_eq!(rows.column("n"), [r#""2""#]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_rewritten_key_still_joins() {
    let numbers = MockEndpoint::from_turtle(":a :p 7 .", plain());
    let rewriting = host(600, ":bN :q N .", Behaviour { rewrite_literals: Some(Rewriting::Qlever), ..plain() });
    let by_keys = Tuning { fetches_whole: false, ..Tuning::default() };
    let text = "SELECT ?b { ?a :p ?n . ?b :q ?n }";
    let outcome = run(&federation([&numbers, &rewriting]).await, &query(text).with_tuning(by_keys)).await;
    outcome.complete().assert_same(&oracle([&numbers, &rewriting], text));
}

#[tokio::test(flavor = "multi_thread")]
async fn an_iri_that_is_not_valid_joins_and_stays_text() {
    let node = NamedNode::new_unchecked;
    let odd = node("http://ex/a> ) } ?x ?y ?z . VALUES (?w) { ( <b");
    let quad = |subject, predicate, object: Term| Quad::new(subject, node(predicate), object, GraphName::DefaultGraph);
    let first = MockEndpoint::start([quad(node("http://ex/s"), "http://ex/p", odd.clone().into())], plain());
    let second = MockEndpoint::start(
        [odd, node("http://ex/other")].map(|subject| quad(subject, "http://ex/q", node("http://ex/o").into())),
        plain(),
    );
    let text = format!("SELECT ?o {{ ?s :p ?x SERVICE <{}> {{ ?x :q ?o }} }}", second.url());
    assert_eq!(answer([&first], &text).await.complete().len(), 1);
    assert!(!second.queries().concat().contains("?x ?y ?z"));
}

#[tokio::test(flavor = "multi_thread")]
async fn blank_nodes_beyond_a_cap_join_if_their_labels_last_and_are_reported_if_not() {
    let text = "SELECT ?s ?n { ?s :p ?b . ?b :q ?n }";
    let capped = Behaviour { row_cap: Some(50), row_cap_header: true, ..plain() };
    let other = host(2, ":oN :p [ :q N ] .", plain());
    let lasting = host(80, ":sN :p [ :q N ] .", Behaviour { stable_blank_labels: true, ..capped.clone() });
    answer([&other, &lasting], text).await.complete().assert_same(&oracle([&other, &lasting], text));

    let passing = host(80, ":s :p [ :q N ] .", capped);
    let outcome = answer([&other, &passing], text).await;
    assert!(problem_of(passing.url(), &outcome).contains("blank nodes"));
    assert!(outcome.bag().is_part_of(&oracle([&other, &passing], text)));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_join_at_one_blank_node_fits_under_a_cap_that_all_of_them_pass() {
    let capped = host(400, ":dN :dist [ :url :uN ] .", Behaviour { row_cap: Some(100), ..plain() });
    let other = host(1, ":z :z :z .", plain());
    assert_eq!(answer([&capped, &other], "SELECT ?u { :d5 :dist/:url ?u }").await.complete().lines(), ["u=:u5"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_graphs_of_a_lone_source_do_not_overrule_from() {
    let host = MockEndpoint::from_turtle(":open { :a :p 1 } :other { :a :p 2 }", plain());
    let endpoint = sluff::Endpoint::new(host.url()).with_graph(NamedNode::new_unchecked("http://ex/open"));
    let federation = sluff::Federation::builder().with_endpoint(endpoint).build().await.unwrap();
    for (dataset, rows) in [("", 1), ("FROM :open", 1), ("FROM :other", 0), ("FROM NAMED :open", 0)] {
        let outcome = run(&federation, &query(&format!("SELECT * {dataset} {{ ?s :p ?o }}"))).await;
        assert_eq!(outcome.complete().len(), rows, "{dataset}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn limits_follow_an_endpoint_to_where_it_has_moved() {
    let target = host(50, ":aN :p N .", Behaviour::with_latency(std::time::Duration::from_millis(30)));
    let moved = host(0, "", Behaviour { redirect_to: Some(target.url().to_owned()), ..plain() });
    let builder = sluff::Federation::builder().with_private_addresses().without_cache();
    let federation =
        builder.with_endpoint(sluff::Endpoint::new(moved.url()).with_max_concurrency(1)).build().await.unwrap();
    let all = query("SELECT * { ?s :p ?o }");
    join_all((0..4).map(async |_| run(&federation, &all).await.complete())).await;
    assert_eq!(target.counters().peak_in_flight, 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_offset_skips_as_many_rows_as_it_says_on_a_lone_endpoint() {
    let capped = Behaviour { row_cap: Some(100), shuffle: true, ..plain() };
    let repeating = Behaviour { duplicates: 1, ..Profile::Virtuoso.into() };
    for (behaviour, modifiers, expected) in [
        (capped.clone(), "OFFSET 130 LIMIT 200", 120),
        (capped, "ORDER BY ?o OFFSET 130", 120),
        (repeating, "OFFSET 300 LIMIT 1", 0),
    ] {
        let alone = host(250, ":sN :p 1 .", behaviour);
        let rows = answer([&alone], &format!("SELECT * {{ ?s :p ?o }} {modifiers}")).await.complete();
        assert_eq!(rows.0.len(), expected, "{modifiers}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_round_number_of_rows_is_found_whole_without_a_subquery() {
    let (tags, service) =
        (host(25, ":sN :tag N .", plain()), host(25, ":sN :p N .", Behaviour { no_subqueries: true, ..plain() }));
    let text = format!("SELECT * {{ ?s :tag ?t SERVICE <{}> {{ ?s :p ?o }} }}", service.url());
    assert_eq!(answer([&tags], &text).await.complete().0.len(), 25);
}
