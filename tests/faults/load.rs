//! Faults of load that federated engines have shipped.

use super::{host, plain, problem_of};
use crate::support::{answer, eventually, federation, oracle, query, run};
use mock_endpoints::{Behaviour, Failure, MockEndpoint, Socket, dead_url};
use oxrdf::{GraphName, NamedNode, Quad};
use sluff::{Cause, Endpoint, Federation, Tuning, Verdict};
use std::sync::Arc;
use std::time::Duration;

/// `count` triples `:{from}N :{predicate} :{to}N`, without the cost of parsing them.
fn links(count: usize, [from, predicate, to]: [&'static str; 3]) -> impl Iterator<Item = Quad> {
    let node = |name: String| NamedNode::new_unchecked(format!("http://ex/{name}"));
    (0..count).map(move |number| {
        Quad::new(
            node(format!("{from}{number}")),
            node(predicate.into()),
            node(format!("{to}{number}")),
            GraphName::DefaultGraph,
        )
    })
}

#[tokio::test(flavor = "multi_thread")]
async fn the_pool_does_not_wait_on_itself() {
    let first = MockEndpoint::start(links(50_000, ["a", "p", "b"]), plain());
    let second = first.add_endpoint(links(50_000, ["b", "q", "c"]));
    let builder = Federation::builder().with_endpoint(Endpoint::new(first.url()).with_max_concurrency(1));
    let federation = builder.with_source(second).build().await.unwrap();
    let mut answer = federation.query(&query("SELECT * { ?a :p ?b . ?b :q ?c }")).unwrap();
    let mut rows = 0;
    while answer.next_row().await.is_some() {
        if rows % 10_000 == 0 {
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
        rows += 1;
    }
    assert_eq!((rows, answer.report().await.verdict), (50_000, Verdict::Complete));
    assert_eq!(first.counters().peak_in_flight, 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_stalled_source_is_named_and_hung_up_on() {
    let (good, stalled) = (host(3, ":aN :p N .", plain()), host(3, ":bN :p N .", Behaviour::failing(Failure::Stall)));
    let federation = federation([&good, &stalled]).await;
    // Long enough for the good source on a loaded machine.
    let outcome = run(&federation, &query("SELECT ?s { ?s :p ?o }").with_timeout(Duration::from_secs(3))).await;
    assert_eq!((outcome.rows.len(), outcome.report.cause), (3, Some(Cause::Timeout)));
    problem_of(stalled.url(), &outcome);
    eventually("the connection is closed", || stalled.counters().open_connections == 0).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn limit_and_ask_move_few_rows() {
    let store = Arc::new(links(100_000, ["a", "p", "b"]).collect());
    let hosts = [(); 2].map(|()| MockEndpoint::start_on(Socket::loopback(), Arc::clone(&store), plain()));
    for text in ["SELECT * { ?s :p ?o } LIMIT 1", "ASK { ?s :p ?o }"] {
        hosts.iter().for_each(|host| host.reset_counters());
        assert_eq!(answer(&hosts, text).await.complete().len(), 1);
        // Most of them are the end markers that a first probe tries.
        assert!(hosts.iter().all(|host| host.counters().rows_sent <= 40), "{text}: {:?}", hosts[0].counters());
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_throttling_source_gives_all_rows_and_gets_no_request_during_a_wait() {
    futures::future::join_all([429, 405].map(async |status| {
        let throttling = Behaviour { requests_per_second: Some(5), throttle_status: Some(status), ..plain() };
        let hosts = [host(40, ":aN :p :bN .", plain()), host(400, ":bN :q N .", throttling)];
        let federation = federation(&hosts).await;
        let mut small_blocks = Tuning::default();
        (small_blocks.first_block, small_blocks.max_block, small_blocks.sample_rows) = (5, 5, 0);
        small_blocks.fetches_whole = false;
        let joined = query("SELECT * { ?a :p ?b . ?b :q ?n }").with_tuning(small_blocks);
        assert_eq!(run(&federation, &joined).await.complete().len(), 40);
        let counters = hosts[1].counters();
        assert!(counters.requests > 6 && counters.requests_during_wait == 0, "{counters:?}");
    }))
    .await;
}

async fn assert_all_rows_despite(behaviour: Behaviour) {
    let hosts = [host(1_000, ":aN :p :bN .", plain()), host(1_000, ":bN :q N .", behaviour)];
    for text in ["SELECT * { ?a :p ?b . ?b :q ?n }", "SELECT * { ?b :q ?n }"] {
        let rows = answer(&hosts, text).await.complete();
        rows.assert_same(&oracle(&hosts, text));
        assert_eq!(rows.len(), 1_000);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_refused_probe_loses_nothing() {
    assert_all_rows_despite(Behaviour { no_ask: true, no_count: true, ..plain() }).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_wrong_self_description_loses_nothing() {
    assert_all_rows_despite(Behaviour { advertised_url: Some(dead_url()), ..plain() }).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_row_cap_loses_nothing_with_or_without_its_header() {
    for row_cap_header in [true, false] {
        assert_all_rows_despite(Behaviour { row_cap: Some(100), row_cap_header, ..plain() }).await;
    }
}
