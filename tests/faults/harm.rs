//! A query changes nothing at any source, and costs a struggling server little.

use super::{host, plain, problem_of};
use crate::support::{answer, hosts, query, run};
use mock_endpoints::web::{MockSite, Page};
use mock_endpoints::{Behaviour, Failure, Refusal};
use sluff::{Federation, Verdict};
use std::time::Duration;

#[tokio::test(flavor = "multi_thread")]
async fn nothing_is_posted_to_a_document_or_a_container() {
    let site = MockSite::start(plain());
    let typed = |page: Page| page.with_header("link", r#"<http://www.w3.org/ns/ldp#Container>; rel="type""#);
    let data = || Page::turtle("<urn:a> <urn:p> 1 .");
    let negotiated =
        || Page::negotiated(mock_endpoints::parse_turtle("<urn:a> <urn:p> 1 .").into_iter().map(Into::into).collect());
    let pages = [
        ("/folder/", typed(data()), 1),
        ("/negotiating/", typed(negotiated()), 1),
        ("/profile/card", data(), 1),
        ("/inbox/", Page::status(401), 0),
        ("/others-inbox/", Page::status(403), 0),
        ("/failing/", typed(Page::status(501)), 0),
        ("/sparql", typed(Page::new("text/html", "<html>")), 0),
    ];
    // The longer queries fit in no URL.
    let long: String = (0..200).map(|number| format!("OPTIONAL {{ ?s <urn:p:{number}:q> ?o }}")).collect();
    for (path, page, rows) in pages {
        let url = site.put(path, page);
        for rest in ["", &format!("FILTER(?o != '{}')", "x".repeat(9_000)), &long] {
            let federation = Federation::builder().with_source(&url).build().await.unwrap();
            let outcome = run(&federation, &query(&format!("SELECT * {{ ?s <urn:p> ?o {rest} }}"))).await;
            assert_eq!((outcome.rows.len(), outcome.report.verdict == Verdict::Complete), (rows, rows == 1), "{path}");
        }
    }
    assert!(site.log().iter().all(|request| request.method == "GET"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_server_that_times_out_is_left_alone_after_three_requests() {
    let struggling =
        Behaviour { refuse_over: Some(0), refusal: Refusal::Blazegraph, time_limit: Duration::from_secs(1), ..plain() };
    let alone = host(100, ":sN :p N ; :q N .", struggling);
    let outcome = answer([&alone], "SELECT * { ?s :p ?o ; :q ?v }").await;
    assert!(problem_of(alone.url(), &outcome).contains("timed out on several requests"));
    assert!(alone.counters().requests <= 4, "{:#?}", alone.queries());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_server_that_wants_a_contact_is_asked_once() {
    let (wary, other) = (host(1, ":a :p 1 .", Behaviour::failing(Failure::WantsUserAgent)), hosts(&[":b :p 2 ."]));
    assert!(problem_of(wary.url(), &answer([&wary, &other[0]], "SELECT * { ?s :p ?o }").await).contains("--contact"));
    assert_eq!(wary.counters().requests, 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn throttling_with_status_500_is_waited_out_and_teaches_no_limit() {
    let throttling = Behaviour { fail_after: 1, fail_times: Some(2), ..Behaviour::failing(Failure::NeptuneThrottling) };
    let (keys, neptune) = (host(200, ":aN :p :bN .", plain()), host(9_000, ":bN :q N .", throttling));
    assert_eq!(answer([&keys, &neptune], "SELECT * { ?a :p ?b . ?b :q ?n }").await.complete().len(), 200);
    let (queries, requests) = (neptune.queries(), neptune.counters().requests);
    assert!(requests <= 7 && queries[1] == queries[3], "{requests} requests");
}
