//! Backward over random splits, against the forward closure in one store.

use super::random::{Generator, parse};
use super::{location, owl, rules, turtle_file};
use crate::support::{self, Bag, for_each_seed, split};
use mock_endpoints::{Behaviour, MockEndpoint, PREFIXES};
use oxrdf::{Dataset, GraphName, Term, Triple};
use sluff::Tuning;
use sluff_planner::reasoning::{Purpose, Regime, Schema};

/// Gives each individual two more names. Its own stays the representative, as it sorts first and queries name it.
fn with_aliases(facts: &[String], generator: &mut Generator) -> Vec<String> {
    let mut rename = |word: &str| match word.strip_prefix(":i") {
        Some(number) => format!("{}{number}", [":i", ":j", ":k"][generator.0.usize(..3)]),
        None => word.to_owned(),
    };
    let alias = |fact: &String| fact.split(' ').map(&mut rename).collect::<Vec<_>>().join(" ");
    let links = (0..7).map(|n| format!(":j{n} owl:sameAs :i{n}, :k{n} ."));
    facts.iter().map(alias).chain(links).collect()
}

async fn compare(seed: u64) {
    let mut generator = Generator::new(seed);
    let world = generator.world();
    let everything = parse(&[&world.axioms[..], &world.facts].concat().join("\n"));
    let purpose = Purpose { is_for_queries: true, has_identity: false };
    let closure = rules::forward(&Schema::with_purpose(Regime::Owl, purpose, [], everything.clone()), &everything);
    let in_default_graph = |triple: Triple| triple.in_graph(GraphName::DefaultGraph);
    let follows_same_as = generator.0.u8(..4) == 0;
    let mut dataset: Dataset = closure.into_iter().map(in_default_graph).collect();

    let (given, held) = world.axioms.split_at(generator.0.usize(..=world.axioms.len()));
    let ontology = turtle_file(&given.join("\n"));
    let mut reasoning = owl().with_ontology(location(&ontology));
    let mut facts = world.facts.clone();
    if follows_same_as {
        reasoning = reasoning.with_same_as();
        facts = with_aliases(&facts, &mut generator);
        let links: String = (0..7).map(|n| format!(":i{n} owl:sameAs :i{n} . ")).collect();
        dataset.extend(parse(&links).into_iter().map(in_default_graph));
    }
    let quads: Vec<_> = parse(&[held, &facts].concat().join("\n")).into_iter().map(in_default_graph).collect();
    let parts = split::with_copies(&quads, generator.0.usize(1..4), seed);
    let hosts: Vec<_> = parts.into_iter().map(|quads| MockEndpoint::start(quads, Behaviour::default())).collect();
    let federation = support::federation(&hosts).await;

    // The data is so small that probes would bring all of it, and no key would ever be sent.
    let by_keys = Tuning { sample_rows: 0, fetches_whole: false, ..Tuning::default() };
    for tuning in [
        Tuning::default(),
        Tuning { shipping_rows: 1, ..by_keys.clone() },
        by_keys.clone(),
        Tuning { batch_rows: 2, first_block: 2, ..by_keys },
    ] {
        let text = generator.query();
        let query = spargebra::SparqlParser::new().parse_query(&format!("{PREFIXES}{text}")).unwrap();
        let expected = support::oracle_with(&spareval::QueryEvaluator::new(), &dataset, &query).unwrap();
        let outcome = support::run(
            &federation,
            &support::query(&text).with_reasoning(reasoning.clone()).with_tuning(tuning.clone()),
        )
        .await;
        let [found, expected] = [outcome.complete(), expected].map(|bag| without_labels(&bag));
        assert!(
            found.is_same(&expected),
            "{}\n{text}\nseed {seed}, {tuning:?}\nontology {given:#?}\nhosts {held:#?} {facts:#?}",
            found.difference_from(&expected)
        );
    }
}

fn without_labels(bag: &Bag) -> Bag {
    bag.map_terms(|term| if term.is_blank_node() { Term::from(oxrdf::Literal::from("blank")) } else { term.clone() })
}

#[test]
fn any_split_gives_the_answers_of_the_forward_closure() {
    for_each_seed(60, |seed| support::block_on(compare(seed)));
}
