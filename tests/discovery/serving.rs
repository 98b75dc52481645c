//! Documents as they are really served.

use super::site;
use mock_endpoints::web::Page;
use sluff_endpoints::documents::{Document, DocumentError, Documents};
use sluff_endpoints::http::{Meter, StaticResolver, Trust, Web, WebOptions};
use std::io::Write;
use std::sync::Arc;

const TRIPLE: &str = "<urn:ex:a> <urn:ex:p> \"é\"";
const TURTLE: &str = "@prefix : <urn:ex:> . :a :p 'é' .";
const JSON_LD: &str = r#"{"@id": "urn:ex:a", "urn:ex:p": "é"}"#;
const XML: &str = r#"<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="urn:ex:">
    <r:Description r:about="urn:ex:a"><p>é</p></r:Description></r:RDF>"#;
const CONTEXT: &str = r#"{"@context": {"p": "urn:ex:p", "id": "@id"}}"#;

fn documents() -> Documents {
    let resolver = Some(Arc::new(StaticResolver::default()) as _);
    Documents::new(Web::new(WebOptions { allow_private: true, resolver, ..WebOptions::default() }).unwrap())
}

async fn follow(documents: &Documents, url: &str) -> Result<Document, DocumentError> {
    documents.reader(Meter::default()).read(&url.parse().unwrap(), Trust::Remote, &|_| true).await
}

async fn triples(url: &str) -> Vec<String> {
    let document = follow(&documents(), url).await.unwrap_or_else(|error| panic!("{url}: {error}"));
    assert_eq!(document.problem, None, "{url}");
    document.quads.iter().map(ToString::to_string).collect()
}

fn script(json: &str) -> String {
    format!("<script type='application/ld+json'>{json}</script>")
}

#[tokio::test]
async fn any_format_is_read_under_any_media_type() {
    let site = site();
    let media_types = [
        "text/plain",
        "application/octet-stream",
        "application/x-turtle",
        "text/anot+turtle",
        "text/ttl; charset=ISO-8859-1",
        "text/html",
        "application/json",
        "application/xml",
    ];
    for media_type in media_types {
        for body in [TURTLE, JSON_LD, XML, &format!("{TRIPLE} .")] {
            assert_eq!(
                triples(&site.put("/d", Page::new(media_type, body.to_owned()))).await,
                [TRIPLE],
                "{media_type}"
            );
        }
    }
}

#[tokio::test]
async fn archives_marks_and_declared_charsets_are_undone() {
    let site = site();
    let mut archive = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    archive.write_all(format!("\u{FEFF}{TURTLE}").as_bytes()).unwrap();
    let latin1: Vec<u8> = TURTLE.chars().map(|character| character as u8).collect();
    for page in
        [Page::new("application/gzip", archive.finish().unwrap()), Page::new("text/turtle;charset=latin1", latin1)]
    {
        assert_eq!(triples(&site.put("/d", page)).await, [TRIPLE]);
    }
}

#[tokio::test]
async fn a_redirect_changes_the_base_and_keeps_the_accept_header() {
    let site = site();
    site.put("/data/ann", Page::turtle("<../id/ann> :in <> ."));
    let ann = site.put("/id/ann", Page::redirect(303, "/data/ann#section"));
    assert_eq!(triples(&ann).await, [format!("<{ann}> <urn:ex:in> <{}>", site.url("/data/ann"))]);
    assert!(site.log().last().unwrap().headers["accept"].to_str().unwrap().starts_with("text/turtle"));
}

#[tokio::test]
async fn a_page_leads_to_its_data() {
    let site = site();
    site.put("/files/d", Page::new("text/plain", TURTLE));
    let element = "<!doctype html><base href=/files/><link rel=alternate type=application/rss+xml href=feed>
        <LINK REL=Alternate TYPE='text/ttl' HREF='d'>";
    let header = "</style>; rel=preload, <files/d>; rel=\"alternate\"; type=\"text/turtle\"";
    for page in [Page::new("text/html", element), Page::new("text/html", "<p>Hello").with_header("link", header)] {
        assert_eq!(triples(&site.put("/page", page)).await, [TRIPLE]);
    }
}

