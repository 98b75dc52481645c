//! What is remembered may lose new rows, and says so. It makes none.

use super::{builder, host, integer, listed_in, repeated};
use crate::support::{self, location, query, run};
use mock_endpoints::parse_turtle;
use sluff::{Reasoning, Regime, Verdict};

const UNREACHABLE: &str = "SELECT ?p { ?p a :Person FILTER NOT EXISTS { ?p :email ?e } }";

#[tokio::test(flavor = "multi_thread")]
async fn an_old_summary_makes_no_row() {
    for (mails, bystanders) in [(9_000, 0), (0, 0), (9_000, 30)] {
        let old = repeated(mails, ":pN :email 'N' .") + ":x :y :z .";
        let known = ":p0 a :Person ; :email 'own' .";
        let (people, mail) = (host(known), host(&old));
        let others: Vec<_> = (0..bystanders).map(|_| host(":x :y :z .")).collect();
        let directory = support::directory([&people, &mail].into_iter().chain(&others)).await;
        people.set_data(parse_turtle(&format!("{known} :new a :Person .")));
        mail.set_data(parse_turtle(&format!("{old} :new :email 'new' .")));
        let outcome = run(&listed_in(&directory).await, &query(UNREACHABLE)).await;
        assert_eq!(outcome.complete().len(), 0, "{mails} {bystanders}");
        // So many are not all asked, and then the report says what that means.
        assert_eq!(outcome.report.rows_may_be_wrong, bystanders > 0);
        assert_eq!(outcome.notes("rows may be wrong"), bystanders > 0);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_old_summary_that_loses_a_row_is_named() {
    let (first, second) = (host(":a :name 'a' ."), host(":b :age 1 ."));
    let directory = support::directory([&first, &second]).await;
    second.set_data(parse_turtle(":b :name 'b' ."));
    let outcome = run(&listed_in(&directory).await, &query("SELECT * { ?s :name ?n }")).await;
    assert!(
        outcome.complete().len() == 1
            && outcome.notes("newer rows may be missing")
            && !outcome.report.rows_may_be_wrong
    );
    let counted = run(&listed_in(&directory).await, &query("SELECT (COUNT(*) AS ?c) { ?s :name ?n }")).await;
    assert_eq!(counted.complete().column("c"), [integer(2)]);
    assert!(!counted.notes("summaries"));
}

#[tokio::test(flavor = "multi_thread")]
async fn checking_summaries_finds_a_new_predicate_in_a_named_graph() {
    let grown = host(":a :p 1 . :g { :a :p 2 }");
    let directory = support::directory([&grown]).await;
    grown.set_data(parse_turtle(":a :p 1 . :g { :a :p 2 ; :fresh 3 }"));
    let fresh = query("SELECT ?o { GRAPH ?g { ?s :fresh ?o } }");
    for reasoning in [Reasoning::default(), Reasoning::default().with_regime(Regime::Rdfs)] {
        let checked = fresh.clone().with_summaries_checked().with_reasoning(reasoning);
        assert_eq!(run(&listed_in(&directory).await, &checked).await.complete().column("o"), [integer(3)]);
    }
    assert!(run(&listed_in(&directory).await, &fresh).await.notes("newer rows may be missing"));
}

#[tokio::test(flavor = "multi_thread")]
async fn reasoning_asks_all_that_the_plain_query_asks() {
    let named = host(":a :name 'a' ; rdfs:label 'label' .");
    let void = "<http://rdfs.org/ns/void#";
    let directory =
        support::turtle_file(&format!("[] {void}sparqlEndpoint> <{}> ; {void}vocabulary> <http://ex/> .", named.url()));
    for text in ["SELECT ?l { ?s :name ?n OPTIONAL { ?s rdfs:label ?l } }", "SELECT ?l { ?s rdfs:label ?l }"] {
        for reasoning in [Reasoning::default().with_regime(Regime::Rdfs), Reasoning::default().with_same_as()] {
            let outcome = run(&listed_in(&directory).await, &query(text).with_reasoning(reasoning)).await;
            assert_eq!(outcome.complete().column("l"), [r#""label""#]);
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_count_or_a_negation_takes_nothing_from_the_cache() {
    let (people, mail, folder) = (host(":ann a :Person ."), host(":x :y :z ."), tempfile::tempdir().unwrap());
    let open =
        || builder().with_source(people.url()).with_source(mail.url()).with_cache_directory(folder.path()).build();
    let (federation, count) = (open().await.unwrap(), query("SELECT (COUNT(*) AS ?n) { ?p :email ?e }"));
    assert_eq!(run(&federation, &count).await.complete().column("n"), [integer(0)]);
    assert_eq!(run(&federation, &query(UNREACHABLE)).await.complete().len(), 1);
    for mails in 1..3 {
        mail.set_data(parse_turtle(&repeated(mails, ":ann :email 'N' .")));
        for federation in [&open().await.unwrap(), &federation] {
            assert_eq!(run(federation, &count).await.complete().column("n"), [integer(mails)]);
            assert_eq!(run(federation, &query(UNREACHABLE)).await.complete().len(), 0);
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_negation_takes_no_axioms_from_the_cache() {
    let (pets, schema) = (host(":tom a :Cat ."), host(":Dog rdfs:subClassOf :Animal ."));
    let federation = support::federation([&pets, &schema]).await;
    let things = query("SELECT ?x { ?x a :Cat FILTER NOT EXISTS { ?x a :Animal } }");
    let things = things.with_reasoning(Reasoning::default().with_regime(Regime::Rdfs));
    assert_eq!(run(&federation, &things).await.complete().len(), 1);
    schema.set_data(parse_turtle(":Cat rdfs:subClassOf :Animal ."));
    assert_eq!(run(&federation, &things).await.complete().len(), 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_pattern_with_no_source_has_no_complete_answer() {
    let federation = builder().build().await.unwrap();
    let outcome = run(&federation, &query("SELECT * { ?s ?p ?o }")).await;
    assert!(outcome.report.verdict == Verdict::Incomplete && outcome.notes("No source was named"));
    assert_eq!(run(&federation, &query("SELECT * { VALUES ?a { 1 } }")).await.complete().len(), 1);
    let empty = support::turtle_file("");
    let federation = builder().with_file(location(&empty)).build().await.unwrap();
    assert_eq!(run(&federation, &query("SELECT * { ?s ?p ?o }")).await.complete().len(), 0);
}
