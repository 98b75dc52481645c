//! The host protocol, message by message.

use super::bed::{Running, authors, endpoint, names, peers, store, upstream, web};
use mock_endpoints::{Behaviour, MockEndpoint, PREFIXES};
use oxrdf::{Literal, Term};
use sluff_endpoints::cooperation::*;
use sluff_endpoints::http::{Credentials, Meter, Request, Trust};
use sluff_endpoints::sparql::EndpointConfig;
use sluff_host::HostOptions;
use sluff_planner::statistics::Cardinality;
use std::fmt::Debug;
use std::time::Duration;

fn molecule(pattern: &str) -> (String, usize) {
    (format!("{PREFIXES}SELECT ?s ?o {{ {pattern} }}"), 2)
}

async fn open(client: &Client, pattern: &str) -> Result<(TableName, Summary), CooperationError> {
    Ok(client.open(vec![molecule(pattern)]).await?.tables.remove(0))
}

fn keys_of(peer: &Running, table: TableName, column: usize) -> Vec<Condition> {
    let source = KeySource::Table { peer: Some(Id::of_host(&peer.url)), view: table.view(), column };
    vec![Condition { column: 0, sources: vec![source] }]
}

#[track_caller]
fn status<T: Debug>(outcome: Result<T, CooperationError>) -> u16 {
    match outcome {
        Err(CooperationError::Refused { status, .. }) => status.as_u16(),
        other => panic!("not a refusal: {other:?}"),
    }
}

#[tokio::test]
async fn a_table_is_counted_reduced_by_a_peer_and_materialized() {
    let behind = MockEndpoint::from_turtle(&names(9..300), Behaviour { row_cap: Some(100), ..Behaviour::default() });
    let [a, b] = peers([store(&authors(0..10)), upstream(behind.url())]);
    let texts = vec![molecule("?s :author ?o").0, molecule("?s :author ?o . ?s ?p ?o").0, molecule("?s :author ?s").0];
    let counts = a.client().count(texts, 5).await.unwrap();
    assert_eq!(counts, [Cardinality::Exact(10), Cardinality::AtLeast(5), Cardinality::Exact(0)]);
    assert_eq!(b.client().count(vec![molecule("?s :name ?o").0], 1_000).await.unwrap(), [Cardinality::Exact(291)]);

    let (authored, _) = open(&a.client(), "?s :author ?o").await.unwrap();
    let (named, summary) = open(&b.client(), "?s :name ?o").await.unwrap();
    assert_eq!(summary, Summary { rows: 291, keys: vec![291, 291], has_blank_nodes: false });
    let reduced = b.client().reduce(named, 2, keys_of(&a, authored, 1)).await.unwrap();
    assert!(reduced.summary.rows == 1 && reduced.peer_bytes > 160, "{reduced:?}");

    let name = Term::from(Literal::from("Name 9"));
    assert!(b.client().ids(named, vec![1], 1).await.unwrap().iter().flatten().eq([&Id::of(name.as_ref())]));
    let terms = b.client().terms(named, 2, Selection::new([0]), true).await.unwrap();
    assert_eq!(terms.iter().flatten().nth(1), Some(&name));
    assert_eq!(a.client().close(vec![authored, named]).await.unwrap(), 1);
    assert_eq!((a.host.table_memory(), b.host.table_memory()), (0, 0));
}

#[tokio::test]
async fn blank_nodes_share_their_ids_within_one_opening_only() {
    let host = Running::start(store("[] :p 1 ; :q 2 ."), HostOptions::default());
    let client = host.client();
    let mut tables = client.open(vec![molecule("?s :p ?o"), molecule("?s :q ?o")]).await.unwrap().tables;
    tables.push(open(&client, "?s :p ?o").await.unwrap());
    let mut keys = Vec::new();
    for (table, summary) in tables {
        assert!(summary.has_blank_nodes);
        keys.push(client.keys(table.view(), 0, KeyForm::Ids).await.unwrap());
    }
    assert!(keys[0] == keys[1] && keys[0] != keys[2]);
}

