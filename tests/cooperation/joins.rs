//! The mediator with cooperating hosts: when it uses them, and that the answer stays right.

use super::bed::{
    AUTHORS_NAMES, Running, ask, assert_noted, authors, expected, forced, names, peers, store, upstream, url_of,
};
use crate::support::{self, hosts, query};
use mock_endpoints::{Behaviour, MockEndpoint, Profile, Socket};
use sluff::Federation;
use sluff_host::HostOptions;

#[tokio::test]
async fn a_large_selective_join_is_left_to_the_hosts() {
    let [a, b] = peers([store(&authors(0..20_000)), store(&names(19_950..39_950))]);
    let cooperative = ask([&a.url, &b.url], &query(AUTHORS_NAMES)).await;
    assert_noted(&cooperative, "fetched 100 of 40000 matches");
    assert_eq!((a.host.table_memory(), b.host.table_memory()), (0, 0));

    let messages = a.messages() + b.messages();
    let builder = Federation::builder().with_source(a.url.as_str()).with_source(b.url.as_str()).without_cooperation();
    let plain = support::run(&builder.build().await.unwrap(), &query(AUTHORS_NAMES)).await;
    assert_eq!(a.messages() + b.messages(), messages);
    assert_eq!(plain.rows.len(), 50);
    cooperative.complete().assert_same(&plain.complete());
    assert!(cooperative.report.bytes * 10 < plain.report.bytes, "{} {}", cooperative.report.bytes, plain.report.bytes);
}

#[tokio::test]
async fn small_anchored_and_limited_queries_send_no_message() {
    let [a, b] = peers([store(&authors(0..6_000)), store(&names(0..6_000))]);
    for (text, rows) in [
        ("SELECT * { ?paper :author ?person . ?person :name 'Name 7' }", 1),
        ("SELECT * { VALUES ?paper { :paper1 :paper2 } ?paper :author ?person . ?person :name ?name }", 2),
        (&format!("{AUTHORS_NAMES} LIMIT 3"), 3),
    ] {
        assert_eq!(ask([&a.url, &b.url], &query(text)).await.complete().0.len(), rows);
    }
    let [c, d] = peers([store(&authors(0..1_000)), store(&names(990..2_000))]);
    assert_eq!(ask([&c.url, &d.url], &query(AUTHORS_NAMES)).await.complete().0.len(), 10);
    assert_eq!([a, b, c, d].map(|host| host.messages()), [0; 4]);
}

#[tokio::test]
async fn a_molecule_may_lie_on_several_hosts_of_every_kind() {
    let data =
        [authors(0..300) + &names(500..520), authors(250..600), names(290..310) + &authors(900..910), names(590..905)];
    let behind = MockEndpoint::from_turtle(&data[1], Behaviour { row_cap: Some(100), ..Profile::Virtuoso.into() });
    let [a, b, c] = peers([store(&data[0]), upstream(behind.url()), store(&data[2])]);
    let plain = hosts(&[&data[3]]);
    let outcome = ask([a.url.as_str(), b.url.as_str(), c.url.as_str(), plain[0].url()], &forced(AUTHORS_NAMES)).await;
    outcome.complete().assert_same(&expected(&data.each_ref().map(String::as_str), AUTHORS_NAMES));
    assert_noted(&outcome, "on 3 hosts fetched 105 of 700 matches");
}

#[tokio::test]
async fn only_the_rows_that_close_a_cycle_are_fetched() {
    let data =
        [":a :p :b . :c :p :d . :x :p :y .", ":b :q :e . :d :q :f . :y :q :z .", ":e :r :c . :f :r :a . :z :r :x ."];
    let running = peers(data.map(store));
    let text = "SELECT * { ?u :p ?v . ?v :q ?w . ?w :r ?u }";
    let outcome = ask(running.iter().map(|host| &host.url), &forced(text)).await;
    outcome.complete().assert_same(&expected(&data, text));
    assert_noted(&outcome, "fetched 3 of 9 matches");
}

#[tokio::test]
async fn an_empty_join_fetches_nothing() {
    let [a, b] = peers([store(&authors(0..20)), store(&names(20..40))]);
    let outcome = ask([&a.url, &b.url], &forced(AUTHORS_NAMES)).await;
    assert_eq!(outcome.complete().0.len(), 0);
    assert_noted(&outcome, "fetched 0 of 40 matches");
    assert_eq!((a.host.table_memory(), b.host.table_memory()), (0, 0));
}

