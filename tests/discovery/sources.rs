//! A document's URL as a source.

use super::*;
use mock_endpoints::web::Page;
use sluff::{SourceKind, Verdict};

const NAMES: &str = "SELECT ?n { ?s :has [ :name ?n ] }";

#[tokio::test]
async fn a_document_is_a_source_with_or_without_an_extension() {
    let site = site();
    for path in ["/data.TTL", "/data"] {
        let url = site.put(path, Page::turtle("<#a> :has [ :name 'a' ] ; rdfs:seeAlso <other> ."));
        let federation = guarded().with_source(url).build().await.unwrap();
        for is_known in [path != "/data", true] {
            site.reset_counters();
            let outcome = support::run(&federation, &query(&site, NAMES)).await;
            assert_eq!(complete(&outcome), ["a"]);
            assert_eq!(outcome.report.sources[0].kind, SourceKind::Document);
            assert!(!is_known || site.counters().requests == 1, "{:?}", site.queries());
        }
    }
}

#[tokio::test]
async fn it_joins_with_endpoints_and_counts_once_under_two_names() {
    let site = site();
    let names =
        [site.put("/d", Page::turtle(":a :has [ :name 'a' ] .")), site.put("/alias.ttl", Page::redirect(303, "/d"))];
    let endpoint = endpoint(&site, ":a :age 4 .");
    let builder = names.iter().fold(guarded(), |builder, url| builder.with_source(url)).with_source(endpoint.url());
    assert_eq!(complete(&run(builder, &query(&site, "SELECT ?n { ?s :age 4 ; :has [ :name ?n ] }")).await), ["a"]);
}

#[tokio::test]
async fn under_traversal_its_links_are_followed_and_it_is_not_read_again() {
    let site = site();
    let url = site.put("/a.ttl", Page::turtle("<#it> :has [ :name 'a' ] ; rdfs:seeAlso <b> ."));
    site.put("/b", Page::turtle("<#it> :has [ :name 'b' ] ; rdfs:seeAlso <a.ttl> ."));
    let query = query(&site, NAMES).with_traversal(Traversal::default());
    assert_eq!(complete(&run(builder().with_source(url), &query).await), ["a", "b"]);
    assert_eq!(asked(&site), ["/a.ttl", "/b"]);
}

#[tokio::test]
async fn its_credentials_are_sent_and_never_shown() {
    let site = MockSite::start(Behaviour { authorization: Some("Bearer secret".into()), ..Behaviour::default() });
    let url = site.put("/d.ttl", Page::turtle(":a :has [ :name 'a' ] .").with_header("cache-control", "max-age=600"));
    let cache = tempfile::tempdir().unwrap();
    let cached = || guarded().with_cache_directory(cache.path());
    let authorized = cached().with_endpoint(sluff::Endpoint::new(&url).with_bearer_token("secret"));
    assert_eq!(complete(&run(authorized, &query(&site, NAMES)).await), ["a"]);
    assert_eq!(run(cached().with_source(url), &query(&site, NAMES)).await.report.verdict, Verdict::Incomplete);
}

#[tokio::test]
async fn a_source_that_gives_no_data_has_failed() {
    let site = site();
    let description = "<> <http://www.w3.org/ns/sparql-service-description#endpoint> <> .";
    for url in [
        site.url("/missing.ttl"),
        site.url("/missing"),
        site.put("/page", Page::new("text/html", "<html>Hello")),
        site.put("/broken.ttl", Page::turtle(":a :b oops")),
        site.put("/service", Page::turtle(description)),
    ] {
        let report = run(guarded().with_source(&url), &query(&site, NAMES)).await.report;
        assert!(report.verdict == Verdict::Incomplete && report.sources[0].problem.is_some(), "{url}");
    }
}

#[tokio::test]
async fn a_named_document_is_held_to_the_limit_on_memory() {
    let site = site();
    let url = site.put("/large.ttl", Page::turtle(&format!(":a :name '{}' .", "x".repeat(2 << 20))));
    let report =
        run(builder().with_source(url), &query(&site, "ASK { ?s ?p ?o }").with_memory_limit(1 << 20)).await.report;
    assert_eq!(report.cause, Some(sluff::Cause::MemoryLimit));
    assert!(report.sources[0].problem.as_ref().is_some_and(|problem| problem.contains("--max-memory")), "{report:?}");
}

#[tokio::test]
async fn a_key_in_the_url_of_a_document_seed_or_directory_is_not_shown() {
    let site = site();
    site.generate(|path| path.starts_with("/a.ttl").then(|| Page::turtle("<#it> :name 'a' .")));
    let [document, gone] = ["/a.ttl?key=hunter2", "/gone?key=hunter2"];
    let all = query(&site, "SELECT * { ?s :name ?name }").with_traversal(from(&site, &[gone]));
    let outcome = run(builder().with_source(site.url(document)), &all).await;
    assert_eq!((outcome.rows.len(), outcome.report.verdict), (1, sluff::Verdict::Incomplete));
    let refusal = builder().with_directory(site.url(gone)).build().await.unwrap_err();
    assert!(!format!("{outcome:?} {refusal}").contains("hunter2"), "{outcome:?} {refusal}");
}
