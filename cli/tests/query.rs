//! `sluff query`: its inputs, verdicts, exit statuses and stops.

use std::io::{BufRead, BufReader, Read};

use serde_json::Value;

use super::process::*;

const ALL: &str = "SELECT ?s ?o { ?s :p ?o }";

fn rows(json: &str) -> Vec<Value> {
    serde_json::from_str::<Value>(json).unwrap()["results"]["bindings"].as_array().unwrap().clone()
}

#[test]
fn an_endpoint_joins_a_file_and_the_report_counts_what_the_endpoint_saw() {
    let (folder, endpoint) = (tempfile::tempdir().unwrap(), host(":a :knows :b ."));
    let names = file(&folder, "names.TTL", "<http://ex/b> <http://ex/name> \"Bo\" .");
    let report = folder.path().join("report.json");
    let output =
        query(&[&endpoint], "SELECT ?n { :a :knows/:name ?n }").arg("-s").arg(names).arg("--report").arg(&report).run();
    let output = output.expect(0, "complete: 1 row");
    assert_eq!(rows(&output.stdout), [serde_json::json!({"n": {"type": "literal", "value": "Bo"}})]);
    assert_eq!(output.stderr.lines().count(), 1);

    let report: Value = serde_json::from_slice(&std::fs::read(report).unwrap()).unwrap();
    assert_eq!((&report["version"], &report["verdict"]), (&1.into(), &"complete".into()));
    assert_eq!(report["requests"], endpoint.counters().requests);
    let source = report["sources"].as_array().unwrap().iter().find(|source| source["url"] == endpoint.url()).unwrap();
    assert_eq!((&source["bytes"], source.get("problem")), (&report["bytes"], Some(&Value::Null)));
}

#[test]
fn a_query_reads_alike_from_a_file_and_standard_input_in_any_encoding() {
    let folder = tempfile::tempdir().unwrap();
    let text = "\u{feff}SELECT ?x {\r\n BIND('é' AS ?x) }\r\n";
    for bytes in [text.as_bytes().to_vec(), text.encode_utf16().flat_map(u16::to_le_bytes).collect()] {
        let from_file = sluff("query", &[]).args(["--format", "tsv", "-f"]).arg(file(&folder, "q.rq", &bytes)).run();
        let from_input = sluff("query", &[]).args(["--format", "tsv"]).run_with_input(&bytes);
        assert_eq!([from_file.stdout, from_input.stdout], ["?x\n\"é\"\n"; 2]);
    }
}

#[test]
fn a_syntax_error_shows_its_file_line_and_column() {
    let folder = tempfile::tempdir().unwrap();
    let output = sluff("query", &[]).arg("-f").arg(file(&folder, "q.rq", "SELECT * {\n\t?s ?p ?o ) \x1b[2J }")).run();
    let output = output.expect(2, "q.rq: syntax error at line 2, column ");
    assert!(output.stderr.contains("\n 2 |  ?s ?p ?o ) \\u001B[2J }\n   |           "), "{}", output.stderr);
    assert_eq!(output.stdout, "");
}

#[test]
fn wrong_usage_exits_with_2_and_an_error_with_1() {
    let cases: [(&[&str], i32, &str); 11] = [
        (&[], 2, "there is no query"),
        (&["-q", "INSERT DATA { <urn:a> <urn:b> 1 }"], 2, "update"),
        (&["-q", "ASK {}", "--format", "ttl"], 2, "CONSTRUCT"),
        (&["-q", "ASK {}", "--timeout", "soon"], 2, "such as 500ms"),
        (&["-q", "ASK {}", "--saturation", "2"], 2, "at most 1"),
        (&["-q", "ASK {}", "--seed", "no iri"], 2, "--seed"),
        (&["-q", "ASK {}", "--ontology", "x.ttl"], 2, "--reason"),
        (&["-q", "ASK {}", "--max-depth", "1"], 2, "--traverse"),
        (&["-f", "missing.rq"], 1, "missing.rq"),
        (&["-q", "ASK {}", "-s", "missing.ttl"], 1, "missing.ttl"),
        (&["-q", "ASK {}", "--report", "missing/report.json"], 1, "missing/report.json"),
    ];
    for (flags, status, message) in cases {
        assert_eq!(sluff("query", &[]).args(flags).run().expect(status, message).stdout, "");
    }
}

