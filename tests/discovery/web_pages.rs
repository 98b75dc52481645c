//! Web pages as sources, and what tells them from endpoints.

use super::*;
use axum::Router;
use axum::response::{Html, Redirect};
use axum::routing::get;
use mock_endpoints::web::Page;
use mock_endpoints::{HttpMethod, Server, Socket};
use sluff::Verdict;

const NAMES: &str = "SELECT ?n { ?s :name ?n }";

fn script(name: &str) -> String {
    format!(r#"<script type="application/ld+json">{{"@id": "urn:ex:it", "urn:ex:name": "{name}"}}</script>"#)
}

fn html(text: &str) -> Page {
    Page::new("text/html", format!("<!DOCTYPE html><html>{text}"))
}

/// The outcomes with `url` as a source and as a service, each with the requests that it took.
async fn both_ways(site: &MockSite, url: &str, pattern: &str) -> Vec<(Outcome, Vec<String>)> {
    let mut outcomes = Vec::new();
    for (builder, pattern) in
        [(builder().with_source(url), pattern.to_owned()), (builder(), format!("SERVICE <{url}> {{ {pattern} }}"))]
    {
        site.reset_counters();
        let outcome = run(builder, &query(site, &format!("SELECT ?n {{ {pattern} }}"))).await;
        outcomes.push((outcome, site.log().iter().map(|request| request.method.to_string()).collect()));
    }
    outcomes
}

#[track_caller]
fn problem(outcome: &Outcome) -> &str {
    assert_eq!(outcome.report.verdict, Verdict::Incomplete, "{:#?}", outcome.report);
    outcome.report.sources[0].problem.as_deref().unwrap()
}

#[tokio::test]
async fn the_next_article_of_a_blog_is_not_read_but_the_next_page_of_a_collection_is() {
    let site = site();
    site.put("/2", html(&script("second")));
    let first = |more: &str| html(&(script("first") + more));
    let paging =
        r#"<script type="application/ld+json">{"http://www.w3.org/ns/hydra/core#next": {"@id": "2"}}</script>"#;
    for (page, names) in [
        (first("<link rel=next href=2>"), &["first"][..]),
        (first("<link rel=prev href=2>"), &["first"]),
        (first("").with_header("link", "<2>; rel=next"), &["first"]),
        (first("<a about='' rel='xhv:next' href=2>Older</a>"), &["first"]),
        (first(paging), &["first", "second"]),
    ] {
        let url = site.put("/1", page);
        assert_eq!(complete(&run(guarded().with_source(url), &query(&site, NAMES)).await), names);
        assert_eq!(complete(&traverse(&site, NAMES, from(&site, &["/1"])).await), names);
    }
}

#[tokio::test]
async fn a_query_page_is_no_endpoint_and_no_document() {
    let site = site();
    let title = r#"<meta property="og:title" content="Query Service">"#;
    for path in ["/", "/sparql", "/query.html"] {
        for rest in
            ["", "<meta property='twitter:card' content=x><nav role=navigation><textarea name=query></textarea>"]
        {
            let url = site.put(path, html(&format!("{title}{rest}")));
            for (outcome, _) in both_ways(&site, &url, "?s :name ?n").await {
                assert!(problem(&outcome).contains("no endpoint"), "{path}: {}", problem(&outcome));
            }
        }
    }
    for (outcome, _) in both_ways(&site, &site.url("/"), "?s ?p ?n").await {
        assert!(problem(&outcome).contains("no endpoint") && outcome.rows.is_empty());
    }
    for (outcome, _) in both_ways(&site, &site.url("/"), "?s <http://ogp.me/ns#title> ?n").await {
        assert_eq!(complete(&outcome), ["Query Service"]);
    }
}

#[tokio::test]
async fn a_document_with_no_extension_takes_two_requests_and_no_post() {
    let site = site();
    for page in [
        html(&format!("<meta property='og:title' content='My first SPARQL query'>{}", script("a"))),
        html("<p about='urn:ex:it' property='urn:ex:name'>a</p>"),
        html("<p itemscope><b itemprop='urn:ex:name'>a</b>"),
        Page::turtle(":it :name 'a' ."),
        Page::new("text/plain", "<urn:ex:it> <urn:ex:name> 'a' ."),
    ] {
        for (outcome, requests) in both_ways(&site, &site.put("/item", page), "?s :name ?n").await {
            assert_eq!((complete(&outcome), requests), (vec!["a".to_owned()], vec!["GET".to_owned(); 2]));
        }
    }
    let broken = "<script type='application/ld+json'>{oops</script>";
    for (text, cause, rows) in [
        (broken, "JSON-LD script", 0),
        (&(script("a") + broken), "JSON-LD script", 1),
        ("<script src=jquery.js></script>", "no RDF", 0),
    ] {
        for (outcome, requests) in both_ways(&site, &site.put("/item", html(text)), "?s :name ?n").await {
            assert!(
                problem(&outcome).contains(cause) && !problem(&outcome).contains("SPARQL"),
                "{}",
                problem(&outcome)
            );
            assert_eq!((outcome.rows.len(), requests), (rows, vec!["GET".to_owned(); 2]));
        }
    }
}

#[tokio::test]
async fn an_endpoint_that_answers_get_with_its_page_is_posted_to() {
    let posts_only =
        Behaviour { only_method: Some(HttpMethod::Post), html_for_refused_method: true, ..Behaviour::default() };
    let endpoint = MockEndpoint::from_turtle("<urn:ex:it> <urn:ex:name> 'a' .", posts_only);
    // At these the name says nothing, and the page must.
    let fronts = [
        "<p>Send your query by POST, and ask for text/turtle or application/ld+json.".to_owned(),
        script("the site") + "<textarea id='q' name='query'></textarea>",
        script("the site") + "<script src='/yasgui.min.js'></script>",
    ]
    .map(|page| {
        let onward = Redirect::temporary(endpoint.url());
        let routes =
            get(move || std::future::ready(Html(page.clone()))).post(move || std::future::ready(onward.clone()));
        Server::start(Socket::loopback(), Router::new().route("/api", routes), Behaviour::default())
    });
    for url in fronts.iter().map(|front| format!("http://{}/api", front.address())).chain([endpoint.url().to_owned()]) {
        for (outcome, _) in both_ways(&site(), &url, "?s :name ?n").await {
            assert_eq!(complete(&outcome), ["a"]);
        }
    }
}

#[tokio::test]
async fn all_alternates_are_read_and_what_they_repeat_counts_once() {
    let (site, private) = (site(), site());
    let link = |target: &str| format!("<link rel=alternate type=text/turtle href='{target}'>");
    site.put("/a", Page::turtle(":it :has [ :name 'a' ] . [] :name 'b' ."));
    site.put("/same", Page::new("application/ld+json", r#"{"@id": "urn:ex:it", "urn:ex:has": {"urn:ex:name": "a"}}"#));
    site.put("/more", Page::turtle(":it :name 'c' ."));
    let ask =
        async |text: String| run(guarded().with_source(site.put("/p.html", html(&text))), &query(&site, NAMES)).await;
    let outcome = ask(["gone", "a", "same", "more"].map(link).concat()).await;
    assert_eq!(complete(&outcome), ["a", "b", "c"]);
    assert_note(&outcome.report, &["/gone", "404"]);
    assert!(problem(&ask(script("d") + &link(&private.url("/data"))).await).contains("alternate"));
    assert!(
        problem(&ask((0..17).map(|number| link(&format!("more?{number}"))).collect()).await).contains("more than 16")
    );
}

#[tokio::test]
async fn a_page_that_is_loaded_as_a_dump_still_leads_on() {
    let site = site();
    let padding = format!("# {}\n", "x".repeat(1 << 10)).repeat(9 << 10);
    let url = site.put(
        "/1.ttl",
        Page::turtle(&format!("[] :name 'a' . <> <http://www.w3.org/ns/hydra/core#next> <2> .\n{padding}")),
    );
    site.put("/2", Page::turtle("[] :name 'b' ."));
    let page = site.put("/p.html", html("<link rel=alternate type=text/turtle href=1.ttl>"));
    for url in [url, page] {
        assert_eq!(complete(&run(guarded().with_source(url), &query(&site, NAMES)).await), ["a", "b"]);
    }
}

#[tokio::test]
async fn a_broken_script_or_a_long_way_makes_a_traversal_incomplete() {
    let site = site();
    site.put("/broken", html("<script type='application/ld+json'>{oops</script>"));
    site.generate(|path| path.starts_with("/hop").then(|| Page::redirect(302, &format!("{path}p"))));
    for target in ["broken", "hop"] {
        site.put("/seed", Page::turtle(&format!("<> rdfs:seeAlso <{target}> .")));
        assert_eq!(
            traverse(&site, NAMES, from(&site, &["/seed"])).await.report.verdict,
            Verdict::Incomplete,
            "{target}"
        );
    }
}

#[tokio::test]
async fn a_container_gets_a_hint_at_traversal() {
    let site = site();
    let url = site.put("/folder/", Page::turtle("<> <http://www.w3.org/ns/ldp#contains> <a> ."));
    site.put("/folder/a", Page::turtle("<> :name 'a' ."));
    assert_note(&run(builder().with_source(&url), &query(&site, NAMES)).await.report, &["container", "--traverse"]);
    let outcome = run(builder().with_source(&url), &query(&site, NAMES).with_traversal(Traversal::default())).await;
    assert!(complete(&outcome) == ["a"] && !outcome.notes("--traverse"));
}
