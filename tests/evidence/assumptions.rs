//! A limit that cannot be removed is named by the run that meets it, and by no other.

use super::{builder, host, repeated};
use crate::support::{self, answer, query, run};
use mock_endpoints::{Behaviour, MockEndpoint};
use sluff::{Reasoning, Regime};
use std::time::Duration;

#[tokio::test(flavor = "multi_thread")]
async fn a_delegated_extreme_may_be_spelled_otherwise() {
    let hosts = [host(&(repeated(1_200, ":sN :v 2N .") + ":a :v 1e0 .")), host(":x :y :z .")];
    assert!(answer(&hosts, "SELECT (MIN(?v) AS ?least) { ?s :v ?v }").await.notes("A MIN or MAX was computed by"));
    assert_eq!(answer(&hosts, "SELECT (COUNT(?v) AS ?n) { ?s :v ?v }").await.report.notes, [""; 0]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_slow_answer_with_no_marker_may_have_timed_out_in_silence() {
    let slow = Behaviour::with_latency(Duration::from_millis(1_100));
    let loud = Behaviour { server_header: Some("Virtuoso/07".into()), ..slow.clone() };
    let [quiet, loud] = [slow, loud].map(|behaviour| MockEndpoint::from_turtle(":a :p 1 .", behaviour));
    let text = "SELECT * { ?s :p ?o }";
    let outcomes = futures::join!(answer([&quiet], text), answer([&quiet], "ASK { ?s :q ?o }"), answer([&loud], text));
    let notes = [outcomes.0, outcomes.1, outcomes.2].map(|outcome| outcome.notes("silent timeout"));
    assert_eq!(notes, [true, true, false]);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_search_for_repeated_triples_has_an_end() {
    let store = host(&(repeated(20_001, ":sN :p 1 .") + ":g { :a :q 1 }"));
    let outcome = answer([&store], "SELECT ?o { ?s :p ?o } LIMIT 2").await;
    assert!(outcome.complete().len() == 2 && outcome.notes("only the first matches were searched"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_named_subquery_may_differ_between_its_uses() {
    let federation = builder().build().await.unwrap();
    for (value, uses, is_noted) in [("RAND()", 2, true), ("RAND()", 1, false), ("1", 2, false)] {
        let text =
            format!("SELECT * WITH {{ SELECT ({value} AS ?r) {{}} }} AS %r {{ {} }}", "INCLUDE %r ".repeat(uses));
        assert_eq!(run(&federation, &query(&text)).await.notes("%r was evaluated at each INCLUDE"), is_noted, "{text}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn reasoning_and_provenance_name_what_they_leave_out() {
    let hosts = [host(
        ":Cat owl:disjointWith :Dog ; rdfs:subClassOf [ owl:onProperty :has ; owl:someValuesFrom :Tail ] . \
         :chip a owl:InverseFunctionalProperty . :tom a :Cat ; :chip 1 ; :has :hat . :g { :tom a :Cat }",
    )];
    let (federation, owl) = (support::federation(&hosts).await, Reasoning::default().with_regime(Regime::Owl));
    let cats = query("SELECT * { ?x a :Cat }");
    for (asked, words) in [
        (query("SELECT * { ?x :has+ ?y }").with_reasoning(owl.clone()), "do not pass through values"),
        (query("SELECT * { GRAPH ?g { ?x a :Cat } }").with_reasoning(owl.clone()), "were not checked for violations"),
        (cats.clone().with_reasoning(owl.clone().with_same_as()), "Keys compare literals by their spelling"),
        (cats.clone().with_reasoning(owl.clone().with_same_as()).with_provenance(), "made two terms equal"),
        (query("SELECT * { ?x a :Cat FILTER EXISTS { ?x :has ?y } }").with_provenance(), "decided an EXISTS"),
    ] {
        assert!(run(&federation, &asked).await.notes(words), "{words}");
        assert!(!run(&federation, &cats.clone().with_reasoning(owl.clone()).with_provenance()).await.notes(words));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_number_that_is_too_long_for_a_store_is_compared_here_or_the_report_says_not() {
    let data = repeated(1_200, ":sN :v 1 .") + ":a :v 7 . :b :v 123456789012345678901234567890 . :c :v 'text' .";
    let oxigraph = Behaviour { server_header: Some("Oxigraph/0.5".into()), ..Behaviour::default() };
    let hosts = [MockEndpoint::from_turtle(&data, oxigraph), host(":x :y :z .")];
    let outcome = answer(&hosts, "SELECT ?s { ?s :v ?v FILTER(?v > 5) }").await;
    assert_eq!(outcome.complete().column("s"), [":a", ":b"]);
    assert!(!outcome.notes("18 digits"));
    assert!(answer(&hosts, "SELECT (COUNT(*) AS ?n) { ?s :v ?v FILTER(?v > 0) }").await.notes("18 digits"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_number_that_is_too_long_to_compute_with_is_named() {
    let hosts = [host(&format!(":a :v 1{} . :b :v 7 .", "0".repeat(1_001))), host(":x :y :z .")];
    for (text, is_noted) in [
        ("SELECT * { ?s :v ?v FILTER(?v + 1 > 5) }", true),
        ("SELECT (SUM(?v) AS ?sum) { ?s :v ?v }", true),
        ("SELECT * { ?s :v ?v }", false),
    ] {
        assert_eq!(answer(&hosts, text).await.notes("more than 1,000 digits"), is_noted, "{text}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn axioms_under_a_synonym_of_their_keyword_are_said_to_be_left_out() {
    let hosts = [host(":under owl:sameAs rdfs:subClassOf . :a a :A . :A :under :B .")];
    let asked =
        query("SELECT * { ?x a :B }").with_reasoning(Reasoning::default().with_regime(Regime::Owl).with_same_as());
    assert!(
        run(&support::federation(&hosts).await, &asked)
            .await
            .notes("with a synonym of <http://www.w3.org/2000/01/rdf-schema#subClassOf>")
    );
}
