//! What a source gives stays a term, and a thing is the same under all its names.

use super::{builder, host};
use crate::support::{self, query, run};
use mock_endpoints::{Behaviour, MockEndpoint, parse_turtle};
use oxrdf::{NamedNode, Term};
use sluff::{Reasoning, Regime, Tuning};

/// An endpoint that has `iri` in the place of `:odd`.
fn with_odd(turtle: &str, iri: &str) -> MockEndpoint {
    let odd =
        |term: Term| if term.to_string() == "<http://ex/odd>" { NamedNode::new_unchecked(iri).into() } else { term };
    let quads = parse_turtle(turtle).into_iter().map(|quad| {
        let triple = oxrdf::Triple::from_terms(odd(quad.subject.into()), odd(quad.predicate.into()), odd(quad.object));
        triple.unwrap().in_graph(quad.graph_name)
    });
    MockEndpoint::start(quads, Behaviour::default())
}

#[tokio::test(flavor = "multi_thread")]
async fn no_source_writes_into_the_requests_to_another() {
    let (rdfs, same_as) = (Reasoning::default().with_regime(Regime::Rdfs), Reasoning::default().with_same_as());
    let cases = [
        (":odd rdfs:subClassOf :Animal .", "?x a :Animal", rdfs.clone()),
        (":odd owl:sameAs :Animal .", "?x a :Animal", same_as.clone()),
        (":odd rdfs:subPropertyOf :eats .", "?x :eats ?y", rdfs.clone()),
        (":odd owl:sameAs :eats .", "?x :eats ?y", same_as),
        (":odd rdfs:domain :Animal .", "?x a :Animal", rdfs),
    ];
    let iris = [
        "http://ex/a> } UNION { ?t0 a <http://ex/Other",
        "http://ex/a> . } UNION { ?t0 ?c1 <http://ex/Other",
        "http://ex/a b",
    ];
    for (axiom, pattern, reasoning) in cases {
        for (iri, shipping_rows) in iris.into_iter().zip([1_000, 0, 0]) {
            let facts = ":cat a :Animal ; :eats :fish . :yeti a :odd ; :odd :ice . :rock a :Other .";
            let hosts = [with_odd(axiom, iri), with_odd(facts, iri)];
            let tuning = Tuning { shipping_rows, ..Tuning::default() };
            let asked =
                query(&format!("SELECT ?x {{ {pattern} }}")).with_reasoning(reasoning.clone()).with_tuning(tuning);
            let outcome = run(&support::federation(&hosts).await, &asked).await;
            assert_eq!(outcome.complete().column("x"), [":cat", ":yeti"], "{axiom} {iri}");
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_value_that_a_clause_cannot_be_sent_is_not_left_out() {
    let (service, federation) = (host(":a :p :b ."), builder().build().await.unwrap());
    let text = format!("SELECT * {{ SERVICE <{}> {{ ?s :p ?o FILTER(?o != ?given) }} }}", service.url());
    let outcome = run(&federation, &query(&text).with_binding("given", NamedNode::new_unchecked("a> }"))).await;
    assert!(outcome.report.verdict == sluff::Verdict::Incomplete && outcome.notes("?given cannot be written"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_comparison_knows_all_names_of_a_thing() {
    let hosts = [host(":a :x 1 . :c :x 2 ."), host(":a owl:sameAs :b, :d .")];
    for (condition, rows) in [
        ("?s = :b && ?s = :d", 1),
        ("?s != :b && ?s != :d", 1),
        ("sameTerm(:b, :d)", 2),
        ("?s IN (IRI(CONCAT('http://ex/', 'd')))", 1),
    ] {
        for sample_rows in [0, 400] {
            let tuning = Tuning { sample_rows, count_cap: 1 + sample_rows, ..Tuning::default() };
            let asked = query(&format!("SELECT * {{ ?s :x ?o FILTER({condition}) }}")).with_tuning(tuning);
            let asked = asked.with_reasoning(Reasoning::default().with_same_as());
            assert_eq!(run(&support::federation(&hosts).await, &asked).await.complete().len(), rows, "{condition}");
        }
    }
}

#[cfg(feature = "rdf-12")]
#[tokio::test(flavor = "multi_thread")]
async fn synonyms_hold_inside_triple_terms() {
    let hosts = [
        host(":a :x 1 . :q :quotes <<( :a :p :c )>> ."),
        host(":r rdf:reifies <<( :b :p :c )>> ."),
        host(":b owl:sameAs :a ."),
    ];
    for pattern in [
        "?s :x ?o . ?r rdf:reifies ?t FILTER(SUBJECT(?t) = ?s)",
        "?s :x ?o . ?r rdf:reifies ?t FILTER(STR(SUBJECT(?t)) = STR(?s))",
        "?r rdf:reifies <<( :a :p ?o )>>",
        "?q :quotes ?t . ?r rdf:reifies ?t",
        "VALUES ?t { <<( :a :p :c )>> } ?r rdf:reifies ?t",
        "VALUES ?t { <<( :b :p :c )>> } ?r rdf:reifies ?t",
        "?r rdf:reifies ?t FILTER(?t = <<( :a :p :c )>>)",
    ] {
        for sample_rows in [0, 400] {
            let tuning = Tuning { sample_rows, fetches_whole: sample_rows > 0, ..Tuning::default() };
            let asked = query(&format!("SELECT ?r {{ {pattern} }}")).with_tuning(tuning);
            let asked = asked.with_reasoning(Reasoning::default().with_same_as());
            assert_eq!(
                run(&support::federation(&hosts).await, &asked).await.complete().column("r"),
                [":r"],
                "{pattern}"
            );
        }
    }
}

#[cfg(feature = "rdf-12")]
#[tokio::test(flavor = "multi_thread")]
async fn no_rule_makes_a_triple_term_a_subject() {
    let hosts = [host(":a :p <<( :a :q :b )>>, :b ."), host(":p a owl:SymmetricProperty ; rdfs:range :C .")];
    let federation = support::federation(&hosts).await;
    for (pattern, subjects) in [("?s :p :a", &[":b"][..]), ("?s a :C", &[":a", ":b"])] {
        let asked = query(&format!("SELECT ?s {{ {pattern} }} ORDER BY ?s"));
        let outcome = run(&federation, &asked.with_reasoning(Reasoning::default().with_regime(Regime::Owl))).await;
        assert_eq!(outcome.complete().column("s"), subjects, "{pattern}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_name_of_a_graph_has_synonyms_too() {
    let hosts = [host(":h :from :x . :h { :a :p :b } :g { :c :p :d } :other { :e :p :f }"), host(":g owl:sameAs :h .")];
    let federation = support::federation(&hosts).await;
    for (text, subjects) in [
        ("SELECT ?s { GRAPH ?g { ?s :p ?o } ?g :from ?x }", &[":a", ":c"][..]),
        ("SELECT ?s { GRAPH ?g { ?s :p ?o } FILTER NOT EXISTS { ?g :from ?x } }", &[":e"]),
        ("SELECT ?s { GRAPH ?g { OPTIONAL { ?s :p ?o } } ?g :from ?x }", &[":a", ":c"]),
        ("SELECT ?s { GRAPH :h { ?s :p ?o } }", &[":a", ":c"]),
        ("SELECT ?s FROM :g FROM :other { ?s :p ?o }", &[":a", ":c", ":e"]),
        ("SELECT DISTINCT ?s { GRAPH ?s { ?x ?y ?z } }", &[":g", ":other"]),
    ] {
        let asked = query(text).with_reasoning(Reasoning::default().with_same_as());
        assert_eq!(run(&federation, &asked).await.complete().column("s"), subjects, "{text}");
    }
}
