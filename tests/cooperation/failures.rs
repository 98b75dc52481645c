//! Whatever goes wrong between hosts, the query goes on through plain SPARQL.

use super::bed::{AUTHORS_NAMES, Running, ask, assert_noted, authors, forced, names, peers, store, url_of};
use crate::support::Outcome;
use mock_endpoints::{Behaviour, Failure, Socket, dead_url};
use sluff::Verdict;
use sluff_host::HostOptions;
use std::time::Duration;
use url::Url;

fn pair() -> [Running; 2] {
    peers([store(&authors(0..300)), store(&names(290..600))])
}

async fn whole_answer(a: &Running, b: &Running) -> Outcome {
    let outcome = ask([&a.url, &b.url], &forced(AUTHORS_NAMES)).await;
    assert_eq!(outcome.complete().0.len(), 10);
    outcome
}

#[tokio::test]
async fn a_host_may_restart_between_any_two_messages() {
    let undisturbed = pair();
    whole_answer(&undisturbed[0], &undisturbed[1]).await;
    for victim in 0..2 {
        assert!(undisturbed[victim].messages() >= 5);
        for messages in 1..undisturbed[victim].messages() {
            let hosts = pair();
            hosts[victim].restart_after(messages);
            assert_noted(&whole_answer(&hosts[0], &hosts[1]).await, "went on through plain SPARQL");
            assert_eq!(hosts[1 - victim].host.table_memory(), 0);
        }
    }
}

#[tokio::test]
async fn a_peer_may_be_out_of_reach() {
    let unreachable = Url::parse(&dead_url()).unwrap();
    let a = Running::start(
        store(&authors(0..300)),
        HostOptions { public_url: Some(unreachable.clone()), ..Default::default() },
    );
    let b = Running::start(store(&names(290..600)), HostOptions { peers: vec![unreachable], ..Default::default() });
    assert_noted(&whole_answer(&a, &b).await, "424");
}

#[tokio::test]
async fn a_peer_may_stay_silent() {
    let silent = Socket::loopback();
    let address = url_of(&silent);
    let silent = Running::start_on(silent, store(""), HostOptions::default());
    silent.server.set_behaviour(Behaviour::failing(Failure::Silence));
    let a = Running::start(
        store(&authors(0..300)),
        HostOptions { public_url: Some(address.clone()), ..Default::default() },
    );
    let b = Running::start(store(&names(290..600)), HostOptions { peers: vec![address], ..Default::default() });
    assert_noted(&whole_answer(&a, &b).await, "it took more than");
}

#[tokio::test]
async fn a_host_may_lack_room_or_lose_its_tables_at_once() {
    let b = Running::start(store(&names(290..600)), HostOptions::default());
    for (options, status) in [
        (HostOptions { table_memory: 10_000, ..Default::default() }, "507"),
        (HostOptions { table_lifetime: Duration::ZERO, ..Default::default() }, "410"),
    ] {
        assert_noted(&whole_answer(&Running::start(store(&authors(0..300)), options), &b).await, status);
    }
}

#[tokio::test]
async fn a_damaged_reply_is_never_taken_for_a_whole_one() {
    for failure in [Failure::Html, Failure::ShortBody, Failure::InternalError] {
        for fail_after in 1..6 {
            let [a, b] = pair();
            b.server.set_behaviour(Behaviour { fail_after, fail_times: Some(1), ..Behaviour::failing(failure) });
            whole_answer(&a, &b).await;
            assert_eq!(b.server.counters().failed, 1);
        }
    }
}

#[tokio::test]
async fn a_host_that_fails_for_good_is_named() {
    let [a, b] = pair();
    b.server.set_behaviour(Behaviour { fail_after: 2, ..Behaviour::failing(Failure::Disconnect) });
    let report = ask([&a.url, &b.url], &forced(AUTHORS_NAMES)).await.report;
    assert_eq!(report.verdict, Verdict::Incomplete);
    assert_eq!(Vec::from_iter(report.sources.iter().map(|source| source.problem.is_some())), [false, true]);
}
