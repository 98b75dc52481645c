//! Files are read on the query's clock.

use crate::process::query;
use std::io::Write;

#[test]
fn the_timeout_stops_a_file_that_never_ends() {
    let mut child =
        query(&[], "SELECT * { ?s ?p ?o }").args(["-s", "/dev/stdin", "--timeout", "200ms"]).spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    let writer = std::thread::spawn(move || {
        (0_u64..).try_for_each(|number| writeln!(input, "<urn:s{number}> <urn:p> <urn:o> ."))
    });
    let output = child.wait_with_output().unwrap();
    assert!(writer.join().unwrap().is_err());
    let verdict = String::from_utf8_lossy(&output.stderr);
    assert!(verdict.contains("reading it was stopped after") && !verdict.contains(" in 0.0"), "{verdict}");
    assert_eq!(output.status.code(), Some(3));
}

#[test]
fn hdt_and_xz_files_are_sources() {
    for name in ["people.hdt", "people.nt.xz"] {
        let path = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(name);
        let mut command = query(&[], "SELECT ?name ?age { [] :name 'Ann'@en ; :knows [ :name ?name ; :age ?age ] }");
        let child = command.args(["--format", "csv", "-s"]).arg(path).spawn().unwrap();
        assert_eq!(super::process::Output::of(child).expect(0, "complete").stdout, "name,age\r\nBø,7\r\n", "{name}");
    }
}