#[tokio::test]
async fn every_script_of_a_page_is_read_and_a_broken_one_named() {
    let site = site();
    let scripts = [JSON_LD, "{oops", r#"{"@id": "b", "urn:ex:p": "a<b &amp; c"}"#].map(script).concat();
    let url =
        site.put("/page", Page::new("text/html", format!("<html><base href='/base/'><!-- {scripts} -->{scripts}")));
    let document = follow(&documents(), &url).await.unwrap();
    let found: Vec<_> = document.quads.iter().map(ToString::to_string).collect();
    assert_eq!(found, [TRIPLE, &format!("<{}> <urn:ex:p> \"a<b &amp; c\"", site.url("/base/b"))]);
    assert!(document.problem.unwrap().contains("script"));
}

#[tokio::test]
async fn remote_contexts_are_found_and_fetched_once() {
    let site = site();
    site.put("/terms.jsonld", Page::new("application/ld+json", CONTEXT));
    site.put("/outer", Page::new("application/json", r#"{"@context": "terms.jsonld"}"#));
    let alternate = r#"</terms.jsonld>; rel="alternate"; type="application/ld+json""#;
    site.put("/", Page::new("text/html", "<html>").with_header("link", alternate));
    let naming = |context: &str| format!(r#"{{"@context": "{context}", "id": "urn:ex:a", "p": "é"}}"#);
    let documents = documents();
    for page in [
        Page::new("application/ld+json", naming("/outer")),
        Page::new("text/html", script(&naming("/"))),
        Page::new("application/json", r#"{"id": "urn:ex:a", "p": "é"}"#)
            .with_header("link", r#"</terms.jsonld>; rel="http://www.w3.org/ns/json-ld#context""#),
    ] {
        assert_eq!(follow(&documents, &site.put("/d", page)).await.unwrap().quads[0].to_string(), TRIPLE);
    }
    assert_eq!(site.documents_asked().iter().filter(|path| *path == "/terms.jsonld").count(), 1);

    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, naming(&site.url("/outer"))).unwrap();
    assert_eq!(documents.read_file(file.path()).await.unwrap()[0].to_string(), TRIPLE);
}

#[tokio::test]
async fn contexts_that_are_missing_or_never_end_are_a_problem() {
    let site = site();
    let naming = |context: &str| Page::new("application/ld+json", format!(r#"{{"@context": "{context}", "p": 1}}"#));
    site.put("/cycle", naming("/cycle"));
    site.generate(move |path| path.starts_with("/endless").then(|| naming(&format!("{path}x"))));
    site.put("/nested", naming("/missing"));
    site.put("/fan", Page::new("application/ld+json", format!(r#"{{"@context": {:?}}}"#, ["/fan"; 50])));
    for context in ["/missing", "/nested", "/cycle", "/fan", "/endless"] {
        let document = follow(&documents(), &site.put("/d", naming(context))).await.unwrap();
        assert!(document.problem.is_some(), "{context}");
    }
    assert!(site.documents_asked().len() < 30);
}

#[tokio::test]
async fn what_holds_no_rdf_is_a_dead_link() {
    let site = site();
    for page in [
        Page::status(404),
        Page::redirect(302, "/d"),
        Page::new("text/html", "<html><p>Write @prefix first."),
        Page::new("text/plain", "Hello, world."),
        Page::new("application/json", r#"{"name": "Ann"}"#),
        Page::new("application/xml", "<?xml version='1.0'?><feed xmlns='urn:feed:'><title>News</title></feed>"),
        Page::new("image/png", TURTLE),
    ] {
        let outcome = follow(&documents(), &site.put("/d", page.clone())).await;
        assert!(matches!(outcome, Err(DocumentError::Dead(_))), "{page:?}: {outcome:?}");
    }
}

#[tokio::test]
async fn a_syntax_error_costs_one_statement_and_is_named() {
    let site = site();
    let url = site.put("/d", Page::new("application/n-triples", format!("{TRIPLE} .\n<urn:a> oops .\n{TRIPLE} .\n")));
    let document = follow(&documents(), &url).await.unwrap();
    assert_eq!(document.quads.len(), 2);
    assert!(document.problem.unwrap().contains("line 2"));
}

#[tokio::test]
async fn robots_txt_is_obeyed_at_every_hop() {
    let site = site();
    let rules = "User-agent: *\nDisallow: /\n\nUser-agent: Sluff\nDisallow: /closed/\nAllow: /closed/but-this";
    site.put("/robots.txt", Page::new("text/plain", rules));
    site.generate(|_| Some(Page::new("text/turtle", TURTLE)));
    assert_eq!(triples(&site.url("/closed/but-this")).await, [TRIPLE]);
    for url in [site.url("/closed/d"), site.put("/open", Page::redirect(303, "/closed/d"))] {
        assert!(matches!(follow(&documents(), &url).await, Err(DocumentError::Disallowed)));
    }
    site.put("/robots.txt", Page::status(500));
    assert!(matches!(follow(&documents(), &site.url("/d")).await, Err(DocumentError::Failed(_))));
    assert_eq!(site.documents_asked(), ["/closed/but-this", "/open"]);
}

#[tokio::test]
async fn a_response_is_reused_as_its_headers_allow() {
    let site = site();
    let documents = documents();
    for (number, (name, value, requests, is_reused)) in [
        ("cache-control", "public, max-age=600", 1, true),
        ("expires", "Fri, 01 Jan 2100 00:00:00 GMT", 1, true),
        ("etag", "\"same\"", 2, true),
        ("cache-control", "max-age=600, no-store", 2, false),
        ("expires", "0", 2, false),
    ]
    .into_iter()
    .enumerate()
    {
        site.reset_counters();
        let path = format!("/{number}");
        follow(&documents, &site.put(&path, Page::turtle(":a :p 1 .").with_header(name, value))).await.unwrap();
        let again = follow(&documents, &site.put(&path, Page::turtle(":a :p 1, 2 .").with_header(name, value))).await;
        assert_eq!((site.documents_asked().len(), again.unwrap().quads.len() == 1), (requests, is_reused), "{value}");
    }
}