#[tokio::test]
async fn blank_nodes_join_on_their_host_and_beyond_the_pattern() {
    let data = [
        ":p1 :author _:x, :ann . _:x :name 'X' ; :age 1 . :p2 :author _:y . _:y :age 2 .".to_owned() + &authors(0..30),
        "_:y :name 'Not Y' . :ann :name 'Ann' ; :age 3 . :p3 :author _:x . _:x :name 'Other X' .".to_owned(),
    ];
    let data = data.each_ref().map(String::as_str);
    let running = peers(data.map(store));
    let text = "SELECT * { ?paper :author ?person . ?person :name ?name OPTIONAL { ?person :age ?age } }";
    // With a few sample rows, some matches come through SPARQL and the others stay in tables.
    for sample_rows in [0, 3] {
        let tuning = sluff::Tuning { always_cooperates: true, sample_rows, ..Default::default() };
        let outcome = ask(running.iter().map(|host| &host.url), &query(text).with_tuning(tuning)).await;
        outcome.complete().assert_same(&expected(&data, text));
        assert_noted(&outcome, "A cooperative join on");
    }
    assert_eq!(running.map(|host| host.host.table_memory()), [0; 2]);
}

#[tokio::test]
async fn hosts_that_are_not_peers_exchange_keys_through_the_mediator() {
    let [a, b] =
        [authors(0..300), names(290..600)].map(|turtle| Running::start(store(&turtle), HostOptions::default()));
    let outcome = ask([&a.url, &b.url], &forced(AUTHORS_NAMES)).await;
    assert_eq!(outcome.complete().0.len(), 10);
    assert_noted(&outcome, "fetched 20 of 610 matches; 0 bytes went from host to host");
}

#[tokio::test]
async fn peers_may_know_a_host_by_another_address() {
    let socket = Socket::loopback();
    let inner = url_of(&socket).join("?inside").unwrap();
    let a = Running::start_on(
        socket,
        store(&authors(0..10)),
        HostOptions { public_url: Some(inner.clone()), ..Default::default() },
    );
    let b = Running::start(store(&names(5..100)), HostOptions { peers: vec![inner], ..Default::default() });
    assert_eq!(ask([&a.url, &b.url], &forced(AUTHORS_NAMES)).await.complete().0.len(), 5);
    assert!(a.server.log().iter().any(|request| request.parameter("inside").count() == 1));
}

#[tokio::test]
async fn queries_that_reduce_in_opposite_directions_do_not_block_each_other() {
    let [a, b] = peers([store(&authors(0..100)), store(&names(90..190))]);
    let reversed = "SELECT * { ?person :name ?name . ?paper :author ?person }";
    let queries =
        [AUTHORS_NAMES, reversed].repeat(8).into_iter().map(async |text| ask([&a.url, &b.url], &forced(text)).await);
    for outcome in futures::future::join_all(queries).await {
        assert_noted(&outcome, "fetched 20 of 200 matches");
    }
}

#[tokio::test]
async fn rows_name_the_hosts_that_made_them() {
    let [a, b, c] = peers([store(&authors(0..5)), store(&names(4..9)), store(&names(20..25))]);
    let outcome = ask([&a.url, &b.url, &c.url], &forced(AUTHORS_NAMES).with_provenance()).await;
    assert_noted(&outcome, "fetched 2 of 15 matches");
    assert_eq!(Vec::from_iter(outcome.rows[0].sources()), [a.url.as_str(), b.url.as_str()]);
}

#[tokio::test]
async fn a_source_that_is_limited_to_some_graphs_is_asked_plainly() {
    let [a, b] = peers([store(&format!("{} :g {{ {} }}", authors(0..5), authors(5..7))), store(&names(0..9))]);
    let limited = sluff::Endpoint::new(a.url.as_str()).with_graph(oxrdf::NamedNode::new("http://ex/g").unwrap());
    let federation = Federation::builder().with_endpoint(limited).with_source(b.url.as_str()).build().await.unwrap();
    assert_eq!(support::run(&federation, &forced(AUTHORS_NAMES)).await.complete().0.len(), 2);
    assert_eq!(a.messages(), 0);
}

#[tokio::test]
async fn a_graph_in_a_host_s_url_is_not_passed_over() {
    let [a, b] = peers([store(&format!("{} :g {{ {} }}", authors(0..5), authors(5..7))), store(&names(0..10))]);
    let in_graph = format!("{}?default-graph-uri=http://ex/g", a.url);
    assert_eq!(ask([in_graph.as_str(), b.url.as_str()], &forced(AUTHORS_NAMES)).await.complete().len(), 2);
}
