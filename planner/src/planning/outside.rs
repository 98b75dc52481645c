//! A giant beside a little else: which solutions the other sources' few triples bear on.
//!
//! Take the count of `?x :type ?c . ?c :under :Animal`, where a file has five `:type` triples too. They are the *outside*
//! matches. Joined with what every solution needs beside them, they give the *touched* values of `?x`: mostly none. Then the
//! giant's own count is the answer. Otherwise it counts all other `?x`, and the touched ones are done here.

use super::Planning;
use crate::cost;
use crate::logical::{Node, Operator, joined, pieces};
use crate::molecule::{Atom, Molecule};
use crate::slots::{Slot, SlotSet};
use crate::statistics::{Cardinality, HostStatistics, SourceId};
use std::sync::Arc;

/// Whether a host has so few matches that all can be tried as keys.
pub(crate) fn is_little(host: &HostStatistics) -> bool {
    matches!(host.cardinality, Cardinality::Exact(rows) if rows as f64 <= cost::OUTSIDE_ROWS)
        && host.source.reported().is_some()
}

impl Planning<'_> {
    /// The source that has most matches of `node`, if all others have little.
    pub(crate) fn giant(&self, node: &Node) -> Option<SourceId> {
        let hosts: Vec<_> = node.atoms().into_iter().flat_map(|atom| self.statistics(atom).hosts).collect();
        let largest = hosts.iter().max_by(|a, b| a.cardinality.estimate().total_cmp(&b.cardinality.estimate()))?.source;
        // A pattern that only others have is no part of the giant's solutions, and so every solution is touched.
        let takes_part = |atom: &Atom| {
            let hosts = self.statistics(atom).hosts;
            hosts.is_empty() || hosts.iter().any(|host| host.source == largest)
        };
        let (own, outside): (Vec<_>, Vec<_>) = hosts.iter().partition(|host| host.source == largest);
        let rows = |hosts: &[&HostStatistics]| hosts.iter().map(|host| host.cardinality.estimate()).sum::<f64>();
        let towers = rows(&own) >= cost::GIANT_FACTOR * rows(&outside) || self.options.always_delegates();
        let is_beside_little = outside.iter().copied().all(is_little) && rows(&outside) <= cost::OUTSIDE_ROWS;
        (towers && is_beside_little && node.atoms().into_iter().all(takes_part)).then_some(largest)
    }

    /// Patterns such that each solution of `node` which outside matches add or take away agrees with a solution of one.
    pub(crate) fn witnesses(&self, node: &Node, giant: SourceId) -> Option<Vec<Node>> {
        let is_shared = |atom: &&Atom| self.outside_of(atom, giant).is_some();
        if !node.atoms().iter().any(is_shared) {
            return Some(Vec::new());
        }
        let of = |below: &Node| self.witnesses(below, giant);
        // What changes the right side changes only the rows of the left that it is compatible with.
        let against = |left: &Node, right: &Node| -> Option<Vec<Node>> {
            Some(of(right)?.into_iter().map(|found| kept(beside(found, required(left)), &left.certain)).collect())
        };
        let mut found = match &node.operator {
            Operator::Bgp(atoms) if atoms.len() == 1 => {
                vec![Node::new(Operator::Bgp(vec![self.outside_of(&atoms[0], giant)?]))]
            }
            Operator::Bgp(_) | Operator::Join(_) => {
                let (parts, mut found) = (pieces(node), Vec::new());
                for (at, part) in parts.iter().enumerate() {
                    let others = || parts[..at].iter().chain(&parts[at + 1..]).flat_map(required).collect();
                    found.extend(of(part)?.into_iter().map(|witness| beside(witness, others())));
                }
                found
            }
            Operator::Union(parts) => parts.iter().map(of).collect::<Option<Vec<_>>>()?.concat(),
            Operator::LeftJoin { left, right, .. } | Operator::Minus { left, right, .. } => {
                [of(left)?, against(left, right)?].concat()
            }
            // One row more or less moves the ends of a slice.
            Operator::Slice { inner, .. } => of(inner)?.into_iter().map(|any| kept(any, &SlotSet::default())).collect(),
            Operator::Filter { inner, .. }
            | Operator::Extend { inner, .. }
            | Operator::Group { inner, .. }
            | Operator::OrderBy { inner, .. }
            | Operator::Project { inner, .. }
            | Operator::Partial(inner)
            | Operator::Distinct(inner) => of(inner)?,
            _ => return None,
        };
        for test in node.formulas().into_iter().flat_map(|formula| &formula.exists) {
            if test.pattern.atoms().iter().any(is_shared) {
                found.extend(against(node.children()[0], &test.pattern).filter(|_| test.substituted.is_none())?);
            }
        }
        Some(found.into_iter().map(|witness| kept(witness, &node.possible)).collect())
    }

    /// A slot that every solution of `rows` and of `witnesses` binds, and whose values have few solutions each.
    pub(crate) fn patch_key(&self, rows: &Node, witnesses: &[Node]) -> Option<Slot> {
        let is_subject = |slot: Slot| {
            let columns = rows.atoms().into_iter().filter_map(move |atom| Some((atom, atom.column(slot)?)));
            columns.map(|(atom, column)| atom.molecule.is_subject(column))
        };
        let is_fit = |slot: &Slot| {
            witnesses.iter().all(|witness| witness.certain.contains(*slot)) && is_subject(*slot).any(|is| is)
        };
        let slots = rows.certain.intersection(&rows.seedable);
        slots.iter().copied().filter(is_fit).min_by_key(|slot| is_subject(*slot).filter(|is| !is).count())
    }

    /// The matches of `atom` that are not the giant's, if there are any.
    fn outside_of(&self, atom: &Atom, giant: SourceId) -> Option<Atom> {
        let hosts = self.statistics(atom).hosts.into_iter().filter(|host| host.source != giant);
        let placement: Vec<_> = hosts.map(|host| (host.source, host.cardinality)).collect();
        let sources = Some(placement.iter().map(|(source, _)| *source).collect());
        let molecule = Molecule { sources, narrowing: None, ..Molecule::clone(&atom.molecule) };
        (!placement.is_empty()).then(|| Atom {
            molecule: Arc::new(molecule),
            slots: atom.slots.clone(),
            placement: Some(placement),
        })
    }
}

/// Patterns that every solution of `node` has a match of.
fn required(node: &Node) -> Vec<Node> {
    match &node.operator {
        Operator::Bgp(_) => pieces(node),
        Operator::Closure(_) => vec![node.clone()],
        Operator::Values { .. } if node.certain == node.possible => vec![node.clone()],
        Operator::Join(parts) => parts.iter().flat_map(required).collect(),
        Operator::Group { keys, .. } if keys.is_empty() => Vec::new(),
        Operator::Union(_) | Operator::Graph { .. } => Vec::new(),
        _ => node.children().first().map(|first| required(first)).unwrap_or_default(),
    }
}

/// `witness`, joined with those of `others` that are connected to it.
fn beside(witness: Node, mut others: Vec<Node>) -> Node {
    let (mut bound, mut parts) = (witness.certain.clone(), vec![witness]);
    while let Some(at) = others.iter().position(|other| !other.possible.intersection(&bound).is_empty()) {
        bound = bound.union(&others[at].certain);
        parts.push(others.remove(at));
    }
    joined(parts)
}

fn kept(witness: Node, slots: &SlotSet) -> Node {
    if witness.possible.is_subset(slots) {
        return witness;
    }
    let slots = witness.possible.intersection(slots);
    Node::new(Operator::Distinct(Box::new(Node::new(Operator::Project { inner: Box::new(witness), slots }))))
}
