//! Whatever discovery could not read, or did not ask, shows in the verdict.

use super::*;
use mock_endpoints::web::Page;
use sluff::{Cause, Verdict};

const NAMES: &str = "SELECT ?n { ?s :name ?n }";

fn problems(outcome: &Outcome) -> String {
    assert_eq!(outcome.report.verdict, Verdict::Incomplete, "{:#?}", outcome.report);
    outcome.report.sources.iter().filter_map(|source| source.problem.clone()).collect()
}

#[tokio::test]
async fn a_page_whose_next_one_is_not_read_is_not_the_whole() {
    let site = site();
    let linked = |predicate: &str| Page::turtle(&format!("<#a> :name 'a' . <> <{predicate}> </2> ."));
    for page in [
        linked("http://www.w3.org/ns/hydra/core#next"),
        linked("https://w3id.org/tree#node"),
        linked("https://www.w3.org/ns/activitystreams#first"),
        Page::turtle("<#a> :name 'a' .").with_header("link", "</2>; rel=next"),
    ] {
        let url = site.put("/1", page);
        assert!(problems(&run(builder().with_source(url), &query(&site, NAMES)).await).contains("/2 was not read"));
        assert!(problems(&traverse(&site, NAMES, from(&site, &["/1"])).await).contains("/2 was not read"));
    }
}

#[tokio::test]
async fn a_seed_that_cannot_be_read_is_a_failure() {
    let site = site();
    site.put("/good", Page::turtle("<#a> :name 'a' ."));
    for (status, words) in [(404, "404"), (401, "needs a login"), (403, "needs a login")] {
        site.put("/seed", Page::status(status));
        assert!(problems(&traverse(&site, NAMES, from(&site, &["/good", "/seed"])).await).contains(words));
    }
    let from_the_query = traverse(&site, "SELECT ?n { </gone> :name ?n }", Traversal::default()).await;
    assert_eq!(from_the_query.report.cause, Some(Cause::LinksRefused));
}

#[tokio::test]
async fn a_traversal_whose_every_link_is_refused_is_incomplete() {
    let site = site();
    site.put("/seed", Page::turtle("<> rdfs:seeAlso <private> ."));
    site.put("/private", Page::status(401));
    for (builder, words) in [(builder(), "needs a login"), (guarded(), "--allow-private")] {
        let outcome = run(builder, &query(&site, NAMES).with_traversal(from(&site, &["/seed"]))).await;
        assert_eq!(outcome.report.cause, Some(Cause::LinksRefused));
        assert_note(&outcome.report, &["/private", words]);
    }
}

#[tokio::test]
async fn a_document_is_read_by_the_address_that_robots_txt_allows() {
    let site = site();
    let complex = "*a".repeat(300);
    let rules = format!("User-agent: *\nDisallow: /{complex}\nDisallow: /data/\nAllow: /data/*.\nDisallow: /closed");
    site.put("/robots.txt", Page::new("text/plain", rules));
    site.put("/seed", Page::turtle("<> rdfs:seeAlso </entity/Q1>, </closed> ."));
    site.put("/entity/Q1", Page::redirect(303, "/data/Q1"));
    site.put("/data/Q1.ttl", Page::turtle("</entity/Q1> :name 'universe' ."));
    assert_eq!(complete(&traverse(&site, NAMES, from(&site, &["/seed"])).await), ["universe"]);
    assert_eq!(asked(&site), ["/data/Q1.ttl", "/entity/Q1", "/seed"]);
}

#[tokio::test]
async fn json_ld_keeps_statements_with_an_invalid_iri_or_tag() {
    let json = r#"[{"@id": "urn:a b", "urn:ex:name": "a", "unmapped": 1}, {"@id": "urn:b", "urn:ex:name": {"@value": "b", "@language": "en_US"}}]"#;
    let site = site();
    let (url, file) = (site.put("/d.jsonld", Page::new("application/ld+json", json)), file(json));
    for builder in [builder().with_source(url), builder().with_file(file.path())] {
        assert_eq!(complete(&run(builder, &query(&site, "SELECT ?n { ?s ?p ?n }")).await), ["a", "b"]);
    }
}

