//! `sluff host`, as a process.

use super::bed::{AUTHORS_NAMES, ask, assert_noted, authors, forced, names, web};
use crate::support::query;
use mock_endpoints::{Behaviour, MockEndpoint, PREFIXES};
use sluff_endpoints::http::{Meter, Request, Trust};
use std::process::Stdio;
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{Child, Command};

fn host(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_sluff"));
    command.args(["host", "--listen", "127.0.0.1:0"]).args(arguments).env_remove("SLUFF_TOKEN").kill_on_drop(true);
    command
}

async fn start(arguments: &[&str]) -> (Child, String) {
    let mut child = host(arguments).stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stderr.as_mut().unwrap()).lines();
    loop {
        let line = lines.next_line().await.unwrap().expect("the host prints its address");
        if let Some(url) = line.strip_prefix("SPARQL endpoint: ") {
            let url = url.to_owned();
            return (child, url);
        }
    }
}

#[tokio::test]
async fn a_host_of_files_and_a_host_of_an_upstream_cooperate() {
    let directory = tempfile::tempdir().unwrap();
    let files = [("a.ttl", authors(0..5)), ("b.trig", format!(":g {{ {} }}", authors(5..10)))].map(|(name, text)| {
        let path = directory.path().join(name);
        std::fs::write(&path, format!("{PREFIXES}{text}")).unwrap();
        path.to_str().unwrap().to_owned()
    });
    let behind = MockEndpoint::from_turtle(&names(3..50), Behaviour::default());
    let (_a, a) = start(&["--data", &files[0], &files[1]]).await;
    let (_b, b) = start(&["--upstream", behind.url(), "--peer", &a]).await;
    let outcome = ask([a, b], &forced(AUTHORS_NAMES)).await;
    assert_eq!(outcome.complete().0.len(), 7);
    assert_noted(&outcome, "on 2 hosts fetched 14 of 57 matches");
    assert!(!outcome.report.notes[0].contains("; 0 bytes"));
}

#[tokio::test]
async fn wrong_arguments_are_explained() {
    for (arguments, code, words) in [
        (&[][..], 2, "--upstream"),
        (&["--data", "a.ttl", "--upstream", "http://127.0.0.1:1/"], 2, "cannot be used with"),
        (&["--data", "a.ttl", "--peer", "127.0.0.1:1"], 2, "http or https"),
        (&["--data", "missing.ttl"], 1, "missing.ttl"),
    ] {
        let output = host(arguments).output().await.unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(code) && message.contains(words), "{message}");
    }
}

#[tokio::test]
async fn a_host_of_files_answers_as_its_files_do() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("data.trig");
    std::fs::write(&path, format!("{PREFIXES} :a :p 01, 'x' ; :k :b . :g {{ :a :r 1 }} :h {{ :a :r 1, 2 }}")).unwrap();
    let (_host, url) = start(&["--data", path.to_str().unwrap(), "--query-memory", "2MiB"]).await;
    for (text, rows) in [
        ("SELECT ?o FROM :g FROM :h { ?s :r ?o }", &["o=1", "o=2"][..]),
        ("SELECT * { GRAPH ?g { SELECT (COUNT(*) AS ?n) { ?s ?p ?o } } }", &["g=:g n=1", "g=:h n=2"]),
        ("SELECT ?x { :new :k* ?x }", &["x=:new"]),
        ("SELECT ?o { :a :k|:k ?o }", &["o=:b", "o=:b"]),
        ("SELECT ?s { ?s :p ?o FILTER(STR(?o) = '01') }", &["s=:a"]),
        ("SELECT (COUNT(?o + 1) AS ?n) { :a :p ?o }", &["n=1"]),
    ] {
        assert_eq!(ask([&url], &query(text)).await.complete().lines(), rows, "{text}");
    }
    let doublings: String = (0..24).map(|n| format!("BIND(CONCAT(?v{n}, ?v{n}) AS ?v{})", n + 1)).collect();
    let mut url: url::Url = url.parse().unwrap();
    url.query_pairs_mut().append_pair("query", &format!("SELECT ?v24 {{ BIND('x' AS ?v0) {doublings} }}"));
    assert_eq!(web().send(Request::get(url), Trust::User, &Meter::default()).await.unwrap().status(), 507);
}
