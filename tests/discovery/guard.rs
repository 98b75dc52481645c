//! An address from remote data leads to no private host and no file. Every address here is this test's own server.

use super::*;
use mock_endpoints::web::Page;
use sluff::Verdict;
use std::net::Ipv4Addr;

const NAMES: &str = "SELECT ?n { ?s :name ?n }";
const CONTEXT: &str = r#"{"@context": {"name": "urn:ex:name"}}"#;

/// The guard is on, and `inside.test` is a name for loopback.
fn resolving() -> FederationBuilder {
    Federation::builder().with_resolver(Arc::new(StaticResolver::default().with("inside.test", Ipv4Addr::LOCALHOST)))
}

fn spellings(url: &str) -> [String; 4] {
    ["127.0.0.1", "inside.test", "2130706433", "0x7f.1"].map(|host| url.replace("127.0.0.1", host))
}

#[tokio::test]
async fn links_redirects_alternates_and_contexts_are_guarded() {
    let (site, inside) = (site(), site());
    inside.put("/data", Page::turtle(":a :name 'secret' ."));
    inside.put("/context", Page::new("application/ld+json", CONTEXT));
    for origin in spellings(&inside.url("")) {
        for page in [
            Page::turtle(&format!("<> rdfs:seeAlso <{origin}/data> .")),
            Page::redirect(302, &format!("{origin}/data")),
            Page::new("text/html", format!("<html><link rel=alternate type=text/turtle href='{origin}/data'>")),
            Page::new("application/ld+json", format!(r#"{{"@context": "{origin}/context", "name": "secret"}}"#)),
        ] {
            site.put("/seed", page);
            inside.reset_counters();
            let query = query(&site, NAMES).with_traversal(from(&site, &["/seed"]));
            let refused = run(resolving(), &query).await;
            assert_eq!((refused.rows.len(), inside.counters().requests), (0, 0), "{origin}");
            assert!(format!("{:?}", refused.report).contains("loopback"), "{:#?}", refused.report);
            assert_eq!(complete(&run(resolving().with_private_addresses(), &query).await), ["secret"], "{origin}");
        }
    }
}

#[tokio::test]
async fn directory_entries_advertised_endpoints_and_variable_services_are_guarded() {
    let site = site();
    let inside = endpoint(&site, "<seed> :name 'secret' .");
    for url in spellings(inside.url()) {
        let directory = site.put("/directory", Page::new("text/plain", url.clone()));
        site.put("/.well-known/void", Page::turtle(&format!("[] <http://rdfs.org/ns/void#sparqlEndpoint> <{url}> .")));
        let pointer = endpoint(&site, &format!(":a :at <{url}> ."));
        let set_ups: [(&dyn Fn() -> FederationBuilder, _); 3] = [
            (&|| resolving().with_directory(&directory), query(&site, NAMES)),
            (
                &|| resolving().with_allowed_origin(site.url("/")),
                query(&site, NAMES).with_traversal(from(&site, &["/seed"])),
            ),
            (
                &|| resolving().with_source(pointer.url()),
                query(&site, "SELECT ?n { :a :at ?e SERVICE ?e { ?s :name ?n } }"),
            ),
        ];
        for (builder, query) in set_ups {
            inside.reset_counters();
            assert_eq!((run(builder(), &query).await.rows.len(), inside.counters().requests), (0, 0), "{url}");
            assert_eq!(complete(&run(builder().with_private_addresses(), &query).await), ["secret"], "{url}");
        }
    }
}

#[tokio::test]
async fn nothing_remote_leads_to_a_file_even_where_private_addresses_are_allowed() {
    let site = site();
    let (data, context) = (file("<urn:ex:a> <urn:ex:name> 'secret' ."), file(CONTEXT));
    let [data_url, context_url] = [&data, &context].map(|file| url::Url::from_file_path(file).unwrap());
    let naming = |context: &str| format!(r#"{{"@context": "{context}", "name": "secret"}}"#);
    for page in [
        Page::turtle(&format!("<> rdfs:seeAlso <{data_url}> .")),
        Page::redirect(302, data_url.as_str()),
        Page::new("text/html", format!("<html><link rel=alternate type=text/turtle href='{data_url}'>")),
        Page::new("application/ld+json", naming(context_url.as_str())),
    ] {
        site.put("/seed", page);
        let outcome = traverse(&site, NAMES, from(&site, &["/seed"])).await;
        assert!(outcome.rows.is_empty() && format!("{:?}", outcome.report).contains("only http and https"));
    }
    let remote_context = site.put("/context", Page::new("application/ld+json", naming(context_url.as_str())));
    let error = builder().with_file(file(&naming(&remote_context)).path()).build().await.unwrap_err();
    assert!(error.to_string().contains("names a local file"), "{error}");
}

#[tokio::test]
async fn the_iris_of_an_untrusted_query_are_guarded_and_the_cache_is_no_way_round() {
    let site = site();
    site.put("/a", Page::turtle("<a> :name 'secret' .").with_header("cache-control", "max-age=600"));
    let federation = guarded().build().await.unwrap();
    let query = query(&site, "SELECT ?n { <a> :name ?n }").with_traversal(Traversal::default());
    assert_eq!(complete(&support::run(&federation, &query).await), ["secret"]);
    let refused = support::run(&federation, &query.with_untrusted_addresses()).await;
    assert_eq!((refused.rows.len(), refused.report.verdict, site.counters().requests), (0, Verdict::Incomplete, 1));
}
