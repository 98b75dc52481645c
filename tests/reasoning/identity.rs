//! Terms that keys make equal.

use super::random::{Generator, parse};
use super::{ask, lines, owl};
use crate::support::{self, for_each_seed, hosts};
use sluff::Tuning;
use sluff_planner::reasoning::forward::Closure;
use sluff_planner::reasoning::{Regime, Representatives, Schema};

#[tokio::test]
async fn each_kind_of_key_joins_across_hosts() {
    let most = "[ owl:onProperty :has ; owl:maxCardinality 1 ]";
    let qualified = "[ owl:onProperty :has ; owl:maxQualifiedCardinality 1 ; owl:onClass :K ]";
    for (axioms, one, other) in [
        (":id a owl:InverseFunctionalProperty", ":a :id 7", ":b :id 7 . :c :id 8"),
        (":id a owl:InverseFunctionalProperty . :isbn rdfs:subPropertyOf :id", ":a :isbn 7", ":b :id 7"),
        (":id a owl:InverseFunctionalProperty", ":a :id :m . :m owl:sameAs :n", ":b :id :n"),
        (":id a owl:InverseFunctionalProperty", ":a :id 1 . [] :id 1, 2", ":b :id 2"),
        (
            ":has a owl:FunctionalProperty . :id a owl:InverseFunctionalProperty",
            ":x :has :a ; :id 1",
            ":y :has :b ; :id 1",
        ),
        (
            ":K owl:hasKey (:land :id)",
            ":a a :K ; :land :ch ; :id 7",
            ":b a :K ; :land :ch ; :id 7 . :c a :K ; :land :de ; :id 7",
        ),
        (":K owl:hasKey (:id) . :L rdfs:subClassOf :K", ":a a :L ; :id 7", ":b a :K ; :id 7 . :c :id 7"),
        (&format!(":M rdfs:subClassOf {most}"), ":x a :M ; :has :a . :y :has :a", ":x :has :b . :y :has :c"),
        (&format!(":M rdfs:subClassOf {qualified}"), ":x a :M ; :has :a . :a a :K", ":x :has :b, :c . :b a :K"),
    ] {
        let data =
            [format!("{axioms} ."), format!("{one} . :a :name 'A' ."), format!("{other} . :b :age 1 . :c :age 2 .")];
        let (hosts, query) = (hosts(&data.each_ref().map(String::as_str)), "SELECT * { ?x :name [] ; :age ?n }");
        assert_eq!(lines(&hosts, owl().with_same_as(), query).await, ["n=1 x=:a"], "{axioms}");
        assert_eq!(lines(&hosts, owl().with_same_as(), "SELECT * { :b owl:sameAs ?x }").await, ["x=:b"]);
        assert_eq!(ask(&hosts, owl().with_same_as(), "ASK { :a owl:sameAs :b }").await.rows.len(), 1);
        assert!(lines(&hosts, owl(), query).await.is_empty());
    }
}

#[tokio::test]
async fn only_the_values_of_the_terms_met_are_fetched() {
    let ids = |prefix: &str| (0..6_000).map(|n| format!(":{prefix}{n} :id 'id{n}' . ")).collect::<String>();
    let hosts = hosts(&[&ids("a"), &ids("b"), ":id a owl:InverseFunctionalProperty . :x :p :a17 . :b17 :q 1 ."]);
    assert_eq!(lines(&hosts, owl().with_same_as(), "SELECT ?n { :x :p/:q ?n }").await, ["n=1"]);
    assert!(hosts[0].counters().rows_sent + hosts[1].counters().rows_sent < 1_000);
}

#[tokio::test]
async fn a_value_that_very_many_terms_share_is_named() {
    let people: String = (0..300).map(|n| format!(":p{n} :mbox <mailto:> . ")).collect();
    let hosts = hosts(&[":mbox a owl:InverseFunctionalProperty . :p0 :name 'n' .", &people]);
    let notes = ask(&hosts, owl().with_same_as(), "SELECT * { ?x :name ?n }").await.report.notes;
    assert!(notes.iter().any(|note| note.contains("<mailto:> makes 300 terms one")), "{notes:?}");
}

async fn compare(seed: u64) {
    let mut generator = Generator::new(seed);
    let mut pick = |options: &[&'static str]| options[generator.0.usize(..options.len())];
    let keys = [
        ":p0 a owl:FunctionalProperty .",
        ":p1 a owl:InverseFunctionalProperty .",
        ":C0 owl:hasKey (:p2 :p3) .",
        ":C1 owl:hasKey (:p2) .",
        ":C2 rdfs:subClassOf [ owl:onProperty :p3 ; owl:maxCardinality 1 ] .",
        ":p2 rdfs:subPropertyOf :p1 .",
        ":p3 owl:inverseOf :p0 .",
        ":i0 owl:sameAs :i1 .",
    ];
    let axioms: String = (0..4).map(|_| pick(&keys)).collect();
    let individuals = [":i0", ":i1", ":i2", ":i3", ":i4", ":i5", ":i6", ":i7", ":i8"];
    let mut facts = || -> String {
        let mut fact = || match pick(&["a", ":p0", ":p1", ":p2", ":p3"]) {
            "a" => format!("{} a {} . ", pick(&individuals), pick(&[":C0", ":C1", ":C2"])),
            property => format!("{} {property} {} . ", pick(&individuals), pick(&individuals)),
        };
        (0..7).map(|_| fact()).collect()
    };
    let numbers: String = (0..9).map(|n| format!(":i{n} :number {n} . ")).collect();
    let data = [axioms, facts(), facts(), numbers];
    let (mut triples, mut representatives) = (parse(&data.concat()), Representatives::default());
    loop {
        let schema = Schema::new(Regime::Owl, triples.clone(), []);
        let links = Closure::new(&schema).links();
        if links.is_empty() {
            break;
        }
        links.into_iter().for_each(|link| representatives.link(link));
        triples = triples.into_iter().map(|triple| representatives.rename(triple)).collect();
    }
    let numbered: Vec<_> = triples.iter().filter(|triple| triple.predicate.as_str().ends_with("number")).collect();
    let asked = &numbered[seed as usize % 9];
    let group = numbered.iter().filter(|triple| triple.subject == asked.subject);
    let expected: Vec<_> = group.map(|triple| format!("n={}", support::short(&triple.object))).collect();

    let hosts = hosts(&data.each_ref().map(String::as_str));
    let query = support::query(&format!("SELECT ?n {{ ?x :number {}, ?n }}", asked.object))
        .with_reasoning(owl().with_same_as())
        .with_tuning(Tuning { sample_rows: 0, fetches_whole: false, ..Tuning::default() });
    assert_eq!(
        support::run(&support::federation(&hosts).await, &query).await.complete().lines(),
        expected,
        "{seed} {data:#?}"
    );
}

#[test]
fn the_groups_are_those_of_the_forward_closure() {
    for_each_seed(60, |seed| support::block_on(compare(seed)));
}
