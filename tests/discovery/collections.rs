//! Fragments, pages, dumps by URL, and documents as graphs.

use super::*;
use mock_endpoints::parse_turtle;
use mock_endpoints::web::{MockFragments, Page};
use sluff::{SourceKind, Verdict};

fn people(count: usize) -> Vec<oxrdf::Quad> {
    let person = |number| format!(":p{number} :name '{number}' ; :team :t{} .", number % 100);
    parse_turtle(&format!("PREFIX : <urn:ex:> {}", (0..count).map(person).collect::<String>()))
}

#[tokio::test]
async fn fragments_get_keys_or_are_read_whole_as_is_cheaper() {
    let (site, server) = (site(), MockFragments::start(people(2_000), 100, Behaviour::default()));
    let federation = guarded().with_source(server.url()).build().await.unwrap();
    // 20 pages have all names.
    for (text, rows, requests) in [
        ("SELECT ?n { :p7 :name ?n }", 1, 3),
        ("SELECT ?n { VALUES ?p { :p1998 :p1999 } ?p :name ?n }", 2, 3),
        ("SELECT ?n { VALUES ?t { :t1 :t2 :t3 } ?p :team ?t ; :name ?n }", 60, 30),
        ("SELECT ?n { ?p :name ?n } LIMIT 150", 150, 2),
        ("SELECT ?n { ?p ?any ?n FILTER(isLiteral(?n)) }", 2_000, 41),
    ] {
        let outcome = support::run(&federation, &query(&site, text)).await;
        assert!(complete(&outcome).len() == rows && outcome.report.requests <= requests, "{text}: {}", outcome.report);
        assert_eq!(outcome.report.sources[0].kind, SourceKind::Fragments);
    }
}

#[tokio::test]
async fn controls_among_the_triples_of_a_fragment_are_no_data() {
    let site = site();
    let controls = "PREFIX h: <http://www.w3.org/ns/hydra/core#> </#all> h:member <#set> .
        <#set> <http://rdfs.org/ns/void#subset> <> ; h:search [ h:template '/f{?a,b,c}' ; h:mapping
        [ h:variable 'a' ; h:property rdf:subject ], [ h:variable 'b' ; h:property rdf:predicate ],
        [ h:variable 'c' ; h:property rdf:object ] ] . <> h:totalItems 1 ; h:next <> .";
    let url = site.put("/f", Page::turtle(&format!("{controls} :a :name 'a' .")));
    assert_eq!(complete(&run(guarded().with_source(url), &query(&site, "SELECT * { ?s ?p ?o }")).await), ["a"]);
}

#[tokio::test]
async fn the_blank_nodes_of_two_servers_of_fragments_stay_apart() {
    let servers = [":a :has _:b . _:b :name 'a' .", ":b :has _:b . _:b :name 'b' ."].map(|turtle| {
        let node = oxrdf::BlankNode::new_unchecked("b");
        let mut quads = parse_turtle(&format!("PREFIX : <urn:ex:> {turtle}"));
        (quads[0].object, quads[1].subject) = (node.clone().into(), node.into());
        MockFragments::start(quads, 1, Behaviour::default())
    });
    let builder = servers.iter().fold(guarded(), |builder, server| builder.with_source(server.url()));
    assert_eq!(complete(&run(builder, &query(&site(), "SELECT ?n { :a :has [ :name ?n ] }")).await), ["a"]);
}

#[tokio::test]
async fn every_kind_of_paging_is_followed_and_a_cycle_ends() {
    let site = site();
    let turtle = |number, link: &str| Page::turtle(&format!("[] :name '{number}' . {link}"));
    let hydra = |name, page| format!("<> <http://www.w3.org/ns/hydra/core#{name}> <{page}> .");
    site.put("/0.ttl", turtle(0, &hydra("next", "1.ttl")));
    site.put("/1.ttl", turtle(1, &(hydra("previous", "0.ttl") + &hydra("next", "2"))));
    site.put("/2", turtle(2, &format!("[] <https://w3id.org/tree#node> <3>, <2> . {}", hydra("previous", "alias"))));
    site.put("/3", turtle(3, "").with_header("link", "<4>; rel=next"));
    let streams = r#"{"@context": "https://www.w3.org/ns/activitystreams", "id": "4", "next": "1.ttl",
                      "orderedItems": [{"type": "Note", "urn:ex:name": "4", "unknown": 1}]}"#;
    site.put("/4", Page::new("application/activity+json", streams));
    let names = query(&site, "SELECT ?n { ?s :name ?n }");
    assert_eq!(complete(&run(guarded().with_source(site.url("/1.ttl")), &names).await), ["0", "1", "2", "3", "4"]);
    assert_eq!(complete(&run(builder(), &names.with_traversal(from(&site, &["/1.ttl"]))).await).len(), 5);
}

#[tokio::test]
async fn a_limit_stops_the_paging_and_the_limit_on_pages_is_reported() {
    let site = site();
    let url = site.put_pages("/people", &people(5_000), 100);
    for pattern in ["?p :name ?n", "?p :name ?n ; :team ?t"] {
        let outcome =
            run(guarded().with_source(&url), &query(&site, &format!("SELECT ?n {{ {pattern} }} LIMIT 70"))).await;
        assert!(complete(&outcome).len() == 70 && outcome.report.requests <= 4, "{}", outcome.report);
    }
    let report =
        run(guarded().with_source(&url), &query(&site, "SELECT * { ?p :name ?n }").with_max_pages(3)).await.report;
    assert_eq!((report.verdict, report.rows), (Verdict::Incomplete, 150));
    assert!(report.sources[0].problem.as_ref().unwrap().contains("3 pages"));
}

