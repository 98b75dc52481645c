//! From solutions to the rows of an answer, by the form of the query.

use super::{Rows, Scope, molecules};
use crate::terms::{Id, RowSet, Table};
use async_stream::stream;
use futures::StreamExt;
use oxrdf::{NamedNode, Term};
use rustc_hash::{FxHashMap, FxHashSet};
use sluff_planner::logical::{Form, SOURCES};
use sluff_planner::molecule::{Atom, Position};
use sluff_planner::slots::Slot;

/// The rows of the answer as ids: the set of sources, then the values.
pub(crate) fn in_form<'a>(scope: Scope<'a>, solutions: Rows<'a>) -> Rows<'a> {
    match &scope.context.program.form {
        Form::Select(slots) => select(scope, solutions, slots),
        Form::Ask => select(scope, solutions, &[]),
        Form::Construct { template, triple_terms } => construct(scope, solutions, template, triple_terms),
        Form::Describe { slots, iris, triples } => describe(scope, solutions, slots, iris, triples),
    }
}

fn select<'a>(scope: Scope<'a>, solutions: Rows<'a>, slots: &'a [Slot]) -> Rows<'a> {
    Box::pin(solutions.map(move |solutions| {
        let mut batch = Table::new(1 + slots.len());
        for solution in solutions.rows() {
            let values = slots.iter().map(|slot| scope.value(solution, *slot));
            batch
                .push_unbound()
                .iter_mut()
                .zip([solution[SOURCES]].into_iter().chain(values))
                .for_each(|(cell, id)| *cell = id);
        }
        batch
    }))
}

fn construct<'a>(
    scope: Scope<'a>,
    solutions: Rows<'a>,
    template: &'a [[Position; 3]],
    triple_terms: &'a [(Slot, [Position; 3])],
) -> Rows<'a> {
    let terms = &scope.context.terms;
    let mut seen = RowSet::new(3);
    let mut memory = terms.memory.reserve("the triples of CONSTRUCT or DESCRIBE");
    Box::pin(solutions.map(move |solutions| {
        let mut batch = Table::new(4);
        terms.write(|dictionary| {
            for solution in solutions.rows() {
                let (mut nodes, mut made) = (FxHashMap::default(), FxHashMap::default());
                let inner = triple_terms.iter().map(|(slot, positions)| (Some(*slot), positions));
                for (slot, positions) in inner.chain(template.iter().map(|positions| (None, positions))) {
                    let [subject, predicate, object] = positions.each_ref().map(|position| match position {
                        Position::Variable(slot) => {
                            made.get(slot).copied().unwrap_or_else(|| scope.value(solution, *slot))
                        }
                        Position::Constant(Term::BlankNode(label)) => {
                            *nodes.entry(label).or_insert_with(|| dictionary.fresh_blank())
                        }
                        Position::Constant(term) => dictionary.intern(term.as_ref()),
                    });
                    if let Some(slot) = slot {
                        made.insert(slot, dictionary.triple([subject, predicate, object]));
                        continue;
                    }
                    let is_triple = (subject.is_iri() || subject.is_blank()) && predicate.is_iri() && object.is_bound();
                    if is_triple && seen.insert(&[subject, predicate, object]).1 {
                        batch.push(&[solution[SOURCES], subject, predicate, object]);
                    }
                }
            }
        });
        memory.resize(seen.bytes());
        batch
    }))
}

/// The triples of each resource, and those of the blank nodes that they lead to.
fn describe<'a>(
    scope: Scope<'a>,
    solutions: Rows<'a>,
    slots: &'a [Slot],
    iris: &'a [NamedNode],
    triples: &'a Atom,
) -> Rows<'a> {
    Box::pin(stream! {
        let solutions = scope.collect(solutions).await;
        let mut resources: Vec<Id> = iris.iter().map(|iri| scope.constant(iri)).collect();
        resources.extend(solutions.rows().flat_map(|solution| slots.iter().map(|slot| scope.value(solution, *slot))));
        let mut described = FxHashSet::default();
        loop {
            resources.retain(|id| id.is_bound() && described.insert(*id));
            if resources.is_empty() {
                return;
            }
            let mut found = molecules::lookup(&scope, triples, triples.slots[0], std::mem::take(&mut resources));
            while let Some(solutions) = found.next().await {
                let mut batch = Table::new(4);
                for solution in solutions.rows() {
                    let [subject, predicate, object] = [0, 1, 2].map(|column| solution[triples.slots[column]]);
                    batch.push(&[solution[SOURCES], subject, predicate, object]);
                    resources.extend(object.is_blank().then_some(object));
                }
                yield batch;
            }
        }
    })
}
