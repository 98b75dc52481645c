//! The three evaluators agree, with no sources in between: naive, forward and backward.

use super::naive;
use super::random::{Generator, parse};
use crate::support::for_each_seed;
use oxrdf::{Term, Triple, TripleRef};
use sluff_planner::reasoning::forward::{Closure, Stream};
use sluff_planner::reasoning::{Demand, Evaluation, Id, NONE, Network, Place, Reach, Regime, Schema};
use std::collections::HashSet;
use std::sync::Arc;

pub fn forward(schema: &Schema, data: &[Triple]) -> HashSet<Triple> {
    let mut closure = Closure::new(schema);
    data.iter().for_each(|triple| closure.insert(triple.clone()));
    closure.triples().map(TripleRef::into_owned).collect()
}

fn terms(triple: &Triple) -> [Term; 3] {
    [triple.subject.clone().into(), triple.predicate.clone().into(), triple.object.clone()]
}

type Match = [Option<Term>; 3];

fn matched(pattern: &[Place; 3], triple: &Triple) -> Option<Match> {
    let mut terms = terms(triple).map(Some);
    for (place, term) in pattern.iter().zip(&mut terms) {
        match place {
            Place::Constant(constant) => (term.as_ref() == Some(constant)).then_some(())?,
            Place::OneOf(iris) => iris.iter().any(|iri| *term == Some(iri.clone().into())).then_some(())?,
            Place::Any => *term = None,
            Place::Wanted => {}
        }
    }
    Some(terms)
}

/// Evaluates `network` over `data`, handing it nothing but what it demands.
fn backward(network: &Network, data: &[Triple], key: Option<&(usize, Term)>) -> HashSet<Match> {
    let mut dictionary: Vec<Term> = Vec::new();
    let mut intern = |term: &Term| {
        dictionary.iter().position(|other| other == term).unwrap_or_else(|| {
            dictionary.push(term.clone());
            dictionary.len() - 1
        }) as Id
    };
    let mut fact = |terms: Match| {
        let [subject, predicate, object] = terms.map(|term| term.map_or(NONE, |term| intern(&term)));
        [subject, predicate, object, NONE]
    };
    let matches = |lookup| data.iter().filter_map(|triple| matched(lookup, triple)).map(&mut fact).collect();
    let stored: Vec<Vec<_>> = network.lookups().iter().map(matches).collect();
    let counts: Vec<_> = stored.iter().map(|facts| facts.len() as f64).collect();
    let mut evaluation = Evaluation::new(network, &counts, true, &mut intern, None);
    evaluation.demand(key.map_or(Demand::All, |(position, term)| Demand::Key(*position, intern(term))));
    loop {
        assert!(evaluation.run(usize::MAX, &mut |_, _| 0));
        let round = evaluation.take_wanted();
        if round.is_empty() && !evaluation.resume() {
            break;
        }
        for (lookup, demand) in round {
            let is_demanded = |fact: &&[Id; 4]| !matches!(demand, Demand::Key(position, key) if fact[position] != key);
            stored[lookup].iter().filter(is_demanded).for_each(|fact| evaluation.add(lookup, *fact, 0));
        }
    }
    let answers =
        evaluation.answers().iter().map(|(fact, _)| [0, 1, 2].map(|at| dictionary.get(fact[at] as usize).cloned()));
    answers.filter(|terms| !terms[0].as_ref().is_some_and(Term::is_literal) && has_key(terms, key)).collect()
}

fn has_key(terms: &Match, key: Option<&(usize, Term)>) -> bool {
    key.is_none_or(|(position, term)| terms[*position].as_ref() == Some(term))
}

#[test]
fn the_forward_closure_is_that_of_the_specification() {
    for_each_seed(128, |seed| {
        let is_owl = seed % 2 == 0;
        let world = Generator::new(seed).world();
        // The tables treat a class with no name as a term that variables match, which shows in rules about `rdf:type`.
        let axioms = world.axioms.iter().filter(|axiom| !axiom.starts_with("rdf:type"));
        let triples = parse(&axioms.chain(&world.facts).cloned().collect::<String>().replace(" .", " .\n"));
        let schema = Schema::new(if is_owl { Regime::Owl } else { Regime::Rdfs }, [], triples.clone());
        let mut derived = forward(&schema, &triples);
        derived.retain(naive::is_about_data);
        let expected = naive::closure(&triples, is_owl);
        let difference: Vec<_> = derived.symmetric_difference(&expected).map(Triple::to_string).collect();
        assert!(difference.is_empty(), "{difference:#?} in {world:#?}");
    });
}

#[test]
fn one_pass_gives_the_whole_rdfs_closure() {
    for_each_seed(128, |seed| {
        let world = Generator::new(seed).world();
        let schema = Schema::new(Regime::Rdfs, [], parse(&world.axioms.join("\n")));
        let data = parse(&world.facts.join("\n"));
        let mut stream = Stream::new(&schema);
        let mut streamed = HashSet::new();
        data.iter().for_each(|triple| streamed.extend(stream.close(&terms(triple)).map(TripleRef::into_owned)));
        assert_eq!(streamed, forward(&schema, &data));
    });
}

#[test]
fn every_pattern_has_the_same_matches_backward_and_forward() {
    for_each_seed(128, |seed| {
        let mut generator = Generator::new(seed);
        let world = generator.world();
        let data = parse(&world.facts.join("\n"));
        let schema = Arc::new(Schema::new(Regime::Owl, parse(&world.axioms.join("\n")), data.clone()));
        let mut closure: Vec<_> = forward(&schema, &data).into_iter().collect();
        closure.sort_by_cached_key(|triple| {
            (triple.predicate.to_string(), triple.object.is_blank_node(), triple.to_string())
        });
        let models: Vec<_> =
            closure.iter().filter(|t| t.subject.is_named_node() && !t.object.is_blank_node()).collect();
        let random = &mut generator.0;
        for _ in 0..12 {
            let model = terms(models[random.usize(..models.len())]);
            let mut pattern =
                model.clone().map(|term| [Place::Constant(term), Place::Wanted][random.usize(..2)].clone());
            if random.u8(..4) == 0 {
                pattern[random.usize(1..3)] = Place::Any;
            }
            let key =
                Some(random.usize(..3)).filter(|at| pattern[*at] == Place::Wanted).map(|at| (at, model[at].clone()));
            let all = closure.iter().filter_map(|triple| matched(&pattern, triple));
            let expected: HashSet<_> = all.filter(|terms| has_key(terms, key.as_ref())).collect();
            let answers =
                |reach| backward(&Network::new(schema.clone(), &pattern, reach).unwrap(), &data, key.as_ref());
            let difference: Vec<_> = answers([Reach::All, Reach::Rest][random.usize(..2)])
                .symmetric_difference(&expected)
                .cloned()
                .collect();
            assert!(difference.is_empty(), "{difference:?} for {pattern:?} with key {key:?} in {world:#?}");
            assert!(answers(Reach::Within(random.u32(..4))).is_subset(&expected));
        }
    });
}
