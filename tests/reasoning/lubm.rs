//! The 14 queries of LUBM(1) against Lehigh's reference answers, with each department a source.
//! `benchmarks/run reasoning` runs them over real servers.

use super::owl;
use crate::support;
use oxrdf::Term;
use sluff::{Federation, Query};
use std::fs::{read_dir, read_to_string};

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs the public data: benchmarks/run fetch"]
async fn all_queries_give_the_reference_answers() {
    let lubm = support::shared_data("lubm");
    let departments = read_dir(lubm.join("data")).unwrap().map(|entry| entry.unwrap().path());
    let federation =
        departments.fold(Federation::builder(), |builder, path| builder.with_file(path)).build().await.unwrap();
    let reasoning = owl().with_ontology(lubm.join("univ-bench.owl").to_str().unwrap());
    for number in 1..=14 {
        let query = Query::parse(&read_to_string(lubm.join(format!("queries/q{number}.rq"))).unwrap()).unwrap();
        let reference = read_to_string(lubm.join(format!("answers/q{number}.csv"))).unwrap();
        let mut expected: Vec<_> = reference.lines().collect();
        let header = expected.remove(0);
        let text = |term: &Term| match term {
            Term::Literal(literal) => literal.value().to_owned(),
            other => other.to_string().trim_matches(['<', '>']).to_owned(),
        };
        let rows = support::run(&federation, &query.with_reasoning(reasoning.clone())).await.complete().0;
        let mut found: Vec<_> = rows
            .iter()
            .map(|row| header.split(',').map(|name| text(&row[name])).collect::<Vec<_>>().join(","))
            .collect();
        found.sort();
        expected.sort();
        assert!(found == expected, "query {number} has {} rows, and should have {}", found.len(), expected.len());
    }
}
