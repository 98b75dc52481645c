//! Choosing endpoints from a directory, and writing one.

use super::*;
use mock_endpoints::dead_url;
use mock_endpoints::web::Page;
use sluff::{Reasoning, Regime, Verdict};

const VOID: &str = "PREFIX void: <http://rdfs.org/ns/void#> PREFIX : <urn:ex:>";

fn entry(url: &str, space: &str, predicates: &[&str]) -> String {
    let partitions: String =
        predicates.iter().map(|p| format!("; void:propertyPartition [ void:property {p} ]")).collect();
    format!("[] void:sparqlEndpoint <{url}> ; void:uriSpace '{space}' {partitions} .\n")
}

/// Five endpoints that matter among 1,000 that all have labels. The others are paths of `crowd`, where nothing answers.
fn thousand_endpoints(crowd: &MockSite) -> (Vec<MockEndpoint>, String) {
    let data = [
        ("<urn:0:a> :encodes <urn:2:x> ; :weight 1 .", "urn:0:", [":encodes", ":weight"]),
        ("<urn:1:b> :encodes <urn:3:y>, [ :partOf <urn:4:z> ] .", "urn:1:", [":encodes", ":partOf"]),
        ("<urn:2:x> rdfs:label 'x' ; :partOf <urn:4:z> .", "urn:2:", ["rdfs:label", ":partOf"]),
        ("<urn:3:y> rdfs:label 'y' .", "urn:3:", ["rdfs:label", ":other"]),
        ("<urn:4:z> rdfs:label 'z' .", "urn:4:", ["rdfs:label", ":other"]),
    ];
    let live: Vec<_> = data.iter().map(|(turtle, ..)| endpoint(crowd, turtle)).collect();
    let described =
        live.iter().zip(data).map(|(endpoint, (_, space, predicates))| entry(endpoint.url(), space, &predicates));
    let others = (5..1000).map(|n| {
        entry(
            &crowd.url(&format!("/{n}/sparql")),
            &format!("urn:{n}:"),
            &["rdfs:label", ":partOf", &format!(":own{n}")],
        )
    });
    let directory =
        crowd.put("/directory", Page::turtle(&format!("{VOID} {}", described.chain(others).collect::<String>())));
    (live, directory)
}

#[tokio::test]
async fn of_a_thousand_endpoints_only_those_that_matter_are_contacted() {
    let crowd = site();
    let (live, directory) = thousand_endpoints(&crowd);
    let federation = builder().with_directory(directory).build().await.unwrap();
    for (pattern, contacted) in [
        ("?g :encodes ?p", 2),
        ("<urn:3:y> ?p ?o", 1),
        ("VALUES ?p { <urn:2:x> <urn:4:z> } ?p rdfs:label ?n", 2),
        ("?p rdfs:label ?n . ?g :encodes ?p", 4),
        ("?g :encodes/:partOf/rdfs:label ?n", 4),
        ("?g :encodes ?p OPTIONAL { ?p :partOf ?w OPTIONAL { ?w rdfs:label ?n } }", 4),
        ("?g :encodes ?p MINUS { ?p rdfs:label 'x' }", 4),
        ("?g :encodes ?p FILTER NOT EXISTS { ?p rdfs:label ?n }", 4),
    ] {
        crowd.reset_counters();
        let text = format!("PREFIX : <urn:ex:> SELECT * {{ {pattern} }}");
        let outcome = support::run(&federation, &support::query(&text)).await;
        assert_eq!(crowd.counters().requests, 0, "{pattern}");
        outcome.complete().assert_same(&support::oracle(&live, &text));
        assert_eq!(outcome.report.sources.len(), contacted, "{pattern}");
        assert_note(&outcome.report, &["relative to what the directory describes", "1000"]);
    }
    let described = support::run(&federation, &query(&crowd, "DESCRIBE ?p <urn:4:z> { <urn:0:a> :encodes ?p }")).await;
    assert_eq!((described.complete().len(), described.report.sources.len()), (3, 3));
}

#[tokio::test]
async fn an_entry_that_says_nothing_is_probed_and_a_dead_candidate_is_named() {
    let site = site();
    let (live, dead) = (endpoint(&site, ":a :name 'a' ."), dead_url());
    let list = file(&format!("{}\n{dead}\n", live.url()));
    let builder = builder().with_source(live.url()).with_directory(list.path().to_str().unwrap());
    let outcome = run(builder, &query(&site, "SELECT ?n { ?s :name ?n }")).await;
    assert_eq!((values(&outcome), outcome.report.verdict), (vec!["a".into()], Verdict::Incomplete));
    let sources: Vec<_> =
        outcome.report.sources.iter().map(|source| (source.url.as_str(), source.problem.is_some())).collect();
    assert_eq!(sources, [(live.url(), false), (&dead, true)]);
}

#[tokio::test]
async fn an_endpoint_that_misstates_its_address_is_asked_where_it_works() {
    let site = site();
    let live = endpoint(&site, ":a :name 'a' .");
    live.set_behaviour(Behaviour { advertised_url: Some(dead_url()), ..Behaviour::default() });
    let outcome = run(builder().with_directory(live.url()), &query(&site, "SELECT ?n { ?s :name ?n }")).await;
    assert_eq!(complete(&outcome), ["a"]);
}

#[tokio::test]
async fn reasoning_finds_the_endpoints_of_the_schema_and_of_the_rewritings() {
    let site = site();
    let (schema, data) = (endpoint(&site, ":nick rdfs:subPropertyOf :name ."), endpoint(&site, ":a :nick 'a' ."));
    let entries = [(schema.url(), "rdfs:subPropertyOf"), (data.url(), ":nick"), (&site.url("/sparql"), ":other")];
    let entries = entries.map(|(url, predicate)| entry(url, "urn:ex:", &[predicate])).concat();
    let builder = builder().with_directory(site.put("/directory", Page::turtle(&format!("{VOID} {entries}"))));
    let query =
        query(&site, "SELECT ?n { ?s :name ?n }").with_reasoning(Reasoning::default().with_regime(Regime::Rdfs));
    assert_eq!(complete(&run(builder, &query).await), ["a"]);
    assert_eq!(asked(&site), ["/directory"]);
}

#[tokio::test]
async fn the_public_list_is_used_only_when_named() {
    let site = site();
    let query = query(&site, "SELECT * { ?s <http://id.nlm.nih.gov/mesh/vocab#concept> ?o }");
    // No origin is allowed, so the endpoint is refused before its name is looked up.
    let sealed = || guarded().with_only_allowed_origins();
    assert!(run(sealed(), &query).await.report.sources.is_empty());
    let report = run(sealed().with_directory("public"), &query).await.report;
    let chosen: Vec<_> = report.sources.iter().map(|source| (source.name.as_str(), source.requests)).collect();
    assert_eq!(chosen, [("MeSH (NLM)", 0)]);
}
