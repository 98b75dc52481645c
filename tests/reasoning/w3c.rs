//! The W3C entailment tests that hold under RDFS, or under the RDF-Based Semantics of OWL 2, which OWL 2 RL approximates.

use super::{owl, rdfs};
use crate::support::w3c::{self, Test};
use crate::support::{self, split};
use mock_endpoints::{Behaviour, MockEndpoint};
use sluff::{Query, QueryForm, Reasoning};

const SD: &str = "http://www.w3.org/ns/sparql-service-description#";

const NO_THING: &str = "outside the RL profile: it expects owl:Thing or owl:Nothing, which no rule here derives";
const EVERY_SYNONYM: &str = "it expects a row for each owl:sameAs synonym, and Sluff gives one representative";

/// The tests that are left out under OWL. Each must still fail, so that this list cannot go stale.
const LEFT_OUT: &[(&str, &str)] = &[
    ("paper-sparqldl-Q1", NO_THING),
    ("sparqldl-11", NO_THING),
    ("sparqldl-12", NO_THING),
    ("sparqldl-10", EVERY_SYNONYM),
    ("sparqldl-13", EVERY_SYNONYM),
    ("simple1", "it holds only under the Direct Semantics, where a query may contain a class expression"),
];

fn lists(test: &Test, property: &str, name: &str) -> bool {
    test.action().list(SD, property).iter().any(|node| node.text().rsplit('/').next() == Some(name))
}

async fn passes(test: &Test, reasoning: Reasoning, hosts: usize) -> Result<(), String> {
    let parts = split::at_random(&test.dataset(), hosts, 1);
    let hosts: Vec<_> = parts.into_iter().map(|quads| MockEndpoint::start(quads, Behaviour::default())).collect();
    let query = Query::parse_with_base(&test.query_text(), &test.query_iri()).unwrap().with_reasoning(reasoning);
    let mut found = support::run(&support::federation(&hosts).await, &query).await.complete();
    if query.form() == QueryForm::Ask {
        found = support::Bag::from_boolean(!found.is_empty());
    }
    let expected = test.expected();
    if found.is_same(&expected) { Ok(()) } else { Err(found.difference_from(&expected)) }
}

/// Gives how many tests passed.
async fn run_suite(is_chosen: fn(&Test) -> bool, reasoning: Reasoning, left_out: &[(&str, &str)]) -> usize {
    let (mut passed, mut surprises) = (0, Vec::new());
    for test in w3c::tests("sparql11/entailment/manifest.ttl").iter().filter(|test| is_chosen(test)) {
        let is_left_out = left_out.iter().any(|(name, _)| test.name.rsplit('/').next() == Some(name));
        match (passes(test, reasoning.clone(), 1).await.and(passes(test, reasoning.clone(), 3).await), is_left_out) {
            (Ok(()), false) => passed += 1,
            (Ok(()), true) => surprises.push(format!("{} passes, but is left out", test.name)),
            (Err(difference), false) => surprises.push(format!("{}: {difference}", test.name)),
            (Err(_), true) => {}
        }
    }
    assert!(surprises.is_empty(), "{}", surprises.join("\n"));
    passed
}

#[tokio::test]
#[ignore = "needs the public data: benchmarks/run fetch"]
async fn the_rdfs_regime() {
    let passed = run_suite(|test| lists(test, "entailmentRegime", "RDFS"), rdfs(), &[]).await;
    assert_eq!(passed, 36);
}

#[tokio::test]
#[ignore = "needs the public data: benchmarks/run fetch"]
async fn the_owl_rl_regime() {
    let is_chosen =
        |test: &Test| lists(test, "entailmentRegime", "OWL-RDF-Based") || lists(test, "EntailmentProfile", "RL");
    let passed = run_suite(is_chosen, owl(), LEFT_OUT).await;
    assert_eq!(passed, 34);
}