#[tokio::test]
async fn neither_a_key_nor_what_varies_by_anything_is_cached() {
    let (site, cache) = (site(), tempfile::tempdir().unwrap());
    let lasting = |page: Page| page.with_header("cache-control", "max-age=600");
    site.put("/old.ttl", lasting(Page::redirect(301, "/new.ttl?token=hunter2")));
    site.put("/older.ttl", lasting(Page::redirect(301, "/new.ttl")));
    site.put("/new.ttl", lasting(Page::turtle("<#a> :name 'classified' .")));
    site.put("/varies.ttl", lasting(Page::turtle("<#a> :name 'classified' .")).with_header("vary", "Accept, *"));
    let mut seen = String::new();
    for path in ["/old.ttl?token=hunter2", "/older.ttl?token=hunter2", "/varies.ttl"] {
        let cached = || builder().with_cache_directory(cache.path());
        assert_eq!(complete(&run(cached().with_source(site.url(path)), &query(&site, NAMES)).await), ["classified"]);
        let seeded =
            query(&site, NAMES).with_traversal(from(&site, &[path]).with_reachability(sluff::Reachability::None));
        let (answer, events) = cached().build().await.unwrap().query_with_events(&seeded).unwrap();
        let (_, events) =
            futures::join!(futures::StreamExt::count(answer), futures::StreamExt::collect::<Vec<_>>(events));
        seen += &format!("{events:?}");
    }
    for file in std::fs::read_dir(cache.path().join("v1")).unwrap() {
        seen += &std::fs::read_to_string(file.unwrap().path()).unwrap_or_default();
    }
    assert!(!seen.contains("hunter2") && !seen.contains("classified"), "{seen}");
}

#[tokio::test]
async fn vocabularies_and_iri_spaces_are_hints() {
    let site = site();
    let hosts = [
        endpoint(&site, "<urn:db:Berlin> owl:sameAs <urn:wd:Q64> ."),
        endpoint(&site, "<urn:wd:Q64> <urn:wdt:P1> '3' ; :alias 'Spree' ."),
    ];
    let entry = |host: &MockEndpoint, space, vocabulary| {
        format!("[] void:sparqlEndpoint <{}> ; void:uriSpace '{space}' ; void:vocabulary <{vocabulary}> .", host.url())
    };
    let entries = [entry(&hosts[0], "urn:db:", "urn:dbo:"), entry(&hosts[1], "urn:wd:", "urn:wdt:")].concat();
    let directory = file(&format!("PREFIX void: <http://rdfs.org/ns/void#> {entries}"));
    for (pattern, value) in [
        ("<urn:db:Berlin> owl:sameAs ?w . ?w <urn:wdt:P1> ?n", "3"),
        ("<urn:db:Berlin> owl:sameAs ?w . ?w :alias ?n", "Spree"),
        ("<urn:wd:Q64> :alias ?n", "Spree"),
        ("?w :alias ?n", "Spree"),
    ] {
        let builder = builder().with_directory(directory.path().to_str().unwrap());
        assert_eq!(
            complete(&run(builder, &query(&site, &format!("SELECT ?n {{ {pattern} }}"))).await),
            [value],
            "{pattern}"
        );
    }
    let whole = format!(
        "PREFIX void: <http://rdfs.org/ns/void#> [] void:sparqlEndpoint <{}> ; void:propertyPartition [ void:property <urn:p> ] .",
        hosts[0].url()
    );
    let whole = file(&whole);
    let outcome = run(builder().with_directory(whole.path().to_str().unwrap()), &query(&site, NAMES)).await;
    assert_note(&outcome.report, &["No endpoint", "?s <urn:ex:name> ?n"]);
}
