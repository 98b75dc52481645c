//! The closest answers come first.

use super::rdfs;
use crate::support::{self, Outcome, hosts, short};
use sluff::Verdict;

const HOSTS: &[&str] = &[
    ":Puppy rdfs:subClassOf :Dog . :Dog rdfs:subClassOf :Pet . :Pet rdfs:subClassOf :Animal .",
    ":d3 a :Puppy ; :name 'three' . :d1 a :Pet, :Puppy ; :name 'one' .",
    ":d2 a :Dog ; :name 'two' . :d0 a :Animal ; :name 'zero', 'nil' .",
];
const QUERY: &str = "SELECT ?x { ?x a :Animal ; :name ?name }";

fn in_order(outcome: &Outcome) -> Vec<String> {
    outcome.rows.iter().filter_map(|row| row.get("x")).map(short).collect()
}

#[tokio::test]
async fn first_rows_and_limits_take_the_rewritings_by_growing_distance() {
    let hosts = hosts(HOSTS);
    let federation = support::federation(&hosts).await;
    let expected = [":d0", ":d0", ":d1", ":d2", ":d3"];
    for rows in 1..=5 {
        let first = support::run(&federation, &support::query(QUERY).with_reasoning(rdfs()).with_first(rows)).await;
        assert_eq!(first.report.verdict, Verdict::Stopped);
        assert_eq!(in_order(&first), expected[..rows as usize]);
        let limited =
            support::run(&federation, &support::query(&format!("{QUERY} LIMIT {rows}")).with_reasoning(rdfs())).await;
        assert_eq!(limited.report.verdict, Verdict::Complete);
        assert_eq!(in_order(&limited), expected[..rows as usize]);
    }
}

#[tokio::test]
async fn a_whole_answer_begins_with_the_rows_of_the_query_as_written() {
    let outcome = super::ask(&hosts(HOSTS), rdfs(), QUERY).await;
    assert_eq!(in_order(&outcome)[..2], [":d0", ":d0"]);
    assert_eq!(outcome.complete().column("x"), [":d0", ":d0", ":d1", ":d2", ":d3"]);
}

#[tokio::test]
async fn an_order_and_an_offset_apply_to_the_whole_answer() {
    let outcome = super::ask(&hosts(HOSTS), rdfs(), &format!("{QUERY} ORDER BY DESC(?x) OFFSET 1 LIMIT 2")).await;
    assert_eq!(in_order(&outcome), [":d2", ":d1"]);
}

#[tokio::test]
async fn an_explanation_shows_each_rewriting_with_its_axiom() {
    let hosts = hosts(HOSTS);
    let explanation =
        support::federation(&hosts).await.explain(&support::query(QUERY).with_reasoning(rdfs())).await.unwrap();
    assert_eq!(
        explanation.notes.join("\n").replace("http://ex/", ""),
        "?s rdf:type <Animal> also follows from:
  distance 1: { ?s rdf:type <Pet> } by <Pet> rdfs:subClassOf <Animal>
  distance 2: { ?s rdf:type <Dog> } by <Dog> rdfs:subClassOf <Pet>
  distance 3: { ?s rdf:type <Puppy> } by <Puppy> rdfs:subClassOf <Dog>"
    );
}
