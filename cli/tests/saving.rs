//! `-o`, and the formats for documents and spreadsheets.

use std::fs;

use super::process::*;

const DATA: &str = ":a :p '=1+1', '<b>|*x*', -2 .";

#[test]
fn a_file_gets_the_format_of_its_extension() {
    let (source, folder) = (host(DATA), tempfile::tempdir().unwrap());
    let select = file(&folder, "select.rq", prefixed("SELECT ?o { ?s :p ?o } ORDER BY ?o"));
    let construct = file(&folder, "construct.rq", prefixed("CONSTRUCT WHERE { ?s :p ?o }"));
    for (query, name, expected, warning) in [
        (&select, "a.csv", "=1+1\r\n", "warning: 1 cell begins with ="),
        (&select, "a.md", "| o |\n|---|\n| -2 |\n| \"\\<b\\>\\|\\*x\\*\" |", ""),
        (&select, "a.xlsx", "xl/sharedStrings.xml", ""),
        (&construct, "a.jsonld", "\"@id\"", ""),
        (&construct, "a.rdf", "<rdf:RDF", ""),
    ] {
        let path = folder.path().join(name);
        let child = sluff("query", &[&source]).arg(query).arg("-o").arg(&path).spawn().unwrap();
        assert_eq!(Output::of(child).expect(0, warning).stdout, "");
        let written = String::from_utf8_lossy(&fs::read(&path).unwrap()).into_owned();
        assert!(written.contains(expected), "{written}");
    }
    for (name, message) in [("a.unknown", "names no format"), ("a.ttl", "hold triples")] {
        let child = sluff("query", &[&source]).arg(&select).arg("-o").arg(folder.path().join(name)).spawn().unwrap();
        Output::of(child).expect(2, message);
    }
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 7);
}

#[test]
fn neither_an_incomplete_answer_nor_one_over_an_input_replaces_a_file() {
    let (source, refusing, folder) = (host(DATA), refusing_host(), tempfile::tempdir().unwrap());
    let (answer, data) = (file(&folder, "answer.tsv", "earlier"), file(&folder, "data.ttl", "<urn:a> <urn:p> 1 ."));
    let child = query(&[&source, &refusing], "SELECT ?o { ?s :p ?o }").arg("-o").arg(&answer).spawn().unwrap();
    Output::of(child).expect(3, "answer.incomplete.tsv");
    assert_eq!(fs::read_to_string(answer).unwrap(), "earlier");
    assert_eq!(fs::read_to_string(folder.path().join("answer.incomplete.tsv")).unwrap().lines().count(), 4);
    let child = query(&[], "CONSTRUCT WHERE { ?s :p ?o }").arg("-s").arg(&data).arg("-o").arg(&data).spawn().unwrap();
    Output::of(child).expect(2, "which is an input");
}

#[tokio::test]
async fn the_endpoint_takes_a_format_as_a_parameter() {
    let source = host(":a :p 1 .");
    let served = Served::start(&[&source], &[]);
    for (parameters, start) in
        [("format=csv", "o\r\n1"), ("format=text/tab-separated-values", "?o\n1"), ("format=auto", "{")]
    {
        let (status, body) = send(served.query("SELECT ?o { ?s ?p ?o }", parameters)).await;
        assert!(status == 200 && body.starts_with(start), "{parameters}: {body}");
    }
}
