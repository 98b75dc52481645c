//! A host as a plain SPARQL endpoint.

use super::bed::{Running, authors, store, upstream, web};
use mock_endpoints::web::{MockSite, Page};
use mock_endpoints::{Behaviour, Failure, MockEndpoint, PREFIXES, Profile};
use sluff_endpoints::http::{HttpError, Meter, Request, Response, Trust};
use sluff_host::HostOptions;
use std::time::Duration;

const DATA: &str = ":a a :Person ; :age 01 . :g { :b :age 2 }";

fn get(host: &Running, query: &str, accept: &'static str) -> Request {
    let mut url = host.url.clone();
    url.query_pairs_mut().append_pair("query", &format!("{PREFIXES}{query}"));
    Request::get(url).with_accept(accept)
}

async fn open(request: Request) -> Response {
    web()
        .send(request.with_retries(0).without_redirects().without_queueing(), Trust::User, &Meter::default())
        .await
        .unwrap()
}

async fn send(request: Request) -> (u16, String) {
    let mut response = open(request).await;
    (response.status().as_u16(), String::from_utf8(response.bytes().await.unwrap()).unwrap())
}

fn both_kinds(turtle: &str) -> (MockEndpoint, [Running; 2]) {
    let behind = MockEndpoint::from_turtle(turtle, Behaviour::default());
    let hosts = [store(turtle), upstream(behind.url())].map(|backend| Running::start(backend, HostOptions::default()));
    (behind, hosts)
}

#[tokio::test]
async fn every_form_of_query_is_answered() {
    let (_behind, hosts) = both_kinds(DATA);
    for host in &hosts {
        assert_eq!(send(get(host, "SELECT ?age { :a :age ?age }", "text/csv")).await, (200, "age\r\n01\r\n".into()));
        assert!(send(get(host, "ASK { :a a :Person }", "application/sparql-results+xml")).await.1.contains(">true<"));
        assert!(send(get(host, "DESCRIBE :a", "application/n-triples")).await.1.contains("Person> ."));
        let mut url = host.url.clone();
        url.query_pairs_mut().append_pair("default-graph-uri", "http://ex/g");
        let posted = Request::post(url, "application/sparql-query", "SELECT ?o { ?s ?p ?o }").with_accept("text/csv");
        assert_eq!(send(posted).await, (200, "o\r\n2\r\n".into()));
        let (status, message) = send(get(host, "SELECT {", "*/*")).await;
        assert!(status == 400 && message.contains("line"), "{message}");
    }
}

#[tokio::test]
async fn the_description_has_void_statistics() {
    let (_behind, hosts) = both_kinds(DATA);
    for host in &hosts {
        for url in [host.url.clone(), host.url.join("/.well-known/void").unwrap()] {
            let (_, turtle) = send(Request::get(url)).await;
            let described = Running::start(store(&turtle), HostOptions::default());
            let query =
                "PREFIX sd: <http://www.w3.org/ns/sparql-service-description#> PREFIX void: <http://rdfs.org/ns/void#>
                SELECT ?url ?all ?ages ?people { [] sd:endpoint ?url ; sd:defaultDataset/sd:defaultGraph [
                    void:triples ?all ; void:propertyPartition [ void:property :age ; void:triples ?ages ] ;
                    void:classPartition [ void:class :Person ; void:entities ?people ] ] }";
            let (_, table) = send(get(&described, query, "text/csv")).await;
            assert_eq!(table.lines().nth(1), Some(format!("{},2,1,1", host.url).as_str()));
        }
    }
}

#[tokio::test]
async fn service_and_updates_go_nowhere() {
    let (behind, hosts) = both_kinds(DATA);
    let other = MockEndpoint::from_turtle(DATA, Behaviour::default());
    for host in &hosts {
        let service = format!("ASK {{ SERVICE SILENT <{}> {{ ?s ?p ?o }} }}", other.url());
        assert_eq!(send(get(host, &service, "*/*")).await.0, 403);
        assert_eq!(send(get(host, &format!("LOAD <{}>", other.url()), "*/*")).await.0, 400);
    }
    assert_eq!(behind.counters().requests, 0);
    behind.set_behaviour(Behaviour { redirect_to: Some(other.url().to_owned()), ..Behaviour::default() });
    assert_eq!(send(get(&hosts[1], "ASK {}", "*/*")).await.0, 502);
    assert!(hosts[1].client().open(vec![("SELECT ?s { ?s ?p ?o }".to_owned(), 1)]).await.is_err());
    assert_eq!(other.counters().requests, 0);
}