#[tokio::test]
async fn a_page_gives_its_rdfa_microdata_and_schema_org_scripts_with_no_network() {
    let site = site();
    let page = r#"<!DOCTYPE html><p typeof="schema:Person" property="schema:name" content="rdfa"></p>
        <p itemscope itemtype="http://schema.org/Person"><b itemprop="name">microdata</b></p>
        <script type="application/ld+json">{"@context": "https://schema.org/", "type": "Person", "name": "script"}</script>"#;
    let local = tempfile::NamedTempFile::with_suffix(".html").unwrap();
    std::fs::write(&local, page).unwrap();
    let names = query(&site, "SELECT ?n { [] a <http://schema.org/Person> ; <http://schema.org/name> ?n }");
    for source in [&site.put("/page", Page::new("text/html", page)), support::location(&local)] {
        assert_eq!(complete(&run(guarded().with_source(source), &names).await), ["microdata", "rdfa", "script"]);
    }
}

#[tokio::test]
async fn documents_are_graphs_by_an_option() {
    let site = site();
    let [a, b] = [("/a", "<#it> :name 'a' ; rdfs:seeAlso <b> ."), ("/b", "<#it> :name 'b' .")]
        .map(|(path, text)| site.put(path, Page::turtle(text)));
    let graphs = query(&site, "SELECT (STR(?g) AS ?name) { GRAPH ?g { ?s :name ?n } }");
    let traversing = graphs.clone().with_traversal(from(&site, &["/a"]));
    assert_note(&run(builder(), &traversing).await.report, &["--document-graphs"]);
    assert_eq!(complete(&run(builder(), &traversing.with_document_graphs()).await), [a.clone(), b.clone()]);
    assert_eq!(complete(&run(builder().with_source(&b), &graphs.with_document_graphs()).await), [b]);

    let from =
        query(&site, "SELECT ?n FROM <a> FROM NAMED <b> { { ?s :name ?n } UNION { GRAPH <b> { ?s :name ?n } } }");
    assert_note(&run(guarded(), &from).await.report, &["--document-graphs"]);
    assert_eq!(complete(&run(guarded(), &from.clone().with_document_graphs()).await), ["a", "b"]);
    site.reset_counters();
    let report = run(guarded(), &from.with_document_graphs().with_untrusted_addresses()).await.report;
    assert_eq!((report.verdict, site.counters().requests), (Verdict::Incomplete, 0));
}

#[tokio::test]
async fn service_takes_any_kind_of_source() {
    let (site, server) = (site(), MockFragments::start(people(5), 2, Behaviour::default()));
    let text: String = people(5).iter().map(|quad| format!("{quad} .\n")).collect();
    let (local, document) = (file(&text), site.put("/document", Page::new("text/turtle", text)));
    for target in [server.url(), site.put_pages("/pages", &people(5), 2), document, "urn:mine".to_owned()] {
        let text = format!("SELECT ?n {{ VALUES ?t {{ :t1 :t3 }} SERVICE <{target}> {{ ?p :team ?t ; :name ?n }} }}");
        let outcome = run(guarded().with_named_file("urn:mine", local.path()), &query(&site, &text)).await;
        assert_eq!(complete(&outcome), ["1", "3"], "{target}");
    }
    let other = format!("ASK {{ SERVICE <file://{}> {{ ?s ?p ?o }} }}", local.path().display());
    assert_eq!(run(guarded(), &query(&site, &other)).await.report.verdict, Verdict::Incomplete);
}

#[tokio::test]
async fn a_pod_is_found_from_a_profile_and_its_registered_containers_come_first() {
    let site = MockSite::start(Behaviour { authorization: Some("Bearer secret".into()), ..Behaviour::default() });
    let other = super::site();
    let put = |path, text: &str| {
        let prefixes = "PREFIX solid: <http://www.w3.org/ns/solid/terms#> PREFIX ldp: <http://www.w3.org/ns/ldp#>";
        site.put(path, Page::turtle(&format!("{prefixes} {text}")).with_header("cache-control", "max-age=600"))
    };
    let elsewhere = other.put("/more", Page::turtle("<#it> a :Post ; :text 'elsewhere' ."));
    put("/card", "<#me> <http://www.w3.org/ns/pim/space#storage> </> ; solid:publicTypeIndex <index> .");
    put(
        "/index",
        "[] solid:forClass :Photo ; solid:instance <photo> . [] solid:forClass :Post ; solid:instanceContainer <posts/> .",
    );
    put("/posts/", "<> ldp:contains <1> .");
    put("/posts/1", "<#it> a :Post ; :text 'listed' .");
    put("/", "<> ldp:contains <draft> .");
    put("/draft", &format!("<#it> a :Post ; :text 'unlisted' ; rdfs:seeAlso <{elsewhere}> ."));
    let cache = tempfile::tempdir().unwrap();
    let builder = builder()
        .with_login(sluff::Endpoint::new(site.url("/")).with_bearer_token("secret"))
        .with_cache_directory(cache.path());
    let posts = query(&site, "SELECT ?t { [] a :Post ; :text ?t }")
        .with_traversal(from(&site, &["/card#me"]).with_concurrency(1));
    assert_eq!(complete(&run(builder, &posts).await), ["elsewhere", "listed", "unlisted"]);
    assert_eq!(site.documents_asked()[..3], ["/card", "/index", "/posts/"]);
    assert!(other.log().iter().all(|request| request.header("authorization").is_none()));
    let anonymous = run(super::builder().with_cache_directory(cache.path()), &posts).await;
    assert_eq!((anonymous.rows.len(), anonymous.report.verdict), (0, Verdict::Incomplete));
}
