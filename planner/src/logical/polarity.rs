//! Where in a query a missing triple can make a row, and not only lose one.
//!
//! In `?p a :Person FILTER NOT EXISTS { ?p :email ?e }`, a person who is overlooked is a row too few. An address that is
//! overlooked is a row that was never true. The first pattern stands in a *monotonic* place, and the second does not.

use super::{Node, Operator, Program};
use crate::expression::conjuncts;
use crate::molecule::Molecule;
use rustc_hash::FxHashSet;
use spargebra::algebra::Expression;
use std::sync::Arc;

impl Program {
    /// The molecules that stand only in monotonic places.
    pub fn monotonic_molecules(&self) -> FxHashSet<Arc<Molecule>> {
        let (mut monotonic, mut others) = (FxHashSet::default(), FxHashSet::default());
        let mut open = vec![(self.under_any_rows(), true)];
        while let Some((node, is_monotonic)) = open.pop() {
            if let Operator::Bgp(atoms) = &node.operator {
                let molecules = atoms.iter().map(|atom| Arc::clone(&atom.molecule));
                if is_monotonic { &mut monotonic } else { &mut others }.extend(molecules);
            }
            open.extend(node.descendants().into_iter().map(|below| (below, is_monotonic && node.grows_with(below))));
        }
        monotonic.retain(|molecule| !others.contains(molecule));
        monotonic
    }

    /// The operators below an outermost slice that any rows may fill.
    fn under_any_rows(&self) -> &Node {
        let is_ordered = |node: &Node| node.any(&|operator| matches!(operator, Operator::OrderBy { .. }));
        match &self.root.operator {
            Operator::Slice { inner, .. } if !is_ordered(inner) => inner,
            _ => &self.root,
        }
    }
}

impl Node {
    /// Whether every solution rests on a match that no source has, so that none can come before all have answered.
    pub fn needs_absences(&self) -> bool {
        let is_negation = |part: &Expression| matches!(part, Expression::Not(of) if matches!(**of, Expression::Bound(_) | Expression::Variable(_)));
        let below = || self.children().into_iter().map(Self::needs_absences);
        match &self.operator {
            Operator::Minus { shared, .. } if !shared.is_empty() => true,
            Operator::Filter { condition, .. } if conjuncts(&condition.expression).into_iter().any(is_negation) => true,
            Operator::Union(_) => below().all(|needs| needs),
            Operator::Join(_) => below().any(|needs| needs),
            _ => below().next().unwrap_or(false),
        }
    }

    /// Whether more solutions of `below`, which is one of its descendants, can only give it more.
    pub(super) fn grows_with(&self, below: &Self) -> bool {
        match &self.operator {
            Operator::Group { .. } | Operator::Slice { .. } => false,
            Operator::LeftJoin { left: inner, .. }
            | Operator::Minus { left: inner, .. }
            | Operator::Filter { inner, .. }
            | Operator::Extend { inner, .. } => std::ptr::eq(&**inner, below),
            _ => true,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_is_negated_counted_or_ranked_can_make_rows() {
        for (text, expected) in [
            ("SELECT * { ?a :p ?b . ?b :q+ ?c } LIMIT 3", "pq"),
            ("SELECT * { ?a :p ?b OPTIONAL { ?b :q ?c } MINUS { ?a :r ?d } FILTER NOT EXISTS { ?a :s ?e } }", "p"),
            ("SELECT * { ?a :p ?b OPTIONAL { ?b :p ?c } }", ""),
            ("SELECT * { ?a :p ?b { SELECT ?b (COUNT(*) AS ?n) { ?b :q ?c } GROUP BY ?b } }", "p"),
            ("SELECT * { ?a :p ?b { SELECT * { ?b :q ?c } LIMIT 1 } } ORDER BY ?a", "p"),
            ("SELECT * { ?a :p ?b } ORDER BY ?a LIMIT 1", ""),
        ] {
            let program = crate::parse(&format!("PREFIX : <urn:> {text}"), &Default::default()).unwrap();
            let name = |molecule: &Arc<Molecule>| molecule.patterns[0].predicate.constant()?.to_string().chars().nth(5);
            let names: std::collections::BTreeSet<_> = program.monotonic_molecules().iter().filter_map(name).collect();
            assert_eq!(String::from_iter(names), expected, "{text}");
        }
    }
}
