//! Rewritings are evaluated where the data is.

use super::{lines, location, rdfs, turtle_file};
use crate::support::hosts;

#[tokio::test]
async fn members_under_a_hierarchy_are_counted_at_their_source() {
    let things: String =
        (0..4_000).map(|n| format!(":t{n} a :C{}, :C{} ; :owns :t{}, 'text' . ", n % 300, n % 7, n + 10)).collect();
    let others: String = (0..2_000).map(|n| format!(":o{n} a :Other . ")).collect();
    for (classes, range, expected) in [(20, "", 4_000), (300, "", 4_000), (300, ":owns rdfs:range :C9 .", 4_010)] {
        let hierarchy: String = (1..classes).map(|n| format!(":C{n} rdfs:subClassOf :C{} . ", n / 2)).collect();
        let (ontology, hosts) = (turtle_file(&(hierarchy + range)), hosts(&[&things, &others]));
        let found =
            lines(&hosts, rdfs().with_ontology(location(&ontology)), "SELECT (COUNT(*) AS ?n) { ?x a :C0 }").await;
        assert_eq!(found, [format!("n={expected}")]);
        assert!(hosts[0].counters().rows_sent < 1_500, "{}", hosts[0].counters().rows_sent);
    }
}

#[cfg(feature = "rdf-12")]
#[tokio::test(flavor = "multi_thread")]
async fn a_source_makes_no_subject_of_a_triple_term() {
    let data = ":r a owl:SymmetricProperty . :a :r <<( :b :v 1 )>> , 1 , :c .";
    let host = mock_endpoints::MockEndpoint::from_turtle(data, Default::default());
    let asked = crate::support::query("SELECT ?x { ?x :r ?y }")
        .with_reasoning(sluff::Reasoning::default().with_regime(sluff::Regime::Owl))
        .with_tuning(sluff::Tuning { shipping_rows: 0, ..Default::default() });
    let outcome = crate::support::run(&crate::support::federation([&host]).await, &asked).await;
    assert_eq!(outcome.complete().column("x"), [":a", ":a", ":a", ":c"]);
}
