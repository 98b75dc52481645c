//! Documents lead to endpoints, and endpoints to documents.

use super::*;
use mock_endpoints::dead_url;
use mock_endpoints::web::Page;
use sluff::{Source, SourceError, TriplePattern};

const VOID: &str = "PREFIX void: <http://rdfs.org/ns/void#>";
const NAMES: &str = "SELECT ?n { <index> :lists ?town . ?town :name ?n }";
const TOWNS: usize = 60;

/// An index on one site of towns on another, which are there as documents and in an endpoint.
fn index_and_towns(in_every_town: &'static str) -> (MockSite, MockSite, MockEndpoint) {
    let (index, towns) = (site(), site());
    let listed: String = (0..TOWNS).map(|n| format!("<> :lists <{}> .", towns.url(&format!("/town/{n}")))).collect();
    index.put("/index", Page::turtle(&listed));
    towns.generate(move |path| {
        Some(Page::turtle(&format!("{VOID} <> :name '{}' . {in_every_town}", path.strip_prefix("/town/")?)))
    });
    let endpoint = endpoint(&towns, &(0..TOWNS).map(|n| format!("<town/{n}> :name '{n}' .")).collect::<String>());
    (index, towns, endpoint)
}

fn void(endpoint: &str, space: &str) -> String {
    format!("{VOID} <#data> void:sparqlEndpoint <{endpoint}> ; void:uriSpace '{space}' .")
}

#[tokio::test]
async fn a_well_known_description_puts_the_endpoint_in_place_of_the_documents() {
    let (index, towns, endpoint) = index_and_towns("");
    let unbounded = format!("{VOID} [] void:sparqlEndpoint <{}> .", endpoint.url());
    for description in [void(endpoint.url(), &towns.url("/town/")), unbounded] {
        endpoint.reset_counters();
        towns.put("/.well-known/void", Page::turtle(&description));
        assert_eq!(complete(&traverse(&index, NAMES, Traversal::default()).await).len(), TOWNS);
        assert_eq!(asked(&towns), [""; 0]);
        assert!(endpoint.counters().requests <= 4, "{:#?}", endpoint.queries());
    }
}

#[tokio::test]
async fn a_document_leads_to_the_endpoint_of_its_dataset() {
    let (index, towns, endpoint) = index_and_towns("<> void:inDataset </about#data> .");
    towns.put("/about", Page::turtle(&void(endpoint.url(), &towns.url("/town/"))));
    assert_eq!(complete(&traverse(&index, NAMES, Traversal::default()).await).len(), TOWNS);
    assert!(asked(&towns).len() <= 5, "{:?}", asked(&towns));
}

#[tokio::test]
async fn a_document_that_names_an_endpoint_brings_it_in() {
    let site = site();
    let endpoint = endpoint(&site, "<a> :age 4 .");
    site.put("/a", Page::turtle(&format!("{} <a> :name 'a' .", void(endpoint.url(), &site.url("/")))));
    assert_eq!(
        complete(&traverse(&site, "SELECT ?age { <a> :name ?n ; :age ?age }", Traversal::default()).await),
        ["4"]
    );
}

#[tokio::test]
async fn the_directory_knows_the_publisher_of_an_iri() {
    let (index, towns, endpoint) = index_and_towns("");
    let directory =
        file(&format!("{} <#data> void:vocabulary <urn:other:> .", void(endpoint.url(), &towns.url("/town/"))));
    let builder = builder().with_directory(directory.path().to_str().unwrap());
    assert_eq!(complete(&run(builder, &query(&index, NAMES).with_traversal(Traversal::default())).await).len(), TOWNS);
    assert_eq!(towns.counters().requests, 0);
}

#[tokio::test]
async fn documents_are_read_where_the_endpoint_is_gone_or_does_not_know() {
    let (index, towns, _) = index_and_towns("");
    let partial = endpoint(&towns, "<town/0> :name '0' .");
    for (url, documents) in [(dead_url(), TOWNS), (partial.url().to_owned(), TOWNS - 1)] {
        towns.reset_counters();
        towns.put("/.well-known/void", Page::turtle(&void(&url, &towns.url("/"))));
        assert_eq!(complete(&traverse(&index, NAMES, Traversal::default()).await).len(), TOWNS);
        assert_eq!(asked(&towns).len(), documents);
    }
}

#[tokio::test]
async fn a_site_cannot_speak_for_another() {
    let (index, towns, _) = index_and_towns("");
    let impostor = endpoint(&towns, "<town/0> :name 'wrong' .");
    index.put("/.well-known/void", Page::turtle(&void(impostor.url(), &towns.url("/"))));
    assert_eq!(complete(&traverse(&index, NAMES, Traversal::default()).await).len(), TOWNS);
    assert_eq!(impostor.counters().requests, 0);
}

