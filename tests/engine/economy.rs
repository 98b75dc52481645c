use super::{host, requests};
use crate::support::{answer, eventually, federation, numbered, query, run};
use mock_endpoints::{Behaviour, Failure};

#[tokio::test(flavor = "multi_thread")]
async fn small_patterns_come_with_the_probe() {
    let hosts = [host(20, ":aN :p :bN ."), host(20, ":bN :q N ."), host(20, ":cN :other N .")];
    assert_eq!(answer(&hosts, "SELECT * { ?a :p ?b . ?b :q ?n }").await.complete().len(), 20);
    assert_eq!(requests(&hosts), [1, 1, 1]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_large_pattern_is_asked_only_for_the_keys_that_reach_it() {
    let hosts = [host(5, ":aN :p :bN ."), host(8_000, ":bN :q N ; :r N .")];
    for text in ["SELECT * { ?a :p ?b . ?b :q ?m ; :r ?n }", "SELECT * { ?a :p ?b OPTIONAL { ?b :q ?n } }"] {
        super::reset(&hosts);
        assert_eq!(answer(&hosts, text).await.complete().len(), 5);
        assert_eq!(requests(&hosts), [1, 2], "{text}");
        assert!(hosts[1].counters().rows_sent < 500, "{text}: {:?}", hosts[1].counters());
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_pattern_with_no_match_ends_the_join() {
    let hosts = [host(3_000, ":aN :p :bN ."), host(3_000, ":bN :q N .")];
    assert_eq!(answer(&hosts, "SELECT * { ?a :p ?b . ?b :q ?n ; :none ?x }").await.complete().len(), 0);
    assert_eq!(requests(&hosts), [1, 1]);
}

#[tokio::test(flavor = "multi_thread")]
async fn rows_do_not_wait_for_a_silent_host_and_dropping_them_hangs_up() {
    let silent = numbered(5, ":xN :q N .", Behaviour::failing(Failure::Stall));
    let hosts = [host(5, ":aN :p :bN ."), host(3_000, ":bN :q N ."), silent];
    let mut answer = federation(&hosts).await.query(&query("SELECT * { ?a :p ?b . ?b :q ?n }")).unwrap();
    for _ in 0..5 {
        answer.next_row().await.unwrap();
    }
    eventually("the silent host is asked", || hosts[2].counters().in_flight == 1).await;
    drop(answer);
    eventually("its connection is closed", || hosts[2].counters().open_connections == 0).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn hosts_that_have_not_answered_are_taken_to_be_like_those_that_have() {
    let silent = (0..4).map(|_| numbered(1, ":xN :p :yN .", Behaviour::failing(Failure::Stall)));
    let hosts: Vec<_> = silent.chain([host(3_000, ":aN :p :bN . :bN :q N .")]).collect();
    let mut answer = federation(&hosts).await.query(&query("SELECT * { ?a :p ?b . ?b :q 7 }")).unwrap();
    answer.next_row().await.unwrap();
    let first = answer.report().await.explanation().joins.remove(0).molecules.remove(0);
    assert!(first.patterns.contains("/q>") && first.estimated_rows == 5.0, "{first:?}");
    assert!(hosts[4].counters().rows_sent < 500, "{:?}", hosts[4].counters());
}

#[tokio::test(flavor = "multi_thread")]
async fn patterns_that_a_union_or_a_path_links_are_never_multiplied() {
    let hosts = [host(300, ":aN :mail N ; :takes :bN ."), host(300, ":bN :name N .")];
    for link in ["{ ?a :takes ?b } UNION { ?a :gives ?b }", "?a :takes|:gives ?b .", "?a :takes+ ?b ."] {
        let outcome = answer(&hosts, &format!("SELECT * {{ ?a :mail ?m . {link} ?b :name ?n }}")).await;
        assert_eq!(outcome.complete().len(), 300);
        let molecules = outcome.report.explanation().joins.into_iter().flat_map(|join| join.molecules);
        assert_eq!(molecules.filter_map(|molecule| molecule.rows).max(), Some(300), "{link}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_file_applies_a_filter_before_the_join() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, (0..300).map(|n| format!("<urn:a{n}> <urn:p> {n} .\n")).collect::<String>()).unwrap();
    let federation = sluff::Federation::builder().with_file(file.path()).build().await.unwrap();
    let outcome = run(&federation, &query("SELECT * { ?a <urn:p> ?n FILTER(?n < 3) }")).await;
    assert_eq!((outcome.complete().len(), outcome.report.sources[0].rows), (3, 3));
}
