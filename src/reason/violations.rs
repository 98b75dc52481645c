//! Reports the violations of disjointness and of functional properties that the matches behind a query's rows take part in.

use super::Reasoner;
use super::keys::across;
use super::pattern::{edges, members};
use crate::access::Dataset;
use crate::terms::{Id, Table};
use async_stream::stream;
use futures::future::join_all;
use indexmap::IndexMap;
use oxrdf::Term;
use oxrdf::vocab::rdf;
use rustc_hash::{FxHashMap, FxHashSet};
use sluff_planner::molecule::{Atom, Position};
use sluff_planner::reasoning::{Check, Forbidden, Reach, Regime, Schema};
use sluff_planner::slots::Slot;
use std::sync::Arc;

type Rows<'a> = futures::stream::BoxStream<'a, Table>;
/// The values that rows have had in each column of the answer.
type Seen = FxHashMap<Slot, FxHashSet<Id>>;

/// The most rows, matches of one pattern, and axioms that are checked.
const MAX_MATCHES: usize = 10_000;
const MAX_CHECKS: usize = 64;
const MAX_EXAMPLES: usize = 5;

/// `rows`, which end once they have been checked.
pub(crate) fn checked<'a>(reasoner: &'a Reasoner, rows: Rows<'a>) -> Rows<'a> {
    if reasoner.context.query.reasoning.regime != Some(Regime::Owl) {
        return rows;
    }
    Box::pin(stream! {
        let mut seen: Seen = reasoner.context.program.form.slots().iter().map(|slot| (*slot, FxHashSet::default())).collect();
        let mut count = 0;
        for await batch in rows {
            for row in batch.rows().take(MAX_MATCHES.saturating_sub(count)) {
                seen.iter_mut().filter(|(slot, _)| **slot < row.len()).for_each(|(slot, values)| _ = values.insert(row[*slot]));
            }
            count += batch.len();
            yield batch;
        }
        if count > 0 {
            check(reasoner, &seen, count > MAX_MATCHES).await;
        }
    })
}

async fn check(reasoner: &Reasoner, seen: &Seen, mut is_partial: bool) {
    let schema = reasoner.with_state(|state| Arc::clone(&state.knowledge.schema));
    let Some(schema) = schema.filter(|schema| schema.has_checks()) else { return };
    let mut due: IndexMap<Check, FxHashSet<[Id; 2]>> = IndexMap::new();
    for atom in &reasoner.context.program.atoms {
        let triples = matches(reasoner, atom, seen);
        is_partial |= triples.len() > MAX_MATCHES;
        add_checks(reasoner, &schema, &triples[..triples.len().min(MAX_MATCHES)], &mut due);
    }
    if !due.is_empty() && (is_partial || due.len() > MAX_CHECKS) {
        let note = format!("Only the first {MAX_MATCHES} rows and {MAX_CHECKS} axioms were checked for violations.");
        reasoner.context.journal.note(note);
    }
    if reasoner.with_state(|state| state.reach) != Some(Reach::All) {
        reasoner.set_reach(Reach::All);
    }
    let found =
        join_all(due.iter().take(MAX_CHECKS).map(|(check, ends)| violations(reasoner, &check.forbidden, ends))).await;
    let mut by_axiom: IndexMap<&str, std::collections::BTreeSet<String>> = IndexMap::new();
    for (check, found) in due.keys().zip(found).filter(|(_, found)| !found.is_empty()) {
        by_axiom.entry(&check.axiom).or_default().extend(found);
    }
    for (axiom, found) in by_axiom {
        let shown: Vec<_> = found.iter().take(MAX_EXAMPLES).map(String::as_str).collect();
        let more =
            if found.len() > shown.len() { format!("; and {} more", found.len() - shown.len()) } else { String::new() };
        reasoner.context.journal.note(format!("The data violates {axiom}: {}{more}", shown.join("; ")));
    }
}

