//! Prefixes that need no declaration, and queries that do not parse.

use super::process::*;

#[test]
fn a_prefix_comes_from_the_flag_the_federation_file_a_source_or_the_table() {
    let folder = tempfile::tempdir().unwrap();
    let turtle = "@prefix a: <urn:no:> . @prefix b: <urn:no:> . @prefix foaf: <urn:c:> .
                  <urn:a:s> <urn:b:p> [ foaf:q [ a <http://www.wikidata.org/entity/Q5> ] ] .";
    file(&folder, "data.ttl", turtle);
    let toml = "version = 1\n[prefixes]\na = 'urn:no:'\nb = 'urn:b:'\n[[source]]\nfile = 'data.ttl'";
    let command = || {
        let mut command = sluff("query", &[]);
        command.arg("--federation").arg(file(&folder, "sources.toml", toml));
        command.args(["--format", "table", "-q", "SELECT ?c { a:s b:p/foaf:q/a ?c FILTER(?c = wd:Q5) }"]);
        command
    };
    let output = command().args(["--prefix", "a=urn:a:"]).run().expect(0, "foaf: <urn:c:> from");
    assert_eq!(output.stdout.lines().last(), Some("wd:Q5"));
    command().arg("--strict").run().expect(2, "the prefix a: is not declared");
    command().args(["--prefix", "a=b> } #"]).run().expect(2, "not an absolute IRI");
}

#[test]
fn a_lone_endpoint_is_sent_a_query_that_does_not_parse_but_never_an_update() {
    let endpoint = host(":a :p 1 .");
    let output = query(&[&endpoint], "SELECT ?s { ?s :p ?o OPTION (TRANSITIVE) }").run().expect(2, "to no avail");
    assert!(output.stdout.is_empty() && output.stderr.contains("unexpected OPTION"), "{}", output.stderr);
    assert!(endpoint.queries().iter().any(|query| query.contains("OPTION (TRANSITIVE)")));

    endpoint.reset_counters();
    query(&[&endpoint], "SELECT ?s { ?s :p ?o } ; CLEAR ALL").run().expect(2, "syntax error");
    query(&[&endpoint, &host(":b :p 1 .")], "SELECT ?s { ?s :p }").run().expect(2, "syntax error");
    assert_eq!(endpoint.counters().requests, 0);
}
