//! Which links of a TREE need not be followed: those behind which no member meets the demands of any pattern.
//!
//! A relation speaks of one value of each member. So a path is trusted no more once a page shows a member with two values,
//! or shows that other things than members have it and the query does not say which it means.

use super::demands::{self, Condition, Demand};
use crate::compute::Number;
use crate::context::Context;
use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNode, Quad, TermRef};
use oxsdatatypes::{Date, DateTime};
use rustc_hash::{FxHashMap, FxHashSet};
use sluff_endpoints::documents::{Comparator, PageMembers, Relation, Subjects};
use std::cmp::Ordering;

/// Each pair of the bounds on one link is compared.
const MAX_BOUNDS: usize = 16;

pub(super) struct Pruning {
    /// Those of each pattern, or `None` if the query may need anything.
    demands: Option<Vec<Vec<Demand>>>,
    paths: FxHashMap<Vec<NamedNode>, Evidence>,
    needs_members: bool,
}

/// What the pages have shown of a path.
#[derive(Default)]
struct Evidence {
    has_several_values: bool,
    starts_elsewhere: bool,
}

impl Pruning {
    pub(super) fn new(Context { query, program, journal, .. }: &Context) -> Self {
        // Any triple may entail a match, or link to one.
        let is_plain = !query.reasoning.is_on() && query.traversal.is_none();
        let is_alone = journal.entries().sources().len() == 1;
        let demands = is_plain.then(|| demands::of_patterns(program, is_alone)).flatten();
        let demands = demands.filter(|patterns| patterns.iter().all(|demands| !demands.is_empty()));
        let paths =
            demands.iter().flatten().flatten().map(|demand| (demand.path.clone(), Evidence::default())).collect();
        Self { demands, paths, needs_members: !(is_plain && demands::only_lists_members(program)) }
    }

    /// Whether the query reads more of members than their names.
    pub(super) fn needs_members(&self) -> bool {
        self.needs_members
    }

    pub(super) fn observe(&mut self, members: &PageMembers, quads: &[Quad]) {
        if self.paths.is_empty() {
            return;
        }
        let (subjects, members) = (Subjects::of(quads), FxHashSet::from_iter(members.iter()));
        for (path, evidence) in &mut self.paths {
            let first_steps = quads.iter().filter(|quad| path.first() == Some(&quad.predicate));
            for start in FxHashSet::<TermRef<'_>>::from_iter(first_steps.map(|quad| quad.subject.as_ref().into())) {
                evidence.has_several_values |= subjects.along(start, path).len() > 1;
                // Where a page lists no members, its relations speak of all its subjects.
                evidence.starts_elsewhere |= !members.is_empty() && !members.contains(&start);
            }
        }
    }

    /// Whether members that meet all of `relations` are of no use to the query.
    pub(super) fn rules_out(&self, relations: &[Relation]) -> bool {
        let is_unmet = |demand: &Demand| {
            let is_trusted = self.paths.get(&demand.path).is_some_and(|evidence| {
                !evidence.has_several_values && (demand.is_of_member || !evidence.starts_elsewhere)
            });
            let bounds = relations.iter().filter(|relation| relation.path == demand.path);
            let bounds: Vec<_> =
                bounds.map(|relation| (relation.comparator, &relation.value)).take(MAX_BOUNDS + 1).collect();
            // Relations that exclude each other must be meant as alternatives.
            let is_conjunction = || bounds.iter().all(|a| bounds.iter().all(|b| !are_disjoint(*a, *b)));
            is_trusted && bounds.len() <= MAX_BOUNDS && is_conjunction() && excludes(&demand.condition, &bounds)
        };
        self.demands.as_ref().is_some_and(|patterns| patterns.iter().all(|demands| demands.iter().any(is_unmet)))
    }
}

type Bound<'a> = (Comparator, &'a Literal);

fn excludes(condition: &Condition, bounds: &[Bound<'_>]) -> bool {
    match condition {
        Condition::Compare(comparator, value) => bounds.iter().any(|bound| are_disjoint((*comparator, value), *bound)),
        Condition::All(parts) => parts.iter().any(|part| excludes(part, bounds)),
        Condition::Any(parts) => !bounds.is_empty() && parts.iter().all(|part| excludes(part, bounds)),
    }
}

/// Whether it is certain that no value is within both.
fn are_disjoint(a: Bound<'_>, b: Bound<'_>) -> bool {
    lies_below(a, b) || lies_below(b, a)
}

/// Whether all values within `low` are less than all within `high`.
fn lies_below((low, upper): Bound<'_>, (high, lower): Bound<'_>) -> bool {
    use Comparator::{GreaterThan, GreaterThanOrEqualTo, LessThan, LessThanOrEqualTo, Prefix};
    if matches!(low, GreaterThan | GreaterThanOrEqualTo) || matches!(high, LessThan | LessThanOrEqualTo) {
        return false;
    }
    if [low, high].contains(&Prefix) && upper.datatype() != xsd::STRING {
        return false;
    }
    match order(upper, lower) {
        Some(Ordering::Less) => low != Prefix || !lower.value().starts_with(upper.value()),
        Some(Ordering::Equal) => low != Prefix && (low == LessThan || high == GreaterThan),
        _ => false,
    }
}

/// The order of two bounds, where values of any type see them in that order.
fn order(a: &Literal, b: &Literal) -> Option<Ordering> {
    if let Some((a, b)) = Number::of(a.into()).zip(Number::of(b.into())) {
        let (x, y) = (a.to_double(), b.to_double());
        return match (a, b) {
            (Number::Float(_), _) | (_, Number::Float(_)) => {
                (x as f32).partial_cmp(&(y as f32)).filter(|order| order.is_ne())
            }
            _ if x != y => x.partial_cmp(&y),
            // Values that differ may round to one double, and so be on either side of a bound that is one.
            (Number::Double(_), Number::Double(_)) => Some(Ordering::Equal),
            (Number::Double(_), _) | (_, Number::Double(_)) => None,
            (a, b) => (a.into_exact()? == b.into_exact()?).then_some(Ordering::Equal),
        };
    }
    match (a.datatype(), b.datatype()) {
        (xsd::STRING, xsd::STRING) => Some(a.value().cmp(b.value())),
        (xsd::DATE_TIME, xsd::DATE_TIME) => a.value().parse::<DateTime>().ok()?.partial_cmp(&b.value().parse().ok()?),
        (xsd::DATE, xsd::DATE) => a.value().parse::<Date>().ok()?.partial_cmp(&b.value().parse().ok()?),
        _ => None,
    }
}

#[cfg(test)]
#[test]
fn a_value_may_lie_on_both_sides_of_bounds_of_which_one_is_a_double() {
    let (decimal, double) = (Literal::new_typed_literal("0.1", xsd::DECIMAL), Literal::from(0.1));
    let are_apart =
        |above, at_most| are_disjoint((Comparator::GreaterThan, above), (Comparator::LessThanOrEqualTo, at_most));
    assert!(are_apart(&decimal, &decimal) && are_apart(&double, &double));
    // 0.10000000000000000001 is above the decimal, and equal to the double.
    assert!(!are_apart(&decimal, &double));
}