#[tokio::test]
async fn an_upstream_that_cuts_is_not_hidden() {
    let behind =
        MockEndpoint::from_turtle(&authors(0..3_000), Behaviour { row_cap: Some(10), ..Profile::Virtuoso.into() });
    let host = Running::start(upstream(behind.url()), HostOptions::default());
    let all = || get(&host, "SELECT * { ?s ?p ?o }", "application/sparql-results+json");
    assert_eq!(open(all()).await.header("x-sparql-maxrows"), Some("10"));

    behind.set_behaviour(Behaviour { break_after: Some(5), ..Behaviour::default() });
    assert_eq!(send(all()).await.0, 502);
    behind.set_behaviour(Behaviour { break_after: Some(2_900), ..Behaviour::default() });
    assert!(matches!(open(all()).await.bytes().await, Err(HttpError::Broken(_))));
}

#[tokio::test]
async fn a_query_past_the_time_limit_is_stopped_and_frees_its_worker() {
    let options = HostOptions { time_limit: Duration::from_secs(1), concurrency: 1, ..HostOptions::default() };
    let host = Running::start(store(&authors(0..1_000)), options);
    let endless = "SELECT (COUNT(*) AS ?n) { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i . ?j ?k ?l }";
    assert_eq!(send(get(&host, endless, "*/*")).await.0, 504);
    for _ in 0..30 {
        if send(get(&host, "ASK {}", "*/*")).await.0 == 200 {
            return;
        }
    }
    panic!("the one worker is still taken");
}

#[tokio::test]
async fn a_query_that_holds_too_much_is_refused() {
    let host =
        Running::start(store(&authors(0..1_000)), HostOptions { query_memory: 2 << 20, ..HostOptions::default() });
    let doublings: String = (0..24).map(|n| format!("BIND(CONCAT(?v{n}, ?v{n}) AS ?v{})", n + 1)).collect();
    let long_text = format!("SELECT ?v24 {{ BIND('x' AS ?v0) {doublings} }}");
    for query in ["SELECT * { ?a ?b ?c . ?d ?e ?f } ORDER BY ?a ?d", &long_text] {
        assert_eq!(send(get(&host, query, "*/*")).await.0, 507);
    }
    assert_eq!(send(get(&host, "SELECT * { ?a ?b ?c } ORDER BY ?a", "*/*")).await.0, 200);
}

#[tokio::test]
async fn requests_past_the_limit_on_concurrency_are_turned_away() {
    let behind = MockEndpoint::from_turtle("", Behaviour::failing(Failure::Silence));
    let host = Running::start(upstream(behind.url()), HostOptions { concurrency: 1, ..HostOptions::default() });
    let requests = (0..9).map(|_| Box::pin(send(get(&host, "ASK {}", "*/*"))));
    assert_eq!(futures::future::select_all(requests).await.0.0, 503);
    assert!(behind.counters().peak_in_flight <= 1);
}

#[tokio::test]
async fn an_upstream_may_redirect_and_its_error_pages_lose_the_credentials() {
    let behind = MockEndpoint::from_turtle(DATA, Behaviour { redirect: Some(301), ..Behaviour::default() });
    let host = Running::start(upstream(behind.url()), HostOptions::default());
    assert_eq!(send(get(&host, "SELECT ?s { ?s a :Person }", "text/csv")).await, (200, "s\r\nhttp://ex/a\r\n".into()));

    let echoing = MockSite::start(Behaviour::default());
    echoing.generate(|_| Some(Page::new("text/plain", "unknown key hunter2").with_status(400)));
    let host = Running::start(upstream(&echoing.url("/sparql?apikey=hunter2")), HostOptions::default());
    assert_eq!(send(get(&host, "ASK {}", "*/*")).await, (400, "unknown key [hidden]".into()));
}
