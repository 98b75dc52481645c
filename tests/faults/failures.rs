//! Sources whose answer cannot be had: the others' rows come, and the report names the source and the cause.

use super::{host, plain, problem_of};
use crate::support::{answer, federation, query, run};
use futures::future::join_all;
use mock_endpoints::{Behaviour, Failure, Profile, dead_url};
use sluff::{Cause, Endpoint, Federation};

const ALL: &str = "SELECT * { ?s :p ?o }";

#[tokio::test(flavor = "multi_thread")]
async fn a_source_that_always_fails_is_named_with_the_cause_and_not_flooded() {
    let failures = [
        (Failure::InternalError, "500"),
        (Failure::BadGateway, "502"),
        (Failure::Unavailable, "503"),
        (Failure::GatewayTimeout, "504"),
        (Failure::Html, "not a SPARQL result"),
        (Failure::Disconnect, "broke off"),
        (Failure::BrokenBody, "cut off"),
        (Failure::ShortBody, "cut off"),
    ];
    join_all(failures.map(async |(failure, cause)| {
        let (good, bad) = (host(3, ":aN :p N .", plain()), host(3, ":bN :p N .", Behaviour::failing(failure)));
        let outcome = answer([&good, &bad], ALL).await;
        let problem = problem_of(bad.url(), &outcome);
        assert!(problem.contains(cause), "{failure:?}: {problem}");
        assert!(outcome.rows.len() >= 3 && bad.counters().requests <= 20, "{failure:?}: {:?}", bad.counters());
        problem_of(bad.url(), &answer([&bad], ALL).await);
    }))
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_dead_source_is_left_alone_by_later_queries() {
    let (good, dead) = (host(3, ":aN :p N .", plain()), dead_url());
    let federation = Federation::builder().with_source(good.url()).with_source(&dead).build().await.unwrap();
    let first = run(&federation, &query(ALL)).await;
    assert!(problem_of(&dead, &first).contains("cannot connect"));
    let second = run(&federation, &query(ALL)).await;
    assert!(problem_of(&dead, &second).contains("repeated failures"));
    assert_eq!((second.rows.len(), second.report.sources[1].requests), (3, 0));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_source_that_dies_after_its_probe_is_named() {
    let dying = Behaviour { fail_after: 1, ..Behaviour::failing(Failure::Disconnect) };
    let (good, bad) = (host(3, ":aN :p N .", plain()), host(900, ":bN :p N .", dying));
    problem_of(bad.url(), &answer([&good, &bad], ALL).await);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_response_without_end_meets_the_size_limit() {
    for failure in [Failure::EndlessRows, Failure::EndlessLiteral] {
        let (good, endless) =
            (host(3, ":aN :p N .", plain()), host(0, "", Behaviour { gzip: true, ..Behaviour::failing(failure) }));
        let builder = Federation::builder().with_source(good.url());
        let federation =
            builder.with_endpoint(Endpoint::new(endless.url()).with_max_response_bytes(200_000)).build().await.unwrap();
        let outcome = run(&federation, &query(ALL)).await;
        assert!(problem_of(endless.url(), &outcome).contains("limit of 200000 bytes"));
        assert_eq!(outcome.rows.len(), 3);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_flaky_source_is_retried() {
    join_all((0..6).map(async |seed| {
        let flaky = Profile::Flaky.apply(Behaviour { seed, failure_rate: Some(1.), fail_times: Some(2), ..plain() });
        let hosts = [host(300, ":aN :p :bN .", plain()), host(300, ":bN :q N .", flaky)];
        assert_eq!(answer(&hosts, "SELECT * { ?a :p ?b . ?b :q ?n }").await.complete().len(), 300);
    }))
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn recovery_stays_within_the_limit_on_requests() {
    let hosts = [host(3, ":aN :p N .", plain()), host(900, ":bN :p N .", Behaviour { row_cap: Some(50), ..plain() })];
    let outcome = run(&federation(&hosts).await, &query(ALL).with_max_requests(6)).await;
    assert_eq!(outcome.report.cause, Some(Cause::RequestLimit));
    assert!(hosts.iter().map(|host| host.counters().requests).sum::<u64>() <= 6);
}
