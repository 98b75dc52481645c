//! Joins in their normal form.

use super::{Node, Operator};
use crate::molecule::Atom;
use crate::slots::Slot;
use rustc_hash::FxHashSet;

/// The join of `nodes`, with their basic graph patterns made one as far as they are connected.
///
/// Those that only another part links, such as a union or a path, stay apart: as one they would be a cross product.
pub fn joined(nodes: Vec<Node>) -> Node {
    let mut parts: Vec<Node> = Vec::new();
    let mut atoms = Vec::new();
    let mut place = None;
    let mut pending: Vec<Node> = nodes.into_iter().rev().collect();
    while let Some(node) = pending.pop() {
        match node.operator {
            Operator::Join(inner) => pending.extend(inner.into_iter().rev()),
            Operator::Bgp(more) => {
                place = place.or((!more.is_empty()).then_some(parts.len()));
                atoms.extend(more);
            }
            _ => parts.push(node),
        }
    }
    if place.is_some() || parts.is_empty() {
        let (place, groups) = (place.unwrap_or(0), connected_groups(atoms, parts.len() + 1));
        parts.splice(place..place, groups.into_iter().map(|atoms| Node::new(Operator::Bgp(atoms))));
    }
    match <[Node; 1]>::try_from(parts) {
        Ok([only]) => only,
        Err(parts) => Node::new(Operator::Join(parts)),
    }
}

/// Splits atoms into at most `most` groups that share no variable.
pub(crate) fn connected_groups(mut atoms: Vec<Atom>, most: usize) -> Vec<Vec<Atom>> {
    let mut groups = Vec::new();
    while groups.len() + 1 < most
        && let Some(first) = atoms.iter().find(|atom| !atom.slots.is_empty())
    {
        let mut reached: FxHashSet<Slot> = first.slots.iter().copied().collect();
        let touches = |atom: &Atom, reached: &FxHashSet<Slot>| atom.slots.iter().any(|slot| reached.contains(slot));
        let mut before = 0;
        while std::mem::replace(&mut before, reached.len()) < reached.len() {
            for atom in &atoms {
                if touches(atom, &reached) {
                    reached.extend(&atom.slots);
                }
            }
        }
        groups.push(atoms.extract_if(.., |atom| atom.slots.is_empty() || touches(atom, &reached)).collect());
    }
    if !atoms.is_empty() || groups.is_empty() {
        groups.push(atoms);
    }
    groups
}

/// The parts of a join, with each molecule apart. Of any other operator, just that.
pub fn pieces(node: &Node) -> Vec<Node> {
    match &node.operator {
        Operator::Join(parts) => parts.iter().flat_map(pieces).collect(),
        Operator::Bgp(atoms) => atoms.iter().map(|atom| Node::new(Operator::Bgp(vec![atom.clone()]))).collect(),
        _ => vec![node.clone()],
    }
}
