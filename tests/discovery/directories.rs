//! Choosing endpoints from a directory, and writing one.

use super::*;
use mock_endpoints::web::Page;
use mock_endpoints::{Profile, dead_url};
use sluff::{Reasoning, Regime, Verdict};
use std::collections::BTreeSet;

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

#[cfg(feature = "cli")]
#[tokio::test]
async fn index_writes_a_directory_that_picks_the_right_endpoints() {
    let site = site();
    let many: String = (0..100).map(|n| format!("<a/{n}/it> a :A ; :p{n} {n} .")).collect();
    let endpoints = [
        endpoint(&site, &many),
        endpoint(&site, "<urn:b:1> a :B, [] ; :q 1 ."),
        endpoint(&site, "<urn:c:1> :r 1 . :g { <urn:d:1> :s 1 }"),
    ];
    endpoints[0].set_behaviour(Behaviour { row_cap: Some(30), ..Profile::Virtuoso.into() });
    endpoints[2].set_behaviour(Behaviour { no_count: true, ..Behaviour::default() });
    let index = async |urls: &[&str]| {
        tokio::process::Command::new(env!("CARGO_BIN_EXE_sluff")).arg("index").args(urls).output().await.unwrap()
    };
    let output = index(&endpoints.each_ref().map(MockEndpoint::url)).await;
    assert!(output.status.success(), "{output:?}");
    assert!(endpoints.iter().all(|endpoint| endpoint.counters().peak_in_flight == 1));
    assert_eq!(endpoints[1].counters().requests, 4);

    let directory = file(std::str::from_utf8(&output.stdout).unwrap());
    let federation = builder().with_directory(directory.path().to_str().unwrap()).build().await.unwrap();
    for (pattern, chosen) in [
        ("?s :p99 ?o", 0),
        ("<a/7/it> ?p ?o", 0),
        ("?s a :B", 1),
        ("?s :r ?o", 2),
        ("<urn:c:1> ?p ?o", 2),
        ("GRAPH ?g { ?s :s ?o }", 2),
    ] {
        let outcome = support::run(&federation, &query(&site, &format!("SELECT * {{ {pattern} }}"))).await;
        assert!(!outcome.complete().0.is_empty(), "{pattern}");
        let asked: BTreeSet<_> = outcome.report.sources.iter().map(|source| source.url.as_str()).collect();
        assert_eq!(asked, [endpoints[chosen].url()].into(), "{pattern}");
    }
    let every_node = "PREFIX : <urn:ex:> SELECT * { ?s :r? ?o }";
    let outcome = support::run(&federation, &support::query(every_node)).await;
    assert_eq!(outcome.report.sources.len(), 3);
    assert_eq!(outcome.complete().len(), support::oracle(&endpoints, every_node).len());

    let graphs = "SELECT ?g { GRAPH ?g {} }";
    assert_eq!(support::run(&federation, &support::query(graphs)).await.complete().len(), 1);

    let dead = dead_url();
    let partial = index(&[&format!("{}?apikey=hunter2", endpoints[1].url()), &dead]).await;
    assert!(!String::from_utf8_lossy(&[&partial.stdout[..], &partial.stderr].concat()).contains("hunter2"));
    assert!(partial.status.code() == Some(3) && String::from_utf8_lossy(&partial.stdout).contains(&dead));
    assert_eq!(index(&[&dead]).await.status.code(), Some(1));
}
