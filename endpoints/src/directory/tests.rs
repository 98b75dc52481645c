use super::*;
use crate::documents::Documents;
use crate::http::{StaticResolver, Web, WebOptions};
use std::sync::Arc;

const PREFIXES: &str =
    "PREFIX : <urn:x:> PREFIX void: <http://rdfs.org/ns/void#> PREFIX dcat: <http://www.w3.org/ns/dcat#>
    PREFIX sd: <http://www.w3.org/ns/sparql-service-description#> PREFIX dct: <http://purl.org/dc/terms/>
    BASE <http://127.0.0.1/>\n";
const TYPE: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type";

async fn load(location: &str) -> Result<Directory, DirectoryError> {
    let resolver = Arc::new(StaticResolver::default());
    let web = Web::new(WebOptions { resolver: Some(resolver), ..WebOptions::default() }).unwrap();
    Directory::load(location, &Documents::new(web)).await
}

async fn read(text: impl AsRef<[u8]>) -> Result<Directory, DirectoryError> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    load(file.path().to_str().unwrap()).await
}

async fn turtle(text: &str) -> Directory {
    read(format!("{PREFIXES}{text}")).await.unwrap()
}

/// The paths of the candidates for a pattern, in which `?` is a variable.
fn candidates(directory: &Directory, pattern: [&str; 3]) -> String {
    let [subject, predicate, object] = pattern.map(|iri| Some(iri).filter(|iri| *iri != "?"));
    let chosen = directory.candidates(PatternIris { subject, predicate, object });
    chosen.keys().map(|&entry| &directory.entries()[entry].url.path()[1..]).collect::<Vec<_>>().join(" ")
}

#[tokio::test]
async fn each_facet_rules_out_only_those_that_speak_of_it() {
    let directory = turtle(
        "[] void:sparqlEndpoint <listed> ; void:vocabulary : ; void:uriSpace 'urn:a:' ;
            void:propertyPartition [ void:property :p ] ; void:classPartition [ void:class :C ] .
         [] void:sparqlEndpoint <partial> ; void:triples '1,000' ; void:uriSpace <urn:b:> ;
            void:propertyPartition [ void:property :q ; void:triples 5 ] .
         [] void:sparqlEndpoint <silent> .
         [] void:sparqlEndpoint 'http://127.0.0.1/vocabulary' ; void:vocabulary : .",
    )
    .await;
    assert_eq!(candidates(&directory, ["?", "urn:x:p", "?"]), "listed partial silent vocabulary");
    assert_eq!(candidates(&directory, ["?", "urn:x:r", "?"]), "partial silent vocabulary");
    assert_eq!(candidates(&directory, ["?", "urn:y:r", "urn:a:1"]), "partial silent");
    assert_eq!(candidates(&directory, ["urn:a:1", "?", "?"]), "listed silent vocabulary");
    assert_eq!(candidates(&directory, ["urn:a:1", TYPE, "urn:x:C"]), "listed silent vocabulary");
    assert_eq!(candidates(&directory, ["?", TYPE, "urn:y:D"]), "partial silent");
    assert_eq!(directory.publishers("urn:b:1").collect::<Vec<_>>(), [1]);
}

#[tokio::test]
async fn subsets_link_sets_and_graphs_count_for_their_endpoint() {
    let directory = turtle(
        ":whole void:sparqlEndpoint <void> ; void:uriSpace 'urn:a:' ; void:subset :part, [ void:linkPredicate :same ] .
         :part void:subset :whole ; void:classPartition [ void:class :C ; void:propertyPartition [ void:property :p ] ] .
         [] sd:endpoint <service> ; sd:defaultDataset [ sd:namedGraph [ sd:graph [ void:vocabulary <urn:y:> ] ] ] .",
    )
    .await;
    assert_eq!(candidates(&directory, ["urn:a:1", "urn:x:p", "?"]), "void");
    assert_eq!(candidates(&directory, ["urn:b:1", "urn:x:p", "?"]), "");
    assert_eq!(candidates(&directory, ["urn:b:1", "urn:x:same", "?"]), "void");
    assert_eq!(candidates(&directory, ["urn:b:1", "urn:y:p", "?"]), "service");
    assert_eq!(candidates(&directory, ["?", "urn:z:p", "?"]), "void");
}

