//! The cache directory, which processes share.

use super::process::{Run, bare, host, numbers, prefixed};
use mock_endpoints::MockEndpoint;
use std::path::Path;

/// Runs a join in a process of its own. Gives its standard error, and the requests that the idle host got.
fn join(hosts: &[MockEndpoint; 3], cache: &Path) -> (String, u64) {
    hosts[2].reset_counters();
    let mut command = bare("query", &hosts.each_ref());
    command.arg("--cache-dir").arg(cache).args(["--format", "csv", "-q", &prefixed("SELECT ?n { :a :q/:p ?n }")]);
    let output = command.run().expect(0, "complete");
    assert_eq!(output.stdout, "n\r\n700\r\n");
    (output.stderr, hosts[2].counters().requests)
}

#[test]
fn a_later_process_uses_the_statistics_and_rebuilds_damaged_ones() {
    let (hosts, cache) = ([host(":a :q :s700 ."), numbers(1_000), host(":x :y :z .")], tempfile::tempdir().unwrap());
    assert_eq!(join(&hosts, cache.path()).1, 1);
    let (stderr, requests) = join(&hosts, cache.path());
    assert!(requests == 0 && stderr.contains("no match"), "{requests}: {stderr}");

    for file in std::fs::read_dir(cache.path().join("v1")).unwrap() {
        let path = file.unwrap().path();
        let mut bytes = std::fs::read(&path).unwrap();
        bytes.iter_mut().rev().take(20).for_each(|byte| *byte ^= 1);
        std::fs::write(path, bytes).unwrap();
    }
    assert_eq!(join(&hosts, cache.path()).1, 1);
    assert_eq!(join(&hosts, cache.path()).1, 0);
}

#[test]
fn data_that_is_added_after_an_empty_answer_is_found() {
    let (hosts, cache) = ([host(":a :q :s1 ."), host(":x :y :z .")], tempfile::tempdir().unwrap());
    let ask = |rows| {
        let mut command = bare("query", &hosts.each_ref());
        command.arg("--cache-dir").arg(cache.path()).args(["-q", &prefixed("SELECT ?n { :a :q/:p ?n }")]);
        command.run().expect(0, rows);
    };
    ask("complete: 0 rows");
    hosts[1].set_data(mock_endpoints::parse_turtle(":s1 :p 1 ."));
    ask("complete: 1 row");
}

#[test]
fn what_a_probe_would_have_brought_comes_with_the_first_request() {
    let hosts = [host(":a :q :b . :b :q :c . :c :r 1 . :b :s 2 ."), host(":x :y :z .")];
    let (cache, text) =
        (tempfile::tempdir().unwrap(), "SELECT * { :a :q+ ?x OPTIONAL { ?x :r ?n } MINUS { ?x :s ?m } }");
    for times in 1..=2 {
        let mut command = bare("query", &hosts.each_ref());
        command.arg("--cache-dir").arg(cache.path()).args(["-q", &prefixed(text)]).run().expect(0, "complete: 1 row");
        assert_eq!(hosts[0].counters().requests, times);
    }
}
