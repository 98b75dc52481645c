//! Which links are followed, and what is made of the documents.

use super::*;
use futures::StreamExt;
use mock_endpoints::web::{Page, SocialWeb};
use sluff::{Event, Reachability, Reasoning, Regime, Verdict};

#[tokio::test]
async fn a_document_is_read_once_under_all_its_names() {
    let site = site();
    site.put("/start", Page::turtle("<> :has <d#a>, <d#b>, <v/x>, <v/y> ."));
    site.put("/d", Page::turtle("<#a> :is [ :name 'a' ] . <#b> :is [ :name 'b' ] ."));
    site.put("/v", Page::turtle("<v/x> :is [ :name 'x' ] . <v/y> :is [ :name 'y' ] ."));
    site.put("/v/x", Page::redirect(303, "/v"));
    site.put("/v/y", Page::redirect(303, "/v"));
    let outcome = traverse(&site, "SELECT ?n { <start> :has/:is/:name ?n }", Traversal::default()).await;
    assert_eq!(complete(&outcome), ["a", "b", "x", "y"]);
    assert_eq!(asked(&site), ["/d", "/start", "/v", "/v/x", "/v/y"]);
}

#[tokio::test]
async fn seeds_that_only_link_on_lead_to_rows() {
    let site = site();
    site.put("/one", Page::turtle("<> rdfs:seeAlso <a> ."));
    site.put("/two", Page::turtle("<> rdfs:seeAlso <box> ."));
    site.put("/box", Page::turtle("<> <http://www.w3.org/ns/ldp#contains> <b> ."));
    site.put("/a", Page::turtle("<#it> :name 'a' . <c> owl:sameAs <#it> ."));
    site.put("/b", Page::turtle("<#it> :name 'b' ."));
    site.put("/c", Page::turtle("<#it> :name 'c' ."));
    assert_eq!(
        complete(&traverse(&site, "SELECT ?n { ?s :name ?n }", from(&site, &["/one", "/two"])).await),
        ["a", "b", "c"]
    );
}

#[tokio::test]
async fn the_rule_of_reachability_decides_what_is_read() {
    let site = site();
    site.put("/a", Page::turtle("<a> :name 'a' ; :knows <b> ; :likes <c> ; <term> 1 ; a owl:Thing ."));
    for name in ["b", "c", "term"] {
        site.put(&format!("/{name}"), Page::turtle(&format!("<> :name '{name}' .")));
    }
    let text = "SELECT ?n { <a> :knows ?friend . ?anyone :name ?n }";
    for (rule, names) in [(Reachability::None, "a"), (Reachability::Match, "a b"), (Reachability::All, "a b c term")] {
        assert_eq!(
            complete(&traverse(&site, text, Traversal::default().with_reachability(rule)).await).join(" "),
            names
        );
    }
}

#[tokio::test]
async fn every_way_to_name_an_iri_in_a_query_makes_a_seed() {
    let site = site();
    site.put("/a", Page::turtle("<a> :next <b> ; :name 'a' . <b> :next <a> ."));
    site.put("/b", Page::turtle("<b> :name 'b' ."));
    for (text, names) in [
        ("SELECT ?n { <a> :next+ ?x . ?x :name ?n }", "a b"),
        ("SELECT ?n { ?x :next <a> ; :name ?n }", "b"),
        ("SELECT ?n { VALUES ?x { <a> <b> } ?x :name ?n }", "a b"),
        ("SELECT ?n { ?x :name ?n FILTER EXISTS { <a> :next ?x } }", "b"),
    ] {
        assert_eq!(complete(&traverse(&site, text, Traversal::default()).await).join(" "), names, "{text}");
    }
    assert_eq!(traverse(&site, "DESCRIBE <a>", Traversal::default()).await.complete().0.len(), 2);
}

#[tokio::test]
async fn negation_and_aggregates_wait_for_the_last_document() {
    let (site, slow) =
        (site(), MockSite::start(Behaviour { latency: std::time::Duration::from_millis(40), ..Default::default() }));
    let late = slow.put("/late", Page::turtle(&format!("<{}> :age 4 .", site.url("/a#x"))));
    site.put("/a", Page::turtle(&format!("<#x> :name 'x' . <#y> :name 'y' . <> rdfs:seeAlso <{late}> .")));
    for (text, expected) in [
        ("SELECT ?n { ?s :name ?n FILTER NOT EXISTS { ?s :age ?a } }", "y"),
        ("SELECT ?n { ?s :name ?n MINUS { ?s :age ?a } }", "y"),
        ("SELECT ?n ?a { ?s :name ?n OPTIONAL { ?s :age ?a } }", "4 y"),
        ("SELECT (COUNT(*) AS ?c) { ?s :name|:age ?o }", "3"),
    ] {
        assert_eq!(complete(&traverse(&site, text, from(&site, &["/a"])).await).join(" "), expected, "{text}");
    }
}

