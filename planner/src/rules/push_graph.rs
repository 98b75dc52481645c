//! Has the triple patterns of a `GRAPH` clause bind its name, so that the graphs need not be listed and tried in turn.

use crate::logical::{Node, Operator, joined};
use crate::molecule::{Atom, Position};
use crate::slots::Slot;

pub(super) fn apply(root: &mut Node) {
    root.rewrite(&mut |node| {
        let Operator::Graph { name, active, graphs, inner } = &node.operator else { return None };
        let is_used_inside = name.variable().is_some_and(|slot| inner.mentions().contains(slot));
        let graph = name.constant().map_or(Position::Variable(*active), |_| name.clone());
        if is_used_inside || !rests_on_triples(inner, &graph) {
            return None;
        }
        let mut inner = Node::clone(inner);
        let Some(name) = name.variable() else { return Some(inner) };
        rename(&mut inner, *active, name);
        Some(match &graphs.operator {
            // These are the graphs after `FROM NAMED`.
            Operator::Values { rows, .. } => {
                joined(vec![Node::new(Operator::Values { slots: vec![name], rows: rows.clone() }), inner])
            }
            _ => inner,
        })
    });
}

/// Whether every solution, and every part of one, matches a triple of the active graph.
fn rests_on_triples(node: &Node, graph: &Position) -> bool {
    match &node.operator {
        Operator::Bgp(atoms) => !atoms.is_empty() && atoms.iter().all(|atom| is_in(atom, graph)),
        Operator::Join(_)
        | Operator::Union(_)
        | Operator::LeftJoin { .. }
        | Operator::Filter { .. }
        | Operator::Extend { .. } => {
            node.formulas().iter().all(|formula| formula.exists.is_empty())
                && node.children().into_iter().all(|child| rests_on_triples(child, graph))
        }
        _ => false,
    }
}

fn rename(node: &mut Node, from: Slot, to: Slot) {
    if let Operator::Bgp(atoms) = &mut node.operator {
        atoms.iter_mut().flat_map(|atom| &mut atom.slots).filter(|slot| **slot == from).for_each(|slot| *slot = to);
    }
    node.change_below(&mut |child| rename(child, from, to));
}

fn is_in(atom: &Atom, graph: &Position) -> bool {
    let wanted = graph.variable().map_or(Some(graph.clone()), |slot| atom.column(slot).map(Position::Variable));
    wanted.is_some() && atom.molecule.patterns.iter().all(|pattern| pattern.graph == wanted)
}
