//! Every stop and every limit ends a traversal that would not end by itself.

use super::*;
use mock_endpoints::Failure;
use mock_endpoints::web::Page;
use sluff::{Cause, Verdict};
use std::time::Duration;

const NUMBERS: &str = "SELECT ?n { ?s :next ?t ; :number ?n }";

fn endless_chain() -> MockSite {
    let site = MockSite::start(Behaviour { latency: Duration::from_millis(2), ..Behaviour::default() });
    site.generate(|path| {
        let n: u64 = path.strip_prefix("/n/")?.parse().ok()?;
        Some(Page::turtle(&format!("<> :number {n} ; :next <{}> .", n + 1)))
    });
    site
}

async fn assert_quiet(site: &MockSite) {
    tokio::time::sleep(Duration::from_millis(100)).await;
    let requests = site.counters().requests;
    tokio::time::sleep(Duration::from_millis(100)).await;
    assert_eq!(site.counters().requests, requests);
}

#[tokio::test]
async fn limit_and_first_end_the_fetching() {
    let site = endless_chain();
    for (query, verdict) in [
        (query(&site, &format!("{NUMBERS} LIMIT 3")), Verdict::Complete),
        (query(&site, "SELECT ?n { <n/0> :next*/:number ?n } LIMIT 3"), Verdict::Complete),
        (query(&site, NUMBERS).with_first(3), Verdict::Stopped),
    ] {
        site.reset_counters();
        let outcome = run(builder(), &query.with_traversal(from(&site, &["/n/0"]))).await;
        assert_eq!((values(&outcome).join(" "), outcome.report.verdict), ("0 1 2".into(), verdict));
        assert_quiet(&site).await;
        assert_eq!(asked(&site), ["/n/0", "/n/1", "/n/2"]);
    }
}

#[tokio::test]
async fn rows_stream_and_dropping_the_answer_ends_the_fetching() {
    let site = endless_chain();
    let query = query(&site, NUMBERS).with_traversal(from(&site, &["/n/0"]).with_max_documents(u64::MAX));
    let mut answer = builder().build().await.unwrap().query(&query).unwrap();
    assert!(answer.next_row().await.is_some());
    drop(answer);
    assert_quiet(&site).await;
}

#[tokio::test]
async fn each_limit_of_traversal_is_reported() {
    let site = endless_chain();
    let start = from(&site, &["/n/0"]);
    for (traversal, limit, rows) in [
        (start.clone().with_max_documents(5), "5 documents", 5..=5),
        (start.clone().with_max_depth(2), "depth 2", 3..=3),
        (start.clone().with_max_bytes(2000), "2000 bytes", 1..=10),
        (start.clone().with_max_time(Duration::from_millis(100)), "100ms", 0..=50),
    ] {
        let outcome = traverse(&site, NUMBERS, traversal).await;
        assert_eq!((outcome.report.verdict, outcome.report.cause), (Verdict::Incomplete, Some(Cause::TraversalLimit)));
        assert_note(&outcome.report, &["limit", limit]);
        assert!(rows.contains(&outcome.rows.len()), "{limit}: {:?}", values(&outcome));
    }
}

#[tokio::test]
async fn a_limit_that_is_met_exactly_is_not_hit() {
    let site = site();
    site.put("/a", Page::turtle("<> :number 1 ; :next <b> ."));
    site.put("/b", Page::turtle("<> :number 2 ; :next <a#other> ."));
    let traversal = from(&site, &["/a"]).with_max_documents(2).with_max_depth(1);
    assert_eq!(complete(&traverse(&site, NUMBERS, traversal).await), ["1", "2"]);
}

#[tokio::test]
async fn depth_is_that_of_the_shortest_way_though_a_longer_is_faster() {
    let (site, slow) =
        (site(), MockSite::start(Behaviour { latency: Duration::from_millis(40), ..Behaviour::default() }));
    let shortcut = slow.put("/shortcut", Page::turtle(&format!("<> rdfs:seeAlso <{}> .", site.url("/goal"))));
    site.put("/0", Page::turtle(&format!("<> rdfs:seeAlso <1>, <{shortcut}> .")));
    site.put("/1", Page::turtle("<> rdfs:seeAlso <2> ."));
    site.put("/2", Page::turtle("<> rdfs:seeAlso <goal> ."));
    site.put("/goal", Page::turtle("<> rdfs:seeAlso <beyond> ."));
    site.put("/beyond", Page::turtle("<> :number 3 ."));
    let traversal = from(&site, &["/0"]).with_max_depth(3);
    assert_eq!(complete(&traverse(&site, "SELECT ?n { ?s :number ?n }", traversal).await), ["3"]);
}

#[tokio::test]
async fn the_limits_of_the_query_hold_too() {
    let site = endless_chain();
    let endless = query(&site, NUMBERS).with_traversal(from(&site, &["/n/0"]));
    let report = run(builder(), &endless.with_max_requests(10)).await.report;
    assert_eq!((report.cause, site.counters().requests), (Some(Cause::RequestLimit), 10));
    assert!(report.sources.iter().all(|source| source.problem.is_none()));

    let stalling = MockSite::start(Behaviour::failing(Failure::Stall));
    let stalled = query(&site, NUMBERS).with_traversal(from(&stalling, &["/d"]).with_endpoint_discovery(false));
    let report = run(builder(), &stalled.with_timeout(Duration::from_millis(300))).await.report;
    assert_eq!(report.cause, Some(Cause::Timeout));
    assert!(report.sources.iter().any(|source| source.url == stalling.url("/d") && source.problem.is_some()));
}
