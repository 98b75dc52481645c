//! A source that has not answered is trusted with nothing.

use super::{builder, host};
use crate::support::{query, run};
use mock_endpoints::web::{MockFragments, MockSite, Page};
use mock_endpoints::{Behaviour, MockEndpoint, PREFIXES, Profile, parse_turtle};
use std::time::Duration;

const SLOW: Duration = Duration::from_millis(300);

#[tokio::test(flavor = "multi_thread")]
async fn a_slow_url_that_is_no_endpoint_keeps_its_joins() {
    let (people, facts) = (host(":ann a :Person ."), ":ann :livesIn :bern . :bern :name 'Bern' .");
    let site = MockSite::start(Behaviour::with_latency(SLOW));
    let fragments = MockFragments::start(parse_turtle(facts), 1, Behaviour::with_latency(SLOW));
    let page = || Page::new("text/turtle", format!("{PREFIXES}{facts}"));
    let urls = [
        site.put("/a.ttl", page()),
        site.put("/a", page()),
        site.put_pages("/pages", &parse_turtle(facts), 1),
        fragments.url(),
    ];
    let check = async |url: &String, (pattern, rows): (&str, usize)| {
        let federation = builder().with_source(people.url()).with_source(url).build().await.unwrap();
        let text = format!("SELECT * {{ ?p a :Person {pattern} {{ ?p :livesIn ?c . ?c :name ?n }} }}");
        let names = run(&federation, &query(&text)).await.complete().column("n");
        assert_eq!(names, vec![r#""Bern""#; rows], "{pattern} at {url}");
    };
    let patterns = [("OPTIONAL", 1), ("FILTER NOT EXISTS", 0), ("MINUS", 0)];
    futures::future::join_all(urls.iter().flat_map(|url| patterns.map(|pattern| check(url, pattern)))).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_slow_virtuoso_is_not_asked_to_join_on_strings() {
    let people = host(":ann a :Person .");
    let behaviour = Behaviour { latency: SLOW, ..Profile::Virtuoso.into() };
    let slow = MockEndpoint::from_turtle(":ann :nick 'x' ; :age 5 . :bo :name 'x' .", behaviour);
    let federation = builder().with_source(people.url()).with_source(slow.url()).build().await.unwrap();
    let text = "SELECT ?o { ?p a :Person OPTIONAL { ?p :nick ?n . ?o :name ?n } OPTIONAL { ?p :age 5 } }";
    let outcome =
        run(&federation, &query(text).with_tuning(sluff::Tuning { sample_rows: 0, ..Default::default() })).await;
    assert_eq!(outcome.complete().column("o"), [":bo"]);
    let joins = |branch: &str| branch.contains("/nick>") && branch.contains("/name>");
    assert!(!slow.queries().iter().any(|text| text.split("UNION").any(joins)), "{:#?}", slow.queries());
    assert!(outcome.notes("matched by its value"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_paged_source_gives_one_pattern_to_all_who_ask_for_it() {
    let (site, links) = (MockSite::start(Behaviour::default()), host(":b owl:sameAs :c ."));
    let fragments = MockFragments::start(parse_turtle(":a :w 'y' ."), 3, Behaviour::default());
    // Among many sources, the check of which keys a source mentions has the pattern of a path's nodes.
    let crowded = query("SELECT * { ?x :p? ?y }")
        .with_tuning(sluff::Tuning { many_sources: 2, ..Default::default() })
        .with_reasoning(sluff::Reasoning::default().with_same_as());
    for url in [site.put_pages("/pages", &parse_turtle(":a :w 'y' ."), 3), fragments.url()] {
        let federation = builder().with_source(url).with_source(links.url()).build().await.unwrap();
        assert_eq!(run(&federation, &crowded).await.complete().column("x"), [r#""y""#, ":a", ":b"]);
    }
}
