//! Among many hosts, keys go where they can match.

use super::{requests, reset};
use crate::support::{self, answer, query, run};
use mock_endpoints::{Behaviour, MockEndpoint};
use sluff::{Federation, Verdict};

const OFFERS: &str =
    "SELECT ?label ?city { ?p :same :product3 . ?o :of ?p ; :by ?v . ?p rdfs:label ?label OPTIONAL { ?v :in ?city } }";

/// A shop with IRIs of its own. Two of them sell product 3.
fn shop(number: usize, more: &str) -> MockEndpoint {
    let offer = |n: usize| {
        format!(
            "s:p{n} :same :product{} ; rdfs:label 'p{number}' . s:o{n} :of s:p{n} ; :by s:v{n} . s:v{n} :in :city{n} .",
            n * 100 + number / 2
        )
    };
    let offers: String = (0..300).map(offer).collect();
    MockEndpoint::from_turtle(
        &format!("PREFIX s: <http://shop{number}.example/> {offers} {more}"),
        Behaviour::default(),
    )
}

/// Forty shops, the last of which may label a product of another.
fn shops(is_meddling: bool) -> Vec<MockEndpoint> {
    let meddling =
        |number| if is_meddling && number == 39 { "<http://shop6.example/p0> rdfs:label 'mine' ." } else { "" };
    (0..40).map(|number| shop(number, meddling(number))).collect()
}

async fn indexed(directory: &tempfile::NamedTempFile) -> Federation {
    Federation::builder()
        .with_private_addresses()
        .without_cache()
        .with_directory(support::location(directory))
        .build()
        .await
        .unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_host_that_is_no_key_s_home_is_checked_once_and_is_still_found() {
    let hosts = shops(true);
    let outcome = answer(&hosts, OFFERS).await;
    assert_eq!(outcome.complete().column("label"), [r#""mine""#, r#""p6""#, r#""p7""#]);
    let bystanders = requests(&hosts[8..39]);
    assert!(bystanders.iter().sum::<u64>() <= 2 * 31, "{bystanders:?}");
}

#[tokio::test(flavor = "multi_thread")]
async fn with_summaries_only_the_hosts_that_matter_are_asked() {
    for (is_meddling, rows, most_requests) in [(false, 2, 6), (true, 3, 10)] {
        let hosts = shops(is_meddling);
        let outcome = run(&indexed(&support::directory(&hosts).await).await, &query(OFFERS)).await;
        assert_eq!(outcome.complete().len(), rows);
        assert!(outcome.report.requests <= most_requests && outcome.notes("seconds old"), "{:?}", requests(&hosts));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn hosts_that_do_not_matter_add_no_request() {
    let others = (0..2_000).map(|n| {
        MockEndpoint::from_turtle(
            &format!("<http://other{n}.example/a> rdfs:label 'a' ; :of 1 ."),
            Behaviour::default(),
        )
    });
    let hosts: Vec<_> = [shop(6, ""), shop(7, "")].into_iter().chain(others).collect();
    let mut counts = Vec::new();
    for known in [200, hosts.len()] {
        let outcome = run(&indexed(&support::directory(&hosts[..known]).await).await, &query(OFFERS)).await;
        counts.push((outcome.complete().len(), outcome.report.requests));
    }
    assert_eq!(counts, [(2, 4); 2]);
}

#[tokio::test(flavor = "multi_thread")]
async fn checking_summaries_finds_what_a_host_has_gained() {
    let hosts = [shop(6, ""), shop(20, "")];
    let directory = support::directory(&hosts).await;
    let grown = shop(20, "s:p0 :same :product3 .");
    std::fs::write(&directory, std::fs::read_to_string(&directory).unwrap().replace(hosts[1].url(), grown.url()))
        .unwrap();
    let federation = indexed(&directory).await;
    let sellers = query("SELECT * { ?p :same :product3 }");
    assert_eq!(run(&federation, &sellers).await.complete().len(), 1);
    let checked = run(&federation, &sellers.with_summaries_checked()).await;
    assert!(checked.complete().len() == 2 && !checked.notes("summaries"));
}

#[tokio::test(flavor = "multi_thread")]
async fn under_a_limit_the_hosts_of_later_plans_are_not_contacted() {
    let hosts = shops(false);
    let federation = indexed(&support::directory(&hosts).await).await;
    let text = "SELECT * { ?o :of ?p . ?p rdfs:label ?label }";
    for few in [query(&format!("{text} LIMIT 10")), query(text).with_first(10)] {
        reset(&hosts);
        assert_eq!(run(&federation, &few).await.rows.len(), 10);
        assert!(requests(&hosts).iter().filter(|requests| **requests > 0).count() <= 8, "{:?}", requests(&hosts));
    }
    let saturated = run(&federation, &query(text).with_saturation(0.7)).await;
    assert!(
        saturated.report.verdict == Verdict::Stopped && saturated.rows.len() >= 40 * 300 * 7 / 10,
        "{}",
        saturated.report
    );
}
