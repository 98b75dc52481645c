//! What an operator is expected to give and to cost, from the same of those that it runs.

use super::lower::Demand;
use super::{Closure, Formula, Molecules, Node, Operator};
use crate::cost::{self, ROUND};
use crate::logical;
use crate::molecule::Atom;
use crate::rules::weaken::weakened;
use crate::slots::SlotSet;

/// Costs are in rows moved.
#[derive(Clone, Copy, Debug, Default)]
pub struct Estimate {
    /// The solutions, of those that agree with the input bindings.
    pub rows: f64,
    /// What it takes to get them.
    pub cost: f64,
    /// What it may take beyond that, if a key turns out to have very many matches.
    pub risk: f64,
    /// The rows that are worked on, here or at a source.
    pub work: f64,
}

impl Estimate {
    fn of_rows(rows: f64) -> Self {
        Self { rows, ..Self::default() }
    }

    /// What plans are compared by.
    pub(super) fn price(self) -> f64 {
        self.cost + self.risk
    }

    /// The same with the costs of `other` added.
    fn and(self, other: Self) -> Self {
        Self { cost: self.cost + other.cost, risk: self.risk + other.risk, work: self.work + other.work, ..self }
    }

    pub(super) fn keeping(self, share: f64) -> Self {
        Self { rows: self.rows * share, ..self }
    }

    /// After a bind join of these rows, which bind `bound`, with `part`.
    pub(super) fn joined(self, bound: &SlotSet, part: &Node) -> Self {
        let rows = match () {
            () if !part.seedable.intersection(bound).is_empty() => part.estimate.rows,
            () if !part.possible.intersection(bound).is_empty() => self.rows.min(part.estimate.rows),
            () => self.rows * part.estimate.rows,
        };
        Self { rows: rows.min(1e30), ..self.and(part.estimate) }
    }

    /// That of a request is worked out where it is chosen.
    pub(super) fn of(operator: &Operator, demand: &Demand) -> Self {
        match operator {
            Operator::Molecules(molecules) => of_molecules(molecules, demand),
            Operator::BindJoin { parts, start } => {
                let mut bound = demand.input.intersection(start);
                parts.iter().fold(Self::of_rows(if bound.is_empty() { 1.0 } else { demand.rows }), |before, part| {
                    let after = bound.union(&part.possible);
                    before.joined(&std::mem::replace(&mut bound, after), part)
                })
            }
            Operator::LeftJoin { left, right, condition } => {
                let matched = left.estimate.joined(&left.possible, right);
                tested(Self { rows: matched.rows.max(left.estimate.rows), ..matched }, condition)
            }
            Operator::Minus { left, right, .. } => left.estimate.and(right.estimate).keeping(cost::PASSING.1),
            Operator::Closure(closure) => of_closure(closure, demand),
            Operator::Union(parts) => {
                let all = parts.iter().fold(Self::default(), |all, part| all.and(part.estimate));
                // The branches share their rounds.
                let shared = ROUND * parts.iter().filter(|part| part.estimate.cost >= ROUND).skip(1).count() as f64;
                Self { rows: parts.iter().map(|part| part.estimate.rows).sum(), cost: all.cost - shared, ..all }
            }
            Operator::Filter { inner, condition } => tested(inner.estimate, [condition]),
            Operator::Extend { inner, assignments } => tested(inner.estimate, assignments.iter().map(|(_, of)| of)),
            Operator::Values { rows, .. } => Self::of_rows(rows.len() as f64),
            Operator::Graph { graphs, inner, .. } => inner.estimate.and(graphs.estimate),
            Operator::Group { inner, keys, .. } if keys.is_empty() => Self { rows: 1.0, ..inner.estimate },
            Operator::Group { inner, .. } if !demand.input.is_empty() => {
                Self { rows: inner.estimate.rows.min(demand.rows), ..inner.estimate }
            }
            Operator::Group { inner, .. } => inner.estimate.keeping(cost::GROUPS),
            Operator::Distinct(inner) => match &inner.operator {
                Operator::Project { inner: all, .. } if all.possible.len() > inner.possible.len() => {
                    inner.estimate.keeping(cost::GROUPS)
                }
                _ => inner.estimate,
            },
            Operator::Slice { inner, length, .. } => {
                Self { rows: inner.estimate.rows.min(length.unwrap_or(usize::MAX) as f64), ..inner.estimate }
            }
            Operator::Sort(sort) => sort.inner.estimate,
            Operator::Waves(waves) => {
                let (driver, rows) = (waves.driver.estimate, waves.first_wave as f64);
                let sorted = Self { cost: ROUND + rows + cost::SERVER_ROW * driver.work, risk: 0.0, ..driver };
                waves.body.estimate.and(if waves.sorter.is_some() { sorted } else { driver })
            }
            Operator::Wave => Self::of_rows(demand.wave),
            Operator::Service { clause, .. } => {
                let rows = match clause.product {
                    // A search gives few rows.
                    Some(_) => cost::ANCHORED_PATH_ROWS,
                    None if demand.input.is_empty() => cost::SERVICE_ROWS,
                    None => demand.rows,
                };
                Self { cost: ROUND + rows + cost::KEY * demand.keys(), ..Self::of_rows(rows) }
            }
            Operator::Prefetch { inner, .. } | Operator::Project { inner, .. } | Operator::Represent { inner, .. } => {
                inner.estimate
            }
            Operator::Request(request) => request.fallback.estimate,
            Operator::PartialCounts(counts) => counts.fallback.estimate,
        }
    }
}

