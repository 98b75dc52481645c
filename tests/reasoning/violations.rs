//! Violations that rows meet are in the report.

use super::{ask, owl};
use crate::support::hosts;

#[tokio::test]
async fn the_violations_of_the_rows_are_reported_and_no_others() {
    let hosts = hosts(&[
        ":Cat owl:disjointWith :Dog . :Pup rdfs:subClassOf :Dog . :born a owl:FunctionalProperty .
         [] a owl:AllDisjointProperties ; owl:members (:likes :hates) .",
        ":tom a :Cat ; :name 'Tom' ; :born 2001 ; :likes :rex . :kit a :Cat ; :born 1 . :bo a :Cat .",
        ":tom a :Pup ; :born 2002 ; :hates :rex . :kit :born 1.0 . :bo a :Dog .",
    ]);
    for (pattern, expected) in [
        ("?x a :Cat ; :name []", &["<Cat> owl:disjointWith <Dog>: <tom> is in both"][..]),
        ("?x :born 2001, ?year", &["owl:FunctionalProperty: <tom> has \"2001\""]),
        ("?x :likes ?y", &["owl:AllDisjointProperties: <tom> has <rex> by both"]),
        (":kit a :Cat ; :born ?year", &[]),
    ] {
        let outcome = ask(&hosts, owl(), &format!("SELECT * {{ {pattern} }}")).await;
        assert!(!outcome.complete().is_empty());
        let notes = outcome.report.notes.iter().filter(|note| note.starts_with("The data violates"));
        let notes: Vec<_> = notes.map(|note| note.replace("http://ex/", "")).collect();
        assert_eq!(notes.len(), expected.len(), "{pattern}: {notes:?}");
        assert!(
            notes.iter().zip(expected).all(|(note, part)| note.contains(part) && !note.contains("<bo>")),
            "{notes:?}"
        );
    }
}

#[tokio::test]
async fn a_limit_that_is_reached_is_checked_too() {
    let data = super::turtle_file(":Cat owl:disjointWith :Dog . :tom a :Cat, :Dog .");
    let federation = sluff::Federation::builder().with_source(super::location(&data)).build().await.unwrap();
    let query = crate::support::query("SELECT * { ?x a :Cat } LIMIT 1").with_reasoning(owl());
    assert!(crate::support::run(&federation, &query).await.report.notes.concat().contains("tom> is in both"));
}