#[tokio::test]
async fn a_catalogue_gives_its_sparql_services_only() {
    let directory = turtle(
        "[] dcat:endpointURL <a> ; dct:conformsTo <https://www.w3.org/TR/sparql11-protocol/> ;
            dcat:servesDataset [ void:vocabulary : ] .
         [] dcat:endpointURL <maps> ; dct:conformsTo <urn:ogc:wms> .
         [] void:vocabulary <urn:y:> ; dcat:distribution [ dcat:accessService [ dcat:endpointURL <b> ] ] .
         [] dcat:distribution [ dcat:accessURL <c> ; dct:format 'api/sparql' ], [ dcat:accessURL <dump.zip> ] .",
    )
    .await;
    assert_eq!(candidates(&directory, ["?", "?", "?"]), "a b c");
    assert_eq!(candidates(&directory, ["?", "urn:y:p", "?"]), "b c");
}

#[tokio::test]
async fn the_lod_cloud_is_read_leniently() {
    let json = r#"{"a": {"title": "A", "namespace": "urn:a:", "triples": "1,200", "sparql": [{"access_url": " http://127.0.0.1/a", "status": "FAIL"}]},
        "b": {"namespace": null, "triples": 3, "sparql": [{"access_url": "http://127.0.0.1/b"}, {"access_url": ""}, {}]},
        "c": {"sparql": null}, "d": {"sparql": [{"access_url": "file:///data"}]}, "e": 5}"#;
    let directory = read(json).await.unwrap();
    assert_eq!(candidates(&directory, ["urn:a:1", "?", "?"]), "a b");
    assert_eq!(candidates(&directory, ["urn:b:1", "?", "?"]), "b");
    assert_eq!(directory.entries()[0].datasets[0].triples, Some(1200));
}

#[tokio::test]
async fn a_list_adds_endpoints_and_takes_nothing_from_a_description() {
    let text = "\u{FEFF}# ours\r\nhttp://127.0.0.1/a\r\n\r\n http://127.0.0.1/b  the other\r\n";
    let list = read(text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()).await.unwrap();
    let both = Directory::merge([list, turtle("[] void:sparqlEndpoint <a> ; void:vocabulary : .").await]);
    assert_eq!(candidates(&both, ["?", "urn:x:p", "?"]), "a b");
    assert_eq!(candidates(&both, ["?", "urn:y:p", "?"]), "b");
}

#[tokio::test]
async fn what_is_not_a_directory_is_refused_with_the_cause() {
    for (text, cause) in [
        ("http://127.0.0.1/a\nfile:///data.ttl", "line 2: \"file:///data.ttl\" is not an http"),
        ("<urn:a> <urn:b> <urn:c> .", "names no SPARQL endpoint"),
        ("<urn:a> <urn:b> <urn:c> .\n<urn:a> oops", "line 2"),
        ("[] <urn:sluff:directory#formatVersion> 2 .", "format version \"2\""),
    ] {
        let error = read(text).await.unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[tokio::test]
async fn the_public_list_knows_content_and_limits_and_survives_writing() {
    let public = load("public").await.unwrap();
    let publisher = |iri| &public.entries()[public.publishers(iri).next().unwrap()];
    assert_eq!(publisher("http://dbpedia.org/resource/Bern").limits.max_rows, Some(10_000));
    assert_eq!(publisher("http://www.wikidata.org/entity/Q70").limits.max_concurrency, Some(1));
    assert!(publisher("http://zbw.eu/stw/descriptor/1").limits.get_only);
    assert_eq!(public.publishers("http://www.wikidata.org/entity/Q70").count(), 2);
    assert_eq!(candidates(&public, ["?", "http://id.nlm.nih.gov/mesh/vocab#concept", "?"]), "mesh/sparql");
    let mut written = Vec::new();
    write_void(public.entries(), &mut written).unwrap();
    assert_eq!(read(written).await.unwrap().entries(), public.entries());
}

#[tokio::test]
async fn a_description_that_may_be_partial_rules_nothing_out() {
    let admits = async |description: &str, pattern| {
        !candidates(&turtle(&format!("[] void:sparqlEndpoint <e> ; {description} .")).await, pattern).is_empty()
    };
    let (other, typed) = (["urn:a", "urn:x:other", "?"], ["?", TYPE, "urn:x:Other"]);
    for (description, pattern) in [
        ("void:subset [ void:uriSpace 'urn:b' ]", other),
        ("void:triples 9 ; void:subset [ void:triples 5 ; void:propertyPartition [ void:property :p ] ]", other),
        ("void:classPartition [ void:class :C ; void:propertyPartition [ void:property :p ] ]", other),
        ("void:properties 2 ; void:propertyPartition [ void:property :p ]", other),
        ("void:classes 2 ; void:classPartition [ void:class :C ]", typed),
        ("void:uriSpace 'urn:b' ; void:uriRegexPattern '^urn:a'", other),
    ] {
        assert!(admits(description, pattern).await, "{description}");
    }
    assert!(!admits("void:triples 5 ; void:subset [ void:triples 5 ; void:uriSpace 'urn:b' ]", other).await);
}