/// The matches of a pattern in the default graph that agree with the rows, and one more than are checked.
fn matches(reasoner: &Reasoner, atom: &Atom, seen: &Seen) -> Vec<[Id; 3]> {
    let [pattern] = &atom.molecule.patterns[..] else { return Vec::new() };
    if pattern.graph.is_some() {
        return Vec::new();
    }
    let places = [&pattern.subject, &pattern.predicate, &pattern.object];
    let constants = places.map(|place| place.constant().map_or(Id::UNBOUND, |term| reasoner.constant(term)));
    let is_in_rows =
        |row: &&[Id]| atom.slots.iter().zip(*row).all(|(slot, id)| seen.get(slot).is_none_or(|ids| ids.contains(id)));
    let triple = |row: &[Id]| {
        std::array::from_fn(|at| {
            Position::variable(places[at]).and_then(|column| row.get(column).copied()).unwrap_or(constants[at])
        })
    };
    reasoner
        .relation(&atom.molecule)
        .lock()
        .matches()
        .rows()
        .filter(is_in_rows)
        .take(MAX_MATCHES + 1)
        .map(triple)
        .collect()
}

/// Gives each check the term that it is about, and the triple's other end.
fn add_checks(
    reasoner: &Reasoner,
    schema: &Schema,
    triples: &[[Id; 3]],
    due: &mut IndexMap<Check, FxHashSet<[Id; 2]>>,
) {
    let (terms, mut known) = (&reasoner.context.terms, FxHashMap::default());
    let of_class = terms.intern(rdf::TYPE);
    for &[subject, predicate, object] in triples {
        let class = if predicate == of_class { object } else { Id::UNBOUND };
        let checks = known.entry((predicate, class)).or_insert_with(|| {
            let [predicate, class] = [predicate, class].map(|id| terms.read().owned(id));
            predicate.map(|predicate| schema.checks(&predicate, class.as_ref())).unwrap_or_default()
        });
        for check in checks {
            let ends = if check.is_of_object { [object, subject] } else { [subject, object] };
            let can_violate = !ends[0].is_literal() || matches!(check.forbidden, Forbidden::TwoSubjects(_));
            if ends[0].is_bound() && can_violate {
                due.entry(check.clone()).or_default().insert(ends);
            }
        }
    }
}

async fn violations(reasoner: &Reasoner, forbidden: &Forbidden, ends: &FxHashSet<[Id; 2]>) -> Vec<String> {
    let (molecule, column) = match forbidden.clone() {
        Forbidden::Member(class) => (members(class), 0),
        Forbidden::Edge(property) | Forbidden::TwoObjects(property) => (edges(property, false), 0),
        Forbidden::TwoSubjects(property) => (edges(property, false), 1),
    };
    let relation = reasoner.relation(&molecule);
    relation.answered(relation.demand_keys(column, ends.iter().map(|ends| ends[0]))).await;
    let term = |id: Id| reasoner.context.terms.read().owned(id);
    let violation = |&[own, other]: &[Id; 2]| match forbidden {
        Forbidden::Member(_) => {
            let is_member = relation.lock().indexed(&[0]).2.find(&[own], &[0]).next().is_some();
            Some(format!("{} is in both", term(own).filter(|_| is_member)?))
        }
        Forbidden::Edge(_) => {
            let has_both = across(&relation, 0, [own]).contains(&other);
            Some(format!("{} has {} by both", term(own).filter(|_| has_both)?, term(other)?))
        }
        Forbidden::TwoObjects(_) | Forbidden::TwoSubjects(_) => {
            let mut values: Vec<_> = across(&relation, column, [own]).into_iter().filter_map(term).collect();
            values.sort_by_cached_key(Term::to_string);
            let second = values.iter().find(|value| !is_same_number(value, &values[0]))?;
            let unless =
                if second.is_literal() || values[0].is_literal() { "" } else { ", unless those are one thing" };
            Some(format!("{} has {} and {second}{unless}", term(own)?, values[0]))
        }
    };
    ends.iter().filter_map(violation).collect()
}

/// Or the same term.
fn is_same_number(one: &Term, other: &Term) -> bool {
    let number =
        |term: &Term| oxrdf::Literal::from(crate::compute::Number::of(term.as_ref())?).value().parse::<f64>().ok();
    one == other || number(one).is_some_and(|value| number(other) == Some(value))
}
