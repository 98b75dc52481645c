//! [`SERVICE`](https://www.w3.org/TR/sparql11-federated-query/), alone and mixed with automatic federation.

use crate::support::{answer, federation, hosts, query};
use mock_endpoints::{Behaviour, Failure, MockEndpoint, dead_url};
use oxiri::Iri;
use oxrdf::{Literal, NamedNode, Variable};
use sluff::{QueryError, Verdict};
use spareval::{QueryEvaluator, QuerySolutionIter, ServiceHandler};
use spargebra::algebra::GraphPattern;
use std::convert::Infallible;

fn service(turtle: &str) -> MockEndpoint {
    MockEndpoint::from_turtle(turtle, Behaviour::default())
}

#[tokio::test]
async fn the_rows_before_a_clause_are_sent_to_it() {
    let (sources, names) = (hosts(&[":a :link :b ."]), service(":b :name 'N' . :c :name 'M' ."));
    let text = format!("SELECT ?n {{ ?s :link ?o SERVICE <{}> {{ ?o :name ?n }} }}", names.url());
    assert_eq!(answer(&sources, &text).await.complete().lines(), [r#"n="N""#]);
    let clauses: Vec<_> = names.queries().into_iter().filter(|query| query.contains(":name")).collect();
    assert!(clauses.len() == 1 && clauses[0].contains("<http://ex/b>"), "{clauses:?}");
}

#[tokio::test]
async fn the_rows_of_a_clause_feed_the_federation() {
    let (sources, links) = (hosts(&[":b :name 'N' .", ":b :age 4 . :c :age 5 ."]), service(":a :link :b ."));
    let text = format!("SELECT ?n ?g {{ SERVICE <{}> {{ :a :link ?o }} ?o :name ?n ; :age ?g }}", links.url());
    assert_eq!(answer(&sources, &text).await.complete().lines(), [r#"g=4 n="N""#]);
}

#[tokio::test]
async fn a_clause_keeps_its_repeats_and_those_of_the_rows_before_it() {
    let (sources, tags) = (hosts(&[":a :link :b .", ":c :link :b ."]), service(":b :tag 1, 2 ."));
    let text = format!("SELECT ?o {{ ?s :link ?o SERVICE <{}> {{ SELECT ?o {{ ?o :tag [] }} }} }}", tags.url());
    assert_eq!(answer(&sources, &text).await.complete().lines(), ["o=:b"; 4]);
}

#[tokio::test]
async fn bindings_do_not_change_what_a_clause_means() {
    let (sources, remote) = (hosts(&[":a :link :c ."]), service(":b :rank 1 . :c :rank 2 ."));
    for body in ["SELECT ?o { ?o :rank ?r } ORDER BY ?r LIMIT 1", "?o :rank ?r FILTER(BOUND(?s))"] {
        let text = format!("SELECT * {{ ?s :link ?o SERVICE <{}> {{ {body} }} }}", remote.url());
        assert_eq!(answer(&sources, &text).await.complete().len(), 0, "{body}");
    }
}

#[tokio::test]
async fn a_blank_node_never_joins_across_a_clause() {
    let (sources, remote) = (hosts(&["_:b0 :p 1 ."]), service("_:b0 :q 2 ."));
    let text = format!("SELECT ?x ?y {{ ?s :p ?x OPTIONAL {{ SERVICE <{}> {{ ?s :q ?y }} }} }}", remote.url());
    assert_eq!(answer(&sources, &text).await.complete().lines(), ["x=1"]);
}

#[tokio::test]
async fn a_variable_names_the_endpoint() {
    let remotes = hosts(&[":a :p 1 . :b :p 9 .", ":b :p 2 ."]);
    let sources = hosts(&[&format!(":a :at <{}> .", remotes[0].url()), &format!(":b :at <{}> .", remotes[1].url())]);
    let builder = sources.iter().fold(sluff::Federation::builder(), |builder, host| builder.with_source(host.url()));
    let federation = builder.with_private_addresses().build().await.unwrap();
    for body in ["?s :at ?e SERVICE ?e { ?s :p ?v }", "SERVICE ?e { ?s :p ?v } ?s :at ?e"] {
        let rows = crate::support::run(&federation, &query(&format!("SELECT ?s ?v {{ {body} }}"))).await.complete();
        assert_eq!(rows.lines(), ["s=:a v=1", "s=:b v=2"], "{body}");
    }
}

#[tokio::test]
async fn a_nested_clause_works_though_its_host_cannot_call_out() {
    let remotes = hosts(&[":a :p :b .", ":b :q 1 . :c :q 2 ."]);
    let [outer, inner] = [0, 1].map(|host| remotes[host].url());
    let text = format!("SELECT ?v {{ SERVICE <{outer}> {{ :a :p ?o SERVICE <{inner}> {{ ?o :q ?v }} }} }}");
    assert_eq!(answer([], &text).await.complete().lines(), ["v=1"]);
}

#[tokio::test]
async fn silent_passes_over_a_failure_that_is_otherwise_named() {
    let sources = hosts(&[":a :p 1 ."]);
    let broken = MockEndpoint::from_turtle(":a :q 2 .", Behaviour::failing(Failure::Html));
    let cases = [dead_url(), broken.url().to_owned()].map(async |url| {
        let [silent, loud] =
            ["SILENT", ""].map(|word| format!("SELECT * {{ ?s :p ?o SERVICE {word} <{url}> {{ ?s :q ?v }} }}"));
        let (silent, loud) = tokio::join!(answer(&sources, &silent), answer(&sources, &loud));
        assert_eq!(silent.complete().lines(), ["o=1 s=:a"]);
        assert_eq!((loud.rows.len(), loud.report.verdict), (0, Verdict::Incomplete));
        assert!(loud.report.sources.iter().any(|source| source.url == url && source.problem.is_some()));
    });
    futures::future::join_all(cases).await;
}

#[tokio::test]
async fn silent_keeps_a_row_whose_only_binding_cannot_be_sent() {
    let (sources, live) = (hosts(&["[] :p 1 .", ""]), service(":a :q 2 ."));
    for (url, rows) in [(dead_url(), 1), (live.url().to_owned(), 0)] {
        let text = format!("SELECT ?o {{ ?s :p ?o SERVICE SILENT <{url}> {{ ?s :q ?v }} }}");
        assert_eq!(answer(&sources, &text).await.complete().len(), rows);
    }
}

/// A service that is built into an endpoint, as the label service is into Wikidata's.
struct Labels;

impl ServiceHandler for Labels {
    type Error = Infallible;

    fn handle(&self, _: &GraphPattern, _: Option<&Iri<String>>) -> Result<QuerySolutionIter<'static>, Infallible> {
        let variables = [Variable::new_unchecked("label")].into();
        Ok(QuerySolutionIter::from_tuples(variables, [Ok(vec![Some(Literal::from("built in").into())])]))
    }
}

#[tokio::test]
async fn unknown_functions_and_services_go_to_the_endpoint_untouched() {
    let (sources, remote) = (hosts(&[":a :link :b .", ":x :y :z ."]), service(":b :name 'N' ."));
    let evaluator = QueryEvaluator::new()
        .with_custom_function(NamedNode::new_unchecked("http://ex/answer"), |_| Some(Literal::from(42).into()))
        .with_service_handler(NamedNode::new_unchecked("http://vendor.invalid/ontology#label"), Labels);
    remote.set_evaluator(evaluator);
    let body =
        "?o :name ?n BIND(:answer(?n) AS ?v) SERVICE <http://vendor.invalid/ontology#label> { [] rdfs:label ?label }";
    let text = format!("SELECT ?v ?label {{ ?s :link ?o SERVICE <{}> {{ {body} }} }}", remote.url());
    assert_eq!(answer(&sources, &text).await.complete().lines(), [r#"label="built in" v=42"#]);
    assert!(remote.queries()[0].contains(body), "{:?}", remote.queries());

    let outside = federation(&sources).await.query(&query("SELECT (:answer(1) AS ?v) {}"));
    assert!(matches!(outside, Err(QueryError::UnknownFunction(name)) if name == "http://ex/answer"));
}

#[tokio::test]
async fn a_filter_in_a_clause_sees_the_row_of_an_exists_and_initial_bindings() {
    let (sources, remote) = (hosts(&[":a :p 2 . :b :p 4 ."]), service(":c :p 3 ."));
    let clause = format!("SERVICE <{}> {{ ?x :p ?w FILTER(?w > ?v) }}", remote.url());
    let exists = format!("SELECT ?s {{ ?s :p ?v FILTER EXISTS {{ {clause} }} }}");
    assert_eq!(answer(&sources, &exists).await.complete().lines(), ["s=:a"]);
    assert_eq!(answer(&sources, &format!("SELECT ?s {{ ?s :p ?v {clause} }}")).await.complete().len(), 0);
    let bound = query(&format!("SELECT ?x {{ {clause} }}")).with_binding("v", Literal::from(2));
    assert_eq!(crate::support::run(&federation(&sources).await, &bound).await.complete().lines(), ["x=:c"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_blank_node_is_one_node_across_the_blocks_of_a_clause() {
    let keys = crate::support::numbered(1_201, ":sN :k 1 .", Default::default());
    let shared = crate::support::numbered(1_201, ":sN :p _:b, _:ownN .", Default::default());
    let text =
        format!("SELECT (STR(COUNT(DISTINCT ?b)) AS ?n) {{ ?s :k ?k SERVICE <{}> {{ ?s :p ?b }} }}", shared.url());
    assert_eq!(crate::support::answer([&keys], &text).await.complete().column("n"), [r#""1202""#]);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_invalid_iri_among_the_bindings_does_not_hang_the_query() {
    let node = |iri: String| oxrdf::NamedNode::new_unchecked(iri);
    let quad = |name: String| {
        oxrdf::Quad::new(
            node(format!("http://ex/{name}")),
            node("urn:p".into()),
            oxrdf::Literal::from(1),
            oxrdf::GraphName::DefaultGraph,
        )
    };
    let names = || (0..5_000).map(|number| number.to_string());
    let start = mock_endpoints::MockEndpoint::start;
    let slow = mock_endpoints::Behaviour { bandwidth: Some(2_000_000), ..Default::default() };
    let [a, b] =
        [(); 2].map(|()| start(names().chain(["a b".into()]).map(quad).collect::<Vec<_>>(), Default::default()));
    let c = start(names().map(quad).collect::<Vec<_>>(), slow);
    let [a, b, c] = [&a, &b, &c].map(|host| host.url());
    let text = format!(
        "SELECT * {{ {{ SERVICE <{a}> {{ ?s ?p ?o }} SERVICE <{b}> {{ ?s ?q ?v }} }} UNION {{ SERVICE <{c}> {{ ?x ?y ?z }} }} }}"
    );
    assert_eq!(crate::support::answer([], &text).await.complete().len(), 10_001);
}
