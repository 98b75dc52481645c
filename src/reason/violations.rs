//! Reports the violations of disjointness and of functional properties that the matches behind a query's rows take part in.

use super::keys::across;
use super::pattern::{edges, members};
use super::{Reasoner, complete_schema};
use crate::OperatorExplanation;
use crate::access::Dataset;
use crate::terms::{Id, Table};
use futures::StreamExt;
use futures::future::join_all;
use indexmap::IndexMap;
use oxrdf::Term;
use oxrdf::vocab::rdf;
use rustc_hash::{FxHashMap, FxHashSet};
use sluff_planner::molecule::{Atom, Position};
use sluff_planner::reasoning::{Check, Forbidden, Reach, Regime, Schema};
use sluff_planner::slots::Slot;
use std::sync::Arc;
use std::time::Duration;

type Rows<'a> = futures::stream::BoxStream<'a, Table>;
/// The values that rows have had in each column of the answer.
type Seen = FxHashMap<Slot, FxHashSet<Id>>;

/// The most rows, matches of one pattern, and axioms that are checked.
const MAX_MATCHES: usize = 10_000;
const MAX_CHECKS: usize = 64;
const MAX_EXAMPLES: usize = 5;

/// The rows so far, as far as they are checked.
#[derive(Default)]
pub(super) struct Watched {
    seen: Seen,
    count: usize,
}

/// `rows`, whose values are remembered for [`note_violations`].
pub(crate) fn watched<'a>(reasoner: &'a Reasoner, rows: Rows<'a>) -> Rows<'a> {
    if reasoner.context.query.reasoning.regime != Some(Regime::Owl) {
        return rows;
    }
    let slots = reasoner.context.program.form.slots();
    Box::pin(rows.inspect(move |batch| {
        let Watched { seen, count } = &mut *reasoner.watched.lock();
        for row in batch.rows().take(MAX_MATCHES.saturating_sub(*count)) {
            slots
                .iter()
                .filter(|slot| **slot < row.len())
                .for_each(|slot| _ = seen.entry(*slot).or_default().insert(row[*slot]));
        }
        *count += batch.len();
    }))
}

/// The rows have all been given, so a source that fails or is slow now changes no verdict.
pub(crate) async fn note_violations(reasoner: &Reasoner, patience: Duration) {
    let (Watched { seen, count }, journal) = (std::mem::take(&mut *reasoner.watched.lock()), &reasoner.context.journal);
    if count == 0 {
        return;
    }
    let unchanged = journal.freeze();
    let checking = async {
        complete_schema(reasoner).await;
        check(reasoner, &seen, count > MAX_MATCHES).await
    };
    let notes = tokio::time::timeout(patience, checking).await;
    drop(unchanged);
    let late = |_| vec!["The rows were not checked for violations, as the sources did not answer in time.".to_owned()];
    notes.unwrap_or_else(late).into_iter().for_each(|note| journal.note(note));
}

async fn check(reasoner: &Reasoner, seen: &Seen, mut is_partial: bool) -> Vec<String> {
    let schema = reasoner.with_state(|state| Arc::clone(&state.knowledge.schema));
    let Some(schema) = schema.filter(|schema| schema.has_checks()) else { return Vec::new() };
    let mut notes = Vec::new();
    let mut due: IndexMap<Check, FxHashSet<[Id; 2]>> = IndexMap::new();
    for atom in &reasoner.context.program.atoms {
        let triples = matches(reasoner, atom, seen);
        is_partial |= triples.len() > MAX_MATCHES;
        add_checks(reasoner, &schema, &triples[..triples.len().min(MAX_MATCHES)], &mut due);
    }
    if !due.is_empty() && (is_partial || due.len() > MAX_CHECKS) {
        notes.push(format!("Only the first {MAX_MATCHES} rows and {MAX_CHECKS} axioms were checked for violations."));
    }
    let is_handed_over = |(_, operator): &(usize, OperatorExplanation)| !operator.sources.is_empty();
    if reasoner.context.program.names_graphs()
        || reasoner.context.journal.entries().operators.iter().any(is_handed_over)
    {
        let note =
            "Patterns under GRAPH or FROM, and those that a source evaluated itself, were not checked for violations.";
        notes.push(note.to_owned());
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
        notes.push(format!("The data violates {axiom}: {}{more}", shown.join("; ")));
    }
    notes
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