#[tokio::test]
async fn only_peers_are_contacted() {
    let [host, stranger] = [(); 2].map(|()| Running::start(store(&names(0..3)), HostOptions::default()));
    let (table, _) = open(&host.client(), "?s :name ?o").await.unwrap();
    assert_eq!(status(host.client().reduce(table, 2, keys_of(&stranger, table, 0)).await), 403);
    assert_eq!(status(open(&host.client(), &format!("SERVICE <{}> {{ ?s ?p ?o }}", stranger.url)).await), 403);

    let [host, peer] = peers([store(&names(0..3)), store("")]);
    peer.server.set_behaviour(Behaviour { redirect_to: Some(stranger.url.to_string()), ..Behaviour::default() });
    let (table, _) = open(&host.client(), "?s :name ?o").await.unwrap();
    assert_eq!(status(host.client().reduce(table, 2, keys_of(&peer, table, 0)).await), 424);
    assert_eq!(stranger.server.counters().requests, 0);
}

#[tokio::test]
async fn a_token_guards_all_but_the_keys_of_a_known_view() {
    let host =
        Running::start(store(&names(0..3)), HostOptions { token: Some("right".into()), ..HostOptions::default() });
    let bearing = |token: &str| {
        let credentials = Some(Credentials::Bearer(token.to_owned()));
        Client::new(endpoint(EndpointConfig { credentials, ..EndpointConfig::new(host.url.clone()) }), Meter::default())
    };
    assert_eq!(status(open(&bearing("wrong"), "?s :name ?o").await), 401);
    let (table, _) = open(&bearing("right"), "?s :name ?o").await.unwrap();
    assert_eq!(status(host.client().terms(table, 2, Selection::new([0]), false).await), 401);
    assert!(host.client().keys(table.view(), 0, KeyForm::Ids).await.is_ok());
    let view_as_name = TableName::decode(&table.view().encode()).unwrap();
    assert_eq!(status(bearing("right").terms(view_as_name, 2, Selection::new([0]), false).await), 410);
    let description = web().send(Request::get(host.url.clone()), Trust::User, &Meter::default()).await.unwrap();
    assert_eq!(description.status(), 401);
}

#[tokio::test]
async fn tables_expire_and_keep_within_their_memory() {
    let host = Running::start(store(&names(0..2_000)), HostOptions { table_memory: 50_000, ..HostOptions::default() });
    assert_eq!(status(open(&host.client(), "?s :name ?o").await), 507);
    assert_eq!(host.host.table_memory(), 0);
    assert!(open(&host.client(), "?s :name ?o FILTER(?s = :person1)").await.is_ok());

    let host =
        Running::start(store(&names(0..3)), HostOptions { table_lifetime: Duration::ZERO, ..HostOptions::default() });
    let (table, _) = open(&host.client(), "?s :name ?o").await.unwrap();
    assert_eq!(status(host.client().ids(table, vec![0], 3).await), 410);
    assert_eq!(host.host.table_memory(), 0);
}

#[tokio::test]
async fn malformed_messages_get_a_client_error() {
    let host = Running::start(store(&names(0..3)), HostOptions { max_request_bytes: 2_000, ..HostOptions::default() });
    let (table, _) = open(&host.client(), "?s :name ?o").await.unwrap();
    let opening = |text: &str| Message::Open { molecules: vec![text.to_owned()] }.encode();
    let bodies = [
        (Vec::new(), 400),
        (b"\x02X\x00".to_vec(), 400),
        (b"\x01O\x01\xff\xff\xff\xff\x0f".to_vec(), 400),
        (vec![1; 2_001], 413),
        (opening("SELECT"), 400),
        (opening("SELECT ?unbound { ?s ?p ?o }"), 400),
        (Message::Keys { view: table.view(), column: 2, form: KeyForm::Ids }.encode(), 400),
        (Message::Reduce { table, conditions: vec![Condition { column: 2, sources: Vec::new() }] }.encode(), 400),
        (Message::Ids { table, columns: Vec::new() }.encode(), 400),
        (Message::Terms { table, rows: Selection::new([3]), closes: false }.encode(), 400),
    ];
    let web = web();
    for (body, expected) in bodies {
        let request = Request::post(host.url.clone(), MEDIA_TYPE, body.clone());
        assert_eq!(web.send(request, Trust::User, &Meter::default()).await.unwrap().status(), expected, "{body:?}");
    }
    assert!(host.client().ids(table, vec![0, 1], 3).await.is_ok());
}
