//! Where a schema comes from, what it costs, and what is said of it.

use super::{ask, lines, location, owl, rdfs, turtle_file};
use crate::support::{self, hosts};
use mock_endpoints::web::{MockSite, Page};
use mock_endpoints::{Behaviour, MockEndpoint, dead_url};
use sluff::{Federation, QueryError, Reachability, Reasoning, Traversal, Verdict};

const ANIMALS: &str = "SELECT * { ?x a :Animal }";

#[tokio::test]
async fn an_ontology_adds_to_the_axioms_of_the_sources_unless_they_are_not_trusted() {
    let hosts = hosts(&[":Rock rdfs:subClassOf :Dog .", ":fido a :Dog . :flint a :Rock ."]);
    let ontology = turtle_file(":Dog rdfs:subClassOf :Animal . :lassie a :Dog .");
    let reasoning = rdfs().with_ontology(location(&ontology));
    assert_eq!(lines(&hosts, reasoning.clone().with_ontology_only(), ANIMALS).await, ["x=:fido", "x=:lassie"]);
    assert!(hosts[0].queries().iter().all(|query| !query.contains("subClassOf")));
    assert_eq!(lines(&hosts, reasoning, ANIMALS).await, ["x=:fido", "x=:flint", "x=:lassie"]);
}

#[tokio::test]
async fn nine_hundred_subclasses_cost_a_few_requests() {
    let classes: String = (1..900).map(|n| format!(":C{n} rdfs:subClassOf :C{} . ", (n - 1) / 6)).collect();
    let members: String = (0..900).map(|n| format!(":i{n} a :C{n} . ")).collect();
    let hosts = hosts(&[&classes, &members]);
    assert_eq!(lines(&hosts, rdfs(), "SELECT * { ?x a :C0 }").await.len(), 900);
    hosts.iter().for_each(|host| assert!(host.counters().requests <= 4, "{:#?}", host.queries()));
}

#[tokio::test]
#[ignore = "needs the public data: benchmarks/run fetch"]
async fn schema_org_is_no_dearer() {
    let vocabulary = support::shared_data("vocab/schemaorg.nt.gz");
    let text =
        std::fs::File::open(&vocabulary).map(flate2::read::GzDecoder::new).and_then(std::io::read_to_string).unwrap();
    let schema = if text.contains("<https://schema.org/Thing>") { "https://schema.org/" } else { "http://schema.org/" };
    let hosts =
        hosts(&[&format!(":a a <{schema}Bakery> . :b <{schema}additionalType> <{schema}Movie> . :c a :Other .")]);
    let reasoning = owl().with_ontology(vocabulary.to_str().unwrap());
    let things = format!("SELECT * {{ ?x a <{schema}Thing> FILTER(STRSTARTS(STR(?x), 'http://ex/')) }}");
    assert_eq!(lines(&hosts, reasoning, &things).await, ["x=:a", "x=:b"]);
    assert!(hosts[0].counters().requests <= 3, "{}", hosts[0].counters().requests);
}

#[tokio::test]
async fn more_alternatives_than_a_request_spells_out_go_as_keys() {
    let ontology = turtle_file(&(0..1_500).map(|n| format!(":C{n} rdfs:subClassOf :Animal . ")).collect::<String>());
    let others: String = (0..4_000).map(|n| format!(":o{n} a :Other . ")).collect();
    let hosts = hosts(&[&format!(":a a :C0 . :b a :C1499 . {others}")]);
    assert_eq!(lines(&hosts, rdfs().with_ontology(location(&ontology)), ANIMALS).await, ["x=:a", "x=:b"]);
    assert!(hosts[0].counters().rows_sent < 1_000);
}