fn of_molecules(molecules: &Molecules, demand: &Demand) -> Estimate {
    let steps = &molecules.steps;
    let sum = |of: fn(&super::order::Step) -> f64| steps.iter().map(of).sum::<f64>();
    let (rows, cost) = (steps.last().map_or(1.0, |step| step.rows), sum(|step| step.cost));
    let needed = demand.needed * if steps.len() > 1 { cost::TRIES } else { 1.0 };
    let share = if molecules.bound.is_empty() && needed < rows { needed / rows } else { 1.0 };
    Estimate {
        rows: rows * share,
        cost: cost.min(ROUND * steps.len() as f64 + cost * share),
        risk: sum(|step| step.risk) * share,
        work: sum(|step| step.rows.min(step.cost)) * share,
    }
}

fn of_closure(closure: &Closure, demand: &Demand) -> Estimate {
    let ((levels, reached), step) = (cost::PATH, closure.step.estimate);
    let levels = if closure.is_transitive { levels } else { 1.0 };
    match closure.ends.iter().any(|end| end.constant().is_some()) {
        true if demand.input.is_empty() => {
            Estimate { rows: cost::ANCHORED_PATH_ROWS, cost: levels * step.cost, ..step }
        }
        true => Estimate { rows: demand.rows * cost::PASSING.1, cost: levels * step.cost, ..step },
        false if !demand.input.is_empty() => Estimate { rows: demand.rows * reached, cost: levels * step.cost, ..step },
        false if closure.is_reflexive => Estimate { rows: cost::UNKNOWN_ROWS, cost: cost::UNKNOWN_ROWS, ..step },
        false => step.keeping(reached),
    }
}

/// With the costs of the `EXISTS` tests of `formulas`.
fn tested<'a>(rows: Estimate, formulas: impl IntoIterator<Item = &'a Formula>) -> Estimate {
    formulas.into_iter().flat_map(|formula| &formula.exists).fold(rows, |rows, test| rows.and(test.pattern.estimate))
}

/// The share of rows that pass `node`, if it is a filter. What molecules take along is in their estimates already.
pub(super) fn passing(node: &logical::Node) -> f64 {
    let logical::Operator::Filter { inner, condition } = &node.operator else { return 1.0 };
    let is_taken_along = |part: &logical::Formula| {
        let has_slots = |atom: &&Atom| part.slots.iter().all(|slot| atom.slots.contains(slot));
        weakened(&part.expression).is_some()
            && part.slots.is_subset(&inner.certain)
            && inner.atoms().iter().any(|atom| has_slots(atom) && !atom.molecule.filters.is_empty())
    };
    let left: Vec<_> = condition.conjuncts().into_iter().filter(|part| !is_taken_along(part)).collect();
    match () {
        () if left.is_empty() => 1.0,
        () if left.iter().all(|part| !part.exists.is_empty()) => cost::PASSING.1,
        () => cost::PASSING.0,
    }
}
