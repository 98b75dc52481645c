//! The library as a program gets it that names no feature. Run it with `cargo test -p sluff --test released_program`: beside
//! the command, Cargo turns `rdf-12` on.
#![cfg(not(feature = "rdf-12"))]

#[path = "release/0b85cda/program.rs"]
mod program;
#[path = "release/6b5ec45/program.rs"]
mod program_of_6b5ec45;

use futures::StreamExt;
use mock_endpoints::web::{MockSite, Page};
use sluff::{Federation, Query, Verdict};

#[tokio::test]
async fn a_triple_term_makes_the_answer_incomplete_and_is_named() {
    let urn = r#"{"type": "uri", "value": "urn:a"}"#;
    let triple = format!(r#"{{"type": "triple", "value": {{"subject": {urn}, "predicate": {urn}, "object": {urn}}}}}"#);
    let results =
        format!(r#"{{"head": {{"vars": ["o"]}}, "results": {{"bindings": [{{"o": {triple}}}, {{"o": {urn}}}]}}}}"#);
    let site = MockSite::start(Default::default());
    let url = site.put("/sparql", Page::new("application/sparql-results+json", results));
    let file = tempfile::NamedTempFile::with_suffix(".nt").unwrap();
    std::fs::write(&file, "<urn:a> <urn:p> <<( <urn:a> <urn:p> <urn:a> )>> .\n<urn:a> <urn:p> <urn:b> .\n").unwrap();
    let federation = Federation::builder().with_file(file.path()).build().await.unwrap();
    for pattern in [format!("SERVICE <{url}> {{ ?s ?p ?o }}"), "?s ?p ?o".to_owned()] {
        let mut answer = federation.query(&Query::parse(&format!("SELECT ?o {{ {pattern} }}")).unwrap()).unwrap();
        assert_eq!(answer.by_ref().count().await, 1);
        let report = answer.report().await;
        assert_eq!(report.verdict, Verdict::Incomplete);
        assert!(format!("{:?}", report.sources.last()).contains("rdf-12"), "{report:?}");
    }
}