#[tokio::test]
async fn a_rewriting_with_an_empty_premise_is_not_run() {
    let ontology = turtle_file(":Animal owl:equivalentClass [ owl:onProperty :eats ; owl:someValuesFrom :Unheard ] .");
    let hosts = hosts(&[&(0..3_000).map(|n| format!(":a{n} :eats :b{n} . ")).collect::<String>()]);
    assert!(lines(&hosts, owl().with_ontology(location(&ontology)), ANIMALS).await.is_empty());
    assert_eq!(hosts[0].counters().requests, 1);
}

#[tokio::test]
async fn a_schema_is_kept_until_its_file_changes() {
    let hosts = hosts(&[":Dog rdfs:subClassOf :Pet . :fido a :Dog ."]);
    let ontology = turtle_file(":Pet rdfs:subClassOf :Animal .");
    let federation = support::federation(&hosts).await;
    let query = support::query(ANIMALS).with_reasoning(rdfs().with_ontology(location(&ontology)));
    let is_cached = |notes: &[String]| notes.iter().any(|note| note.contains("axioms of the sources"));
    for expected in [false, true] {
        let outcome = support::run(&federation, &query).await;
        assert_eq!((outcome.complete().len(), is_cached(&outcome.report.notes)), (1, expected));
    }
    std::fs::write(&ontology, "").unwrap();
    ontology.as_file().set_modified(std::time::UNIX_EPOCH).unwrap();
    assert!(support::run(&federation, &query).await.complete().is_empty());
}

#[tokio::test]
async fn a_source_that_fails_leaves_the_answer_incomplete_and_the_schema_unkept() {
    let hosts = hosts(&[":Dog rdfs:subClassOf :Animal . :fido a :Dog ."]);
    let federation = Federation::builder().with_source(hosts[0].url()).with_source(dead_url()).build().await.unwrap();
    for _ in 0..2 {
        let outcome = support::run(&federation, &support::query(ANIMALS).with_reasoning(rdfs())).await;
        assert_eq!((outcome.report.verdict, outcome.bag().lines()), (Verdict::Incomplete, vec!["x=:fido".to_owned()]));
        assert!(outcome.report.notes.iter().all(|note| !note.contains("axioms of the sources")));
    }
}