#[test]
fn an_empty_answer_from_no_sources_says_so() {
    query(&[], ALL).run().expect(3, "No source was named");
    query(&[], ALL).arg("--traverse").run().expect(0, "no IRI to start from");
    let folder = tempfile::tempdir().unwrap();
    query(&[], ALL).arg("-s").arg(file(&folder, "x.json", r#"{"a": 1}"#)).run().expect(0, "x.json holds no triples");
}

#[test]
fn an_address_without_its_scheme_is_not_taken_for_a_file() {
    for address in ["localhost:1/query", "127.0.0.1:1", "me:hunter2@127.0.0.1:1/query"] {
        let output = query(&[], ALL).args(["-s", address]).run().expect(1, "must start with http://");
        assert!(!output.stderr.contains("hunter2"), "{output:?}");
    }
}

#[test]
fn an_unfinished_ask_does_not_vouch_for_false() {
    query(&[&refusing_host()], "ASK { ?s ?p ?o }").run().expect(3, "may be wrong");
}

#[test]
fn the_report_never_overwrites_an_input() {
    let folder = tempfile::tempdir().unwrap();
    let data = file(&folder, "data.nt", "<urn:a> <urn:b> <urn:c> .\n");
    query(&[], "ASK {}").arg("-s").arg(&data).arg("--report").arg(&data).run().expect(2, "overwrite");
    let federation = file(&folder, "sources.toml", "version = 1\n[[source]]\nfile = 'data.nt'");
    query(&[], "ASK {}").arg("--federation").arg(federation).arg("--report").arg(&data).run().expect(2, "overwrite");
    assert_eq!(std::fs::read_to_string(data).unwrap(), "<urn:a> <urn:b> <urn:c> .\n");
}

#[test]
fn a_failed_source_is_named_and_the_rest_still_answer() {
    let (good, bad) = (host(":a :p 1 ."), refusing_host());
    let output = query(&[&good, &bad], ALL).run().expect(3, &format!("problem: {}", bad.url()));
    assert_eq!(rows(&output.stdout).len(), 1);
    assert!(output.stderr.lines().last().unwrap().starts_with("incomplete"));
}

#[test]
fn each_stop_closes_the_output_and_gives_its_verdict() {
    let (many, other, stalled) = (numbers(2000), host(":a :p 1 ."), stalled_host());
    let first = query(&[&many, &other], ALL).args(["--first", "3"]).run().expect(0, "stopped");
    assert_eq!(rows(&first.stdout).len(), 3);
    let timed_out = query(&[&stalled], ALL).args(["--timeout", "200ms"]).run().expect(3, "timed out");
    assert!(rows(&timed_out.stdout).is_empty());
    rows(&query(&[&many, &other], ALL).args(["--max-requests", "1"]).run().expect(3, "request limit").stdout);
}

#[tokio::test]
async fn rows_leave_while_a_source_stalls_and_ctrl_c_ends_the_document() {
    let (good, stalled) = (host(":a :p 1 ."), stalled_host());
    let mut child = query(&[&good, &stalled], "SELECT ?s { ?s :p ?o }").spawn().unwrap();
    let mut stdout = BufReader::new(child.stdout.take().unwrap());
    let mut document = Vec::new();
    while !document.ends_with(b"http://ex/a\"}") {
        assert!(stdout.read_until(b'}', &mut document).unwrap() > 0);
    }
    signal(&child, "INT");
    stdout.read_to_end(&mut document).unwrap();
    Output::of(child).expect(3, "incomplete (cancelled)");
    assert_eq!(rows(std::str::from_utf8(&document).unwrap()).len(), 1);
    eventually("the connection closes", || stalled.counters().open_connections == 0).await;
}

#[test]
fn a_closed_pipe_ends_the_query_quietly() {
    let many = numbers(20_000);
    let mut child = query(&[&many], ALL).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    assert_eq!(Output::of(child).expect(0, "").stderr, "");
}

#[cfg(target_os = "linux")]
#[test]
fn a_closed_pipe_is_noticed_while_no_row_comes() {
    let (folder, good, stalled) = (tempfile::tempdir().unwrap(), host(":a :p 1 ."), stalled_host());
    let report = folder.path().join("report.json");
    let mut child = query(&[&good, &stalled], ALL).args(["--timeout", "60s", "--report"]).arg(&report).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    Output::of(child).expect(0, "");
    assert!(std::fs::read_to_string(report).unwrap().contains(r#""cause": "cancelled""#));
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error() {
    let full = std::fs::File::create("/dev/full").unwrap();
    query(&[], "ASK {}").stdout(full).run().expect(1, "cannot write to standard output");
}

#[test]
fn tracing_goes_to_standard_error() {
    let output = query(&[&host(":a :p 1 ."), &host(":b :p 2 .")], ALL).arg("-v").run().expect(0, "DEBUG");
    assert_eq!(rows(&output.stdout).len(), 2);
}