#[tokio::test]
async fn a_way_may_lead_into_an_endpoint_and_out_again() {
    let (site, towns) = (site(), site());
    let (mayor, more) = (site.url("/mayor"), site.url("/more"));
    let endpoint = endpoint(&towns, &format!("<bern> :mayor <{mayor}> ; rdfs:seeAlso <{more}> ."));
    towns.put("/.well-known/void", Page::turtle(&void(endpoint.url(), &towns.url("/"))));
    site.put("/ann", Page::turtle(&format!("<> :livesIn <{}> .", towns.url("/bern"))));
    site.put("/mayor", Page::turtle("<> :name 'Bo' ."));
    site.put("/more", Page::turtle("<mayor> :name 'Bob' ."));
    let outcome = traverse(&site, "SELECT ?n { <ann> :livesIn/:mayor/:name ?n }", Traversal::default()).await;
    assert_eq!(complete(&outcome), ["Bo", "Bob"]);
}

#[tokio::test]
async fn the_rows_of_a_given_endpoint_lead_to_documents_whatever_the_join_order() {
    let site = site();
    site.generate(|path| Some(Page::turtle(&format!("<> a :Person ; :name '{}' .", path.strip_prefix("/p/")?))));
    let endpoint = endpoint(&site, &(0..450).map(|n| format!(":club :member <p/{n}> .")).collect::<String>());
    let query =
        query(&site, "SELECT ?n { ?p a :Person ; :name ?n . ?club :member ?p }").with_traversal(Traversal::default());
    assert_eq!(complete(&run(builder().with_source(endpoint.url()), &query).await).len(), 450);
}

#[tokio::test]
async fn files_and_custom_sources_lead_to_documents() {
    struct Bookmarks(String);
    impl Source for Bookmarks {
        async fn triples(&self, _: &TriplePattern) -> Result<Vec<oxrdf::Triple>, SourceError> {
            let [me, likes, page] = ["urn:ex:me", "urn:ex:likes", &self.0].map(NamedNode::new_unchecked);
            Ok(vec![oxrdf::Triple::new(me, likes, page)])
        }
    }
    let site = site();
    let bookmarks = Bookmarks(site.put("/a", Page::turtle("<> :name 'a' .")));
    let more = site.put("/b", Page::turtle(":me :likes <> . <> :name 'b' ."));
    let local = file(&format!("<urn:ex:me> <http://www.w3.org/2000/01/rdf-schema#seeAlso> <{more}> ."));
    let builder = builder().with_custom_source("bookmarks", bookmarks).with_file(local.path());
    let query = query(&site, "SELECT ?n { ?who :likes/:name ?n }").with_traversal(Traversal::default());
    assert_eq!(complete(&run(builder, &query).await), ["a", "b"]);
}

/// Triples fall at random into their subject's document, another's, a given endpoint or the publisher's endpoint.
#[tokio::test]
async fn the_answer_is_that_of_the_merged_store_however_triples_are_spread() {
    const NODES: usize = 12;
    for seed in 0..8 {
        let mut random = fastrand::Rng::with_seed(seed);
        let site = site();
        let name = |n: usize| if n.is_multiple_of(3) { format!("</served/{n}>") } else { format!("</{n}>") };
        let (mut pages, mut given, mut served) = (vec![String::new(); NODES], String::new(), String::new());
        for n in 0..NODES {
            let mut triples = vec![format!("{} :next {} .", name(n), name((n + 1) % NODES))];
            triples.push(format!("{} :likes {} .", name(n), name(random.usize(..NODES))));
            triples.push(format!("{} :has [ :size {} ] .", name(n), random.u8(..4)));
            for (index, triple) in triples.iter().enumerate() {
                *match random.u8(..4) {
                    0 if index > 0 => &mut given,
                    1 if index > 0 => &mut pages[1],
                    _ if n % 3 == 0 => &mut served,
                    _ => &mut pages[n],
                } += triple;
            }
        }
        let merged = endpoint(&site, &[pages.concat(), given.clone(), served.clone()].concat());
        let (given, served) = (endpoint(&site, &given), endpoint(&site, &served));
        site.put("/.well-known/void", Page::turtle(&void(served.url(), &site.url("/served/"))));
        pages.iter().enumerate().for_each(|(n, page)| drop(site.put(&format!("/{n}"), Page::turtle(page))));
        for pattern in [
            "?a :next ?b . ?b :likes ?c . ?c :has [ :size ?n ]",
            "?a :next ?b OPTIONAL { ?b :has/:size ?n FILTER(?n > 1) }",
            "?a :next+ ?b FILTER NOT EXISTS { ?b :likes ?a }",
        ] {
            let text = format!("PREFIX : <urn:ex:> SELECT ?a ?b ?n {{ {pattern} }}");
            let query = support::query(&text).with_traversal(from(&site, &["/1"]));
            run(builder().with_source(given.url()), &query)
                .await
                .complete()
                .assert_same(&support::oracle([&merged], &text));
        }
    }
}
