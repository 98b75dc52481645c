//! `sluff closure`.

use crate::support::{location, turtle_file};
use std::io::{Seek, Write};
use std::process::{Command, Output, Stdio};

const TYPE: &str = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>";
const SUBCLASS: &str = "<http://www.w3.org/2000/01/rdf-schema#subClassOf>";

fn closure(arguments: &[&str], input: impl AsRef<[u8]>) -> Output {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(input.as_ref()).and_then(|()| file.rewind()).unwrap();
    Command::new(env!("CARGO_BIN_EXE_sluff")).arg("closure").args(arguments).stdin(Stdio::from(file)).output().unwrap()
}

fn triples(output: &Output) -> Vec<String> {
    let text =
        String::from_utf8_lossy(&output.stdout).replace(TYPE, "a").replace("<http://ex/", ":").replace(['>', '.'], "");
    let mut lines: Vec<_> = text.lines().map(|line| line.trim().to_owned()).collect();
    lines.sort();
    lines
}

fn messages(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into_owned()
}

#[test]
fn one_pass_keeps_blank_labels_and_gives_no_literal_a_class() {
    let ontology =
        turtle_file(":p rdfs:subPropertyOf :q . :q rdfs:domain :A ; rdfs:range :B . :A rdfs:subClassOf :C .");
    let output =
        closure(&["--ontology", location(&ontology)], "\u{feff}_:x <http://ex/p> \"1\" .\r\n_:x <http://ex/q> _:y .");
    assert!(output.status.success(), "{output:?}");
    assert_eq!(triples(&output), ["_:x :p \"1\"", "_:x :q \"1\"", "_:x :q _:y", "_:x a :A", "_:x a :C", "_:y a :B"]);
}

#[test]
fn one_pass_says_that_it_applies_no_axiom_of_the_input() {
    let ontology = turtle_file(":A rdfs:subClassOf :B .");
    let input = format!("<http://ex/B> {SUBCLASS} <http://ex/C> .\n<http://ex/a> {TYPE} <http://ex/B> .\n");
    let streamed = closure(&["--ontology", location(&ontology)], &input);
    assert!(messages(&streamed).contains("1 axiom") && !triples(&streamed).contains(&":a a :C".to_owned()));
    assert!(triples(&closure(&[], &input)).contains(&":a a :C".to_owned()));
}

#[test]
fn owl_reaches_the_fixpoint_and_writes_the_ontology_on_request() {
    let ontology = turtle_file(":in a owl:TransitiveProperty, owl:FunctionalProperty .");
    let data = turtle_file(":a :in :b . :b :in :c . :c :in :d .");
    let arguments = ["--reason", "owl", "--ontology", location(&ontology), location(&data), "--include-ontology"];
    let output = closure(&arguments[..5], "");
    assert_eq!(triples(&output), [":a :in :b", ":a :in :c", ":a :in :d", ":b :in :c", ":b :in :d", ":c :in :d"]);
    assert!(messages(&output).contains("owl:FunctionalProperty"));
    assert_eq!(triples(&closure(&arguments, "")).len(), 8);
}

#[test]
fn a_fault_in_the_input_is_an_error_that_names_its_line() {
    let ontology = turtle_file(":A rdfs:subClassOf :B .");
    let output =
        closure(&["--ontology", location(&ontology)], format!("<http://ex/a> {TYPE} <http://ex/A> .\nnonsense\n"));
    assert_eq!((output.status.code(), triples(&output).len()), (Some(1), 2));
    assert!(messages(&output).contains("line 2"), "{output:?}");
    assert!(messages(&closure(&["--ontology", "no/such.ttl"], "")).contains("no/such.ttl"));
}

#[test]
fn what_follows_from_the_axioms_of_the_input_alone_is_written() {
    let data = turtle_file(":C owl:oneOf (:a) ; rdfs:subClassOf :D .");
    assert!(triples(&closure(&["--reason", "owl", location(&data)], "")).contains(&":a a :D".to_owned()));
}

#[test]
fn standard_input_may_be_utf_16() {
    let text = format!("\u{feff}<http://ex/é> {TYPE} <http://ex/Dog> .\r\n");
    let bytes: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(triples(&closure(&[], bytes)), [":é a :Dog"]);
}