#[tokio::test]
async fn axioms_that_are_not_applied_are_listed() {
    let hosts = hosts(&[":id a owl:InverseFunctionalProperty . :r a owl:ReflexiveProperty .
        :A rdfs:subClassOf [ owl:onProperty :p ; owl:someValuesFrom :B ], [ owl:onProperty :p ; owl:maxCardinality 1 ] .
        :C owl:intersectionOf _:loop . _:loop rdf:first :A ; rdf:rest _:loop .
        :alias rdfs:subPropertyOf owl:sameAs . :onto owl:imports :other . :p owl:inverseOf :q ."]);
    let notes = ask(&hosts, owl(), ANIMALS).await.report.notes.join("\n");
    for expected in [
        "<http://ex/id> rdf:type owl:InverseFunctionalProperty",
        "owl:ReflexiveProperty",
        "[<http://ex/p> ...] owl:maxCardinality",
        "(malformed): <http://ex/C> owl:intersectionOf",
        "<http://ex/alias> rdfs:subPropertyOf owl:sameAs",
        "only traversal follows): <http://ex/other>",
    ] {
        assert!(notes.contains(expected), "{expected} is not in {notes}");
    }
    assert!(!notes.contains("owl:inverseOf"));
    assert!(
        ask(&hosts, rdfs(), ANIMALS)
            .await
            .report
            .notes
            .join("\n")
            .contains("<http://ex/p> owl:inverseOf <http://ex/q>")
    );
}

#[tokio::test]
async fn an_ontology_that_cannot_be_used_is_named() {
    let hosts = hosts(&[":rex a :Animal ."]);
    let federation = support::federation(&hosts).await;
    let start = |reasoning| federation.query(&support::query(ANIMALS).with_reasoning(reasoning)).err().unwrap();
    assert!(start(rdfs().with_ontology("no/such.ttl")).to_string().contains("no/such.ttl"));
    let broken = turtle_file(":a :b");
    assert!(matches!(start(Reasoning::default().with_ontology(location(&broken))), QueryError::InvalidOption(_)));
    let site = MockSite::start(Behaviour::default());
    for ontology in [location(&broken), &site.url("/missing")] {
        let outcome = ask(&hosts, rdfs().with_ontology(ontology), ANIMALS).await;
        assert_eq!((outcome.report.verdict, outcome.rows.len()), (Verdict::Incomplete, 0));
        assert!(outcome.report.notes[0].contains(ontology), "{:?}", outcome.report.notes);
    }
}

#[tokio::test]
async fn imports_are_followed_only_under_traversal_and_only_where_links_may_go() {
    let site = MockSite::start(Behaviour::default());
    let [top, pets, dogs] = ["/top", "/pets", "/dogs"].map(|path| site.url(path));
    site.put("/top", Page::turtle(&format!("<{top}> owl:imports <{pets}> .")));
    site.put(
        "/pets",
        Page::turtle(&format!("<{pets}> owl:imports <{top}>, <{dogs}> . <{pets}#Pet> rdfs:subClassOf <{top}#A> .")),
    );
    site.put("/dogs", Page::turtle(&format!("<urn:Dog> rdfs:subClassOf <{pets}#Pet> .")));
    let host = MockEndpoint::from_turtle("<urn:fido> a <urn:Dog> .", Behaviour::default());
    let query = support::query(&format!("SELECT * {{ ?x a <{top}#A> }}")).with_reasoning(rdfs().with_ontology(&top));
    let traversing = query.clone().with_traversal(Traversal::default().with_reachability(Reachability::None));
    let builder = || Federation::builder().with_source(host.url());

    let open = builder().with_allowed_origin(&top).with_only_allowed_origins().build().await.unwrap();
    assert!(support::run(&open, &query).await.complete().is_empty());
    assert_eq!(site.documents_asked(), ["/top"]);
    let guarded = builder().with_only_allowed_origins().build().await.unwrap();
    assert_eq!(support::run(&guarded, &traversing).await.report.verdict, Verdict::Incomplete);
    let filtered = Traversal::default().with_link_filter(|_| false);
    let notes = support::run(&open, &query.clone().with_traversal(filtered)).await.report.notes;
    assert!(notes.iter().any(|note| note.contains("link filter refused")), "{notes:?}");
    assert!(site.documents_asked().iter().all(|path| path == "/top"));
    assert_eq!(support::run(&open, &traversing).await.complete().lines(), ["x=<urn:fido>"]);
}

#[tokio::test]
async fn documents_that_traversal_finds_give_axioms_and_facts() {
    let site = MockSite::start(Behaviour::default());
    let [ann, bob, terms] = ["/ann", "/bob", "/terms"].map(|path| site.url(path));
    site.put("/ann", Page::turtle(&format!("<{ann}> <{terms}#loves> <{bob}> .")));
    site.put("/bob", Page::turtle(&format!("<{bob}> <{terms}#knows> <urn:cy> .")));
    site.put("/terms", Page::turtle(&format!("<{terms}#loves> rdfs:subPropertyOf <{terms}#knows> .")));
    let federation = Federation::builder().with_allowed_origin(&ann).with_only_allowed_origins().build().await.unwrap();
    let traversal = Traversal::default().with_seeds([&ann, &terms].map(|iri| oxrdf::NamedNode::new(iri).unwrap()));
    let query = support::query(&format!("SELECT ?x {{ <{ann}> <{terms}#knows>/<{terms}#knows> ?x }}"))
        .with_traversal(traversal);
    for reasoning in [rdfs(), rdfs().with_ontology(&terms).with_ontology_only()] {
        assert_eq!(
            support::run(&federation, &query.clone().with_reasoning(reasoning)).await.bag().lines(),
            ["x=<urn:cy>"]
        );
    }
}