#[tokio::test]
async fn documents_share_triples_but_no_blank_nodes() {
    let site = site();
    site.put("/a", Page::turtle(":s :p 1 . _:b :q 2 ."));
    site.put("/b", Page::turtle(":s :p 1 . _:b :r 3 ."));
    let text = "SELECT ?o { { ?s :p ?o } UNION { ?s :q ?x ; :r ?o } }";
    assert_eq!(complete(&traverse(&site, text, from(&site, &["/a", "/b"])).await), ["1"]);
}

#[tokio::test]
async fn a_dead_link_is_noted_and_a_failing_one_makes_the_answer_incomplete() {
    let site = site();
    site.put("/robots.txt", Page::new("text/plain", "User-agent: *\nDisallow: /private"));
    site.put("/a", Page::turtle("<a> :name 'a' ; rdfs:seeAlso <gone>, <page>, <private>, <b> ."));
    site.put("/b", Page::turtle("<b> :name 'b' ."));
    site.put("/page", Page::new("text/html", "<html>Hello"));
    let outcome = traverse(&site, "SELECT ?n { <a> :name ?n }", Traversal::default()).await;
    assert_eq!(complete(&outcome), ["a"]);
    for parts in [["/gone", "404"], ["/page", "no RDF"], ["/private", "robots.txt"]] {
        assert_note(&outcome.report, &parts);
    }

    let failing = site.put("/gone", Page::status(500));
    let outcome = traverse(&site, "SELECT ?n { <a> :name ?n }", Traversal::default()).await;
    assert_eq!((outcome.report.verdict, values(&outcome)), (Verdict::Incomplete, vec!["a".into()]));
    assert!(outcome.report.sources.iter().any(|source| source.url == failing && source.problem.is_some()));
}

#[tokio::test]
async fn the_most_promising_link_goes_first() {
    let site = site();
    site.put("/a", Page::turtle("<a> :likes <liked> ; rdfs:seeAlso <more> ; :knows <known> ."));
    let text = "SELECT * { <a> :likes ?x ; :knows ?y . ?y :name ?n }";
    traverse(&site, text, Traversal::default().with_concurrency(1)).await.complete();
    assert_eq!(site.documents_asked(), ["/a", "/known", "/more", "/liked"]);
}

#[tokio::test]
async fn an_index_of_n_documents_takes_n_plus_one_fetches() {
    let site = site();
    site.put("/index", Page::turtle(&(0..500).map(|n| format!("<> :lists <{n}#it> .")).collect::<String>()));
    site.generate(|path| path[1..].parse::<u32>().ok().map(|n| Page::turtle(&format!("<#it> :number {n} ."))));
    let outcome = traverse(&site, "SELECT ?n { <index> :lists/:number ?n }", Traversal::default()).await;
    assert_eq!((complete(&outcome).len(), asked(&site).len()), (500, 501));
    assert_eq!(outcome.report.requests, site.counters().requests);
    assert!(site.counters().peak_in_flight <= 4);
}

#[tokio::test]
async fn the_answer_over_the_generated_web_is_that_of_one_store() {
    let web = SocialWeb::start(120, &Behaviour::default());
    let merged = MockEndpoint::start(web.quads(), Behaviour::default());
    let traversal = Traversal::default().with_seed(NamedNode::new(web.seed()).unwrap());
    for text in [web.acquaintances_query(), web.towns_query()] {
        for finds_endpoints in [true, false] {
            web.site().reset_counters();
            let query =
                Query::parse(&text).unwrap().with_traversal(traversal.clone().with_endpoint_discovery(finds_endpoints));
            run(builder(), &query).await.complete().assert_same(&support::oracle([&merged], &text));
            let reads_towns = asked(web.site()).iter().any(|path| path.starts_with("/towns"));
            assert_eq!(reads_towns, !finds_endpoints && text == web.towns_query());
        }
    }
}

#[tokio::test]
async fn a_filter_keeps_links_and_redirects_out_of_reach() {
    let site = site();
    site.put("/in/a", Page::turtle("<> :name 'a' ; rdfs:seeAlso <b>, <moved>, </out/c> ."));
    site.put("/in/b", Page::turtle("<> :name 'b' ."));
    site.put("/in/moved", Page::redirect(301, "/out/d"));
    let traversal = from(&site, &["/in/a"]).with_link_filter(|link| link.target.contains("/in/"));
    assert_eq!(complete(&traverse(&site, "SELECT ?n { ?s :name ?n }", traversal).await), ["a", "b"]);
    assert_eq!(asked(&site), ["/in/a", "/in/b", "/in/moved"]);
}

