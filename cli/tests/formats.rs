//! What each format writes.

use mock_endpoints::{Behaviour, MockEndpoint};
use oxrdf::{GraphName, NamedNode, Quad};
use oxrdfio::{RdfFormat, RdfParser};
use serde_json::{Value, json};
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput};

use super::process::*;
use crate::support::{Bag, oracle};

const AWKWARD: &str = r#":a :p "quote \" comma , tab \t line \n <b>&é😀", "chat"@fr, "01"^^xsd:integer, [ :q :b ] ."#;

fn written(sources: &[&MockEndpoint], text: &str, flags: &[&str]) -> String {
    query(sources, text).args(flags).run().expect(0, "complete").stdout
}

#[test]
fn the_result_formats_keep_every_term() {
    let (endpoint, text) = (host(AWKWARD), "SELECT * { ?s :p ?o OPTIONAL { ?o :q ?sometimes } }");
    for format in [QueryResultsFormat::Json, QueryResultsFormat::Xml, QueryResultsFormat::Tsv] {
        let document =
            written(&[&endpoint], text, &["--format", &format.name().replace("SPARQL Results in ", "").to_lowercase()]);
        let Ok(SliceQueryResultsParserOutput::Solutions(solutions)) =
            QueryResultsParser::from_format(format).for_slice(&document)
        else {
            panic!("{document}")
        };
        Bag::from_solutions(solutions.map(Result::unwrap)).assert_same(&oracle([&endpoint], text));
    }
}

#[test]
fn triples_are_turtle_unless_told_and_stay_rdf_with_provenance() {
    let (endpoint, text) = (host(AWKWARD), "CONSTRUCT WHERE { ?s ?p ?o }");
    let cases: [(&[&str], _); 3] = [
        (&[], RdfFormat::Turtle),
        (&["--format", "nt"], RdfFormat::NTriples),
        (&["--format", "nt", "--provenance"], RdfFormat::NTriples),
    ];
    for (flags, format) in cases {
        let document = written(&[&endpoint], text, flags);
        let triples = RdfParser::from_format(format).for_slice(&document).map(|quad| quad.unwrap().into());
        Bag::from_triples(triples).assert_same(&oracle([&endpoint], text));
        assert_eq!(document.contains(endpoint.url()), flags.contains(&"--provenance"));
    }
}

#[test]
fn small_answers_in_full() {
    let select = r#"SELECT * { VALUES (?a ?b) { (:x "1,2") (UNDEF 3) } } ORDER BY DESC(?a)"#;
    let cases = [
        (select, "csv", "a,b\r\nhttp://ex/x,\"1,2\"\r\n,3\r\n"),
        ("SELECT (<http://ex/Paris,_Texas> AS ?a) {}", "csv", "a\r\n\"http://ex/Paris,_Texas\"\r\n"),
        (select, "table", "a   b\n──  ─────\n:x  \"1,2\"\n    3\n"),
        ("SELECT ?a { FILTER(false) }", "json", "{\"head\":{\"vars\":[\"a\"]},\"results\":{\"bindings\":[\n]}}\n"),
        ("SELECT ?a { FILTER(false) }", "jsonl", ""),
        ("ASK {}", "json", "{\"head\":{},\"boolean\":true}\n"),
        ("ASK {}", "jsonl", "{\"boolean\":true}\n"),
        ("ASK { FILTER(false) }", "table", "false\n"),
    ];
    for (text, format, expected) in cases {
        assert_eq!(written(&[], text, &["--format", format]), expected, "{text} as {format}");
    }
}

#[test]
fn a_malformed_iri_forges_no_line() {
    let iri = |text: &str| NamedNode::new_unchecked(format!("http://ex/{text}"));
    let quad = Quad::new(iri("a b"), iri("p"), iri("c> .\n<urn:forged"), GraphName::DefaultGraph);
    let (endpoint, other) = (MockEndpoint::start([quad], Behaviour::default()), host(""));
    let (subject, object) = ("<http://ex/a%20b>", "<http://ex/c%3E%20.%0A%3Curn:forged>");
    let written = |text, format| written(&[&endpoint, &other], text, &["--format", format]);
    assert_eq!(written("SELECT ?s ?o { ?s :p ?o }", "tsv"), format!("?s\t?o\n{subject}\t{object}\n"));
    assert_eq!(written("CONSTRUCT WHERE { ?s :p ?o }", "nt"), format!("{subject} <http://ex/p> {object} .\n"));
}

#[test]
fn a_table_spells_out_what_would_steer_a_terminal() {
    let endpoint = host(r#":a :p "\u001B]0;owned\u0007 \u009B2J \u202Eevil\r" ."#);
    let table = written(&[&endpoint], "SELECT ?o { ?s :p ?o }", &["--format", "table"]);
    assert_eq!(table.lines().nth(2), Some(r#""\u001B]0;owned\u0007 \u009B2J \u202Eevil\r""#));
}

#[test]
fn provenance_is_a_column_that_clashes_with_no_variable() {
    let (first, second, unused) = (host(":a :knows :b ."), host(":b :name 'Bo' ."), host(":x :y :z ."));
    let text = "SELECT ?_sources { :a :knows/:name ?_sources }";
    let line = written(&[&first, &second, &unused], text, &["--format", "jsonl", "--provenance"]);
    let literal = |value: &str| json!({"type": "literal", "value": value});
    let expected =
        json!({"_sources": literal("Bo"), "__sources": literal(&format!("{} {}", first.url(), second.url()))});
    assert_eq!(serde_json::from_str::<Value>(&line).unwrap(), expected);
}

#[test]
fn a_star_keeps_the_order_of_the_query() {
    let empty = host("");
    assert_eq!(written(&[&empty], "SELECT DISTINCT * { ?s ?p ?o . ?o $a ?s }", &["--format", "csv"]), "s,p,o,a\r\n");
    assert_eq!(written(&[&empty], "SELECT ?o ?s { ?s :p* ?o }", &["--format", "csv"]), "o,s\r\n");
}

#[tokio::test]
async fn xml_keeps_a_carriage_return_and_refuses_what_it_cannot_hold() {
    let endpoint = host(r#":a :p "a\r\nb" ; :q "\u0001" ; <http://ex/1> 2 ."#);
    assert!(written(&[&endpoint], "SELECT ?o { :a :p ?o }", &["--format", "xml"]).contains("a&#13;\nb"));
    query(&[&endpoint], "SELECT ?o { :a :q ?o }").args(["--format", "xml"]).run().expect(1, "U+0001");
    let served = Served::start(&[&endpoint], &[]);
    let request = served.query("CONSTRUCT WHERE { :a <http://ex/1> ?o }", "").header("accept", "application/rdf+xml");
    let (status, message) = send(request).await;
    assert!(status == 500 && message.contains("<http://ex/1>"), "{message}");
}

#[tokio::test]
async fn rdf_xml_holds_a_class_that_ends_in_no_name() {
    let endpoint = host(":a a <urn:class/5>, <urn:class/6> . :b a :C .");
    let served = Served::start(&[&endpoint], &[]);
    let (_, xml) = send(served.query("CONSTRUCT WHERE { ?s ?p ?o }", "").header("accept", "application/rdf+xml")).await;
    assert_eq!((xml.matches("<rdf:type rdf:resource=\"urn:class/").count(), xml.matches("rdf:about").count()), (2, 2));
    assert!(!xml.contains("oxprefix") && !xml.contains("rdf:value"), "{xml}");
}
