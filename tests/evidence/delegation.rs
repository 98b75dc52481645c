//! Work that a source does gives the rows that it would give here.

use super::{builder, host, integer, repeated};
use crate::support::{self, answer, location, query, run};
use mock_endpoints::{Behaviour, MockEndpoint};

#[tokio::test(flavor = "multi_thread")]
async fn groups_that_merge_when_a_key_is_bound_later_are_counted_together() {
    let sales = host(&(repeated(1_000, ":sN :buyer :pN .") + &repeated(600, ":sN :cat :k .")));
    let text = "SELECT ?c ?name (COUNT(DISTINCT ?p) AS ?n) { \
                ?s :buyer ?p OPTIONAL { ?s :cat ?c } OPTIONAL { ?c :name ?name } } GROUP BY ?c ?name";
    assert_eq!(answer([&sales, &host(":k :name 'K' .")], text).await.complete().column("n"), [integer(1_000)]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_group_comes_once_when_its_sum_is_computed_again() {
    let group = |group: usize| {
        let name = if group == 49 { "_:blank".to_owned() } else { format!(":g{group}") };
        let part =
            |part: usize| format!(":s{group}_{part} :in {name} ; :value {}.{}e0 .\n", 10 * group, 1 + part * 37 % 97);
        (0..12).map(part).collect::<String>()
    };
    let sums = host(&(0..100).map(group).collect::<String>());
    let kept = host(&[99, 97, 80, 70, 30, 20, 10, 5, 1].map(|group| format!(":g{group} a :Kept .")).concat());
    let text = "SELECT ?g { { SELECT ?g (SUM(?v) AS ?sum) { ?s :in ?g ; :value ?v } GROUP BY ?g } \
                FILTER EXISTS { ?g a :Kept } } ORDER BY DESC(?sum) LIMIT 8";
    let grouped = "SELECT ?g (SUM(?v) AS ?sum) { ?s :in ?g ; :value ?v FILTER EXISTS { ?g a :Kept } } \
                   GROUP BY ?g ORDER BY DESC(?sum) LIMIT 8";
    let mut has_fallen_back = false;
    for text in [text, grouped] {
        let outcome = answer([&sums, &kept], text).await;
        outcome.complete();
        let groups: Vec<_> = outcome.rows.iter().map(|row| support::short(row.get("g").unwrap())).collect();
        assert_eq!(groups, [99, 97, 80, 70, 30, 20, 10, 5].map(|group| format!(":g{group}")));
        let operators = outcome.report.explanation().operators;
        has_fallen_back |= operators.iter().any(|operator| operator.name == "Waves" && operator.fallback.is_some());
    }
    assert!(has_fallen_back);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_triple_in_two_graphs_counts_once_at_a_lone_endpoint() {
    let union = || Behaviour { union_default_graph: true, ..Behaviour::default() };
    for others in [0, 500, 21_000] {
        let turtle = format!(":g {{ {} :z :p 0 }} :h {{ :z :p 0 }}", repeated(others, ":sN :p N ."));
        let store = MockEndpoint::from_turtle(&turtle, union());
        let counted = answer([&store], "SELECT (COUNT(*) AS ?n) { ?s :p ?o }").await;
        assert_eq!(counted.complete().column("n"), [integer(others + 1)]);
    }
    let store = MockEndpoint::from_turtle(":g { :z :p 0 } :h { :z :p 0 }", union());
    assert_eq!(answer([&store], "SELECT ?s { ?s :p ?o } GROUP BY ?s HAVING(COUNT(*) = 1)").await.complete().len(), 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_chain_of_equalities_is_one_flat_join() {
    let file = support::turtle_file(&repeated(3, ":aN :p :aN ."));
    let federation = builder().with_file(location(&file)).build().await.unwrap();
    let chain = |length: usize| {
        let conditions: Vec<_> = (1..length).map(|n| format!("?b{} = ?a{n}", n - 1)).collect();
        query(&format!("SELECT ?a0 {{ {} FILTER({}) }}", repeated(length, "?aN :p ?bN ."), conditions.join(" && ")))
    };
    assert_eq!(run(&federation, &chain(150)).await.complete().len(), 3);
    // No plan joins so many, and the product of the rest never ends.
    let endless = chain(1_500).with_timeout(std::time::Duration::from_secs(2));
    assert_eq!(run(&federation, &endless).await.report.verdict, sluff::Verdict::Incomplete);
}
