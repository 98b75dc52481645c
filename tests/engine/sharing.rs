use super::{host, requests, reset};
use crate::support::{federation, query, run};
use sluff::Federation;

const JOIN: &str = "SELECT * { ?a :p ?b . ?b :q ?n }";

#[tokio::test(flavor = "multi_thread")]
async fn a_later_query_uses_the_matches_of_an_earlier_one_and_says_so() {
    let hosts = [host(5, ":aN :p :bN ."), host(3_000, ":bN :q N .")];
    let federation = federation(&hosts).await;
    let first = run(&federation, &query(JOIN)).await;
    reset(&hosts);
    let second = run(&federation, &query("SELECT * { ?b :q ?n . ?a :p ?b }")).await;
    second.complete().assert_same(&first.complete());
    assert_eq!(requests(&hosts), [0, 0]);
    assert!(second.notes("earlier query") && !first.notes("earlier query"));
}

#[tokio::test(flavor = "multi_thread")]
async fn without_a_cache_every_query_asks_afresh() {
    let hosts = [host(5, ":aN :p :bN ."), host(5, ":bN :q N .")];
    let builder = Federation::builder().with_source(hosts[0].url()).with_source(hosts[1].url());
    let federation = builder.without_cache().build().await.unwrap();
    for times in 1..=2 {
        assert_eq!(run(&federation, &query(JOIN)).await.complete().len(), 5);
        assert_eq!(requests(&hosts), [times, times]);
    }
}