#[tokio::test]
async fn a_link_that_the_filter_refuses_in_one_document_is_followed_from_another() {
    let site = site();
    site.put("/refused", Page::turtle("<> rdfs:seeAlso <goal>, <trusted> ."));
    site.put("/trusted", Page::turtle("<> rdfs:seeAlso <goal> ."));
    site.put("/goal", Page::turtle("<> :name 'goal' ."));
    let traversal = from(&site, &["/refused"]).with_link_filter(|link| {
        !(link.target.ends_with("/goal") && link.found_in.is_some_and(|page| page.ends_with("/refused")))
    });
    assert_eq!(complete(&traverse(&site, "SELECT ?n { ?s :name ?n }", traversal).await), ["goal"]);
}

#[tokio::test]
async fn events_and_provenance_name_the_documents() {
    let site = site();
    let documents = [site.put("/a", Page::turtle("<a> :knows <b> .")), site.put("/b", Page::turtle("<b> :name 'b' ."))];
    let query =
        query(&site, "SELECT ?n { <a> :knows/:name ?n }").with_traversal(Traversal::default()).with_provenance();
    let (answer, events) = builder().build().await.unwrap().query_with_events(&query).unwrap();
    let (rows, events) = futures::join!(answer.collect::<Vec<_>>(), events.collect::<Vec<_>>());
    assert_eq!(rows[0].sources(), documents);
    let fetched = events.iter().filter_map(|event| match event {
        Event::DocumentFetched { url, triples: 1, .. } => Some(url.clone()),
        _ => None,
    });
    assert_eq!(fetched.collect::<Vec<_>>(), documents);
    assert!(events.iter().any(|event| matches!(event, Event::SourceFound { .. })));
    assert!(events.iter().any(|event| matches!(event, Event::PlanFinished(_))));
}

#[tokio::test]
async fn under_reasoning_a_triple_that_only_entails_a_match_is_followed() {
    let site = site();
    site.put("/a", Page::turtle("<a> :loves <b> . :loves rdfs:subPropertyOf :knows ."));
    site.put("/b", Page::turtle("<b> :name 'b' ."));
    let query = query(&site, "SELECT ?n { <a> :knows/:name ?n }")
        .with_reasoning(Reasoning::default().with_regime(Regime::Rdfs));
    assert_eq!(complete(&run(builder(), &query.with_traversal(Traversal::default())).await), ["b"]);
}

#[tokio::test]
async fn a_later_process_finds_documents_in_the_cache_directory() {
    let (site, cache) = (site(), tempfile::tempdir().unwrap());
    site.put("/a", Page::turtle("<a> :name 'a' .").with_header("cache-control", "max-age=600"));
    let query = query(&site, "SELECT ?n { <a> :name ?n }").with_traversal(Traversal::default());
    let cached = || builder().with_cache_directory(cache.path());
    for (builder, requests) in [(cached(), 1), (cached(), 1), (cached().without_cache(), 2)] {
        assert_eq!(complete(&run(builder, &query).await), ["a"]);
        assert_eq!(asked(&site).len(), requests);
    }
}

#[tokio::test]
async fn relative_iris_keep_the_spelling_of_the_link() {
    let site = site();
    site.put("/%C3%A9", Page::turtle("<#me> :name 'a' ."));
    assert_eq!(complete(&traverse(&site, "SELECT ?n { </é#me> :name ?n }", Traversal::default()).await), ["a"]);
}

#[tokio::test]
async fn an_iri_that_a_variable_is_set_to_is_a_seed() {
    let site = site();
    site.put("/a", Page::turtle("<#me> :name 'a' ."));
    for pattern in [
        "BIND(<a#me> AS ?s) ?s :name ?n",
        "?s :name ?n FILTER(<a#me> = ?s)",
        "?s :name ?n FILTER(?s IN (<a#me>) && BOUND(?n))",
        "VALUES ?s { <a#me> } ?s :name+ ?n",
    ] {
        let outcome = traverse(&site, &format!("SELECT ?n {{ {pattern} }}"), Traversal::default()).await;
        assert_eq!(complete(&outcome), ["a"], "{pattern}");
    }
}

#[tokio::test]
async fn a_document_that_its_server_cut_is_not_taken_for_whole() {
    let (site, text) = (site(), "<#me> :name 'a' .\n");
    for (number, page) in [
        Page::turtle(text).with_header("x-sql-state", "S1TAT"),
        Page::turtle(text).with_header("x-sparql-maxrows", "1"),
        Page::turtle(&format!("{text}##  Query cancelled due to timeout during execution   ##\n")),
    ]
    .into_iter()
    .enumerate()
    {
        site.put(&format!("/{number}"), page);
        let outcome = traverse(&site, &format!("SELECT ?n {{ <{number}#me> :name ?n }}"), Traversal::default()).await;
        assert_eq!((values(&outcome), outcome.report.verdict), (vec!["a".into()], Verdict::Incomplete), "{number}");
    }
}
