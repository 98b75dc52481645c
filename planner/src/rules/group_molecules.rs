//! Makes one molecule of the triple patterns that a single source has, so that it joins them itself.

use crate::cost;
use crate::logical::{Node, Operator};
use crate::molecule::Atom;
use crate::planning::Planning;
use crate::slots::Slot;
use crate::statistics::{Cardinality, SourceId};

pub(super) fn apply(root: &mut Node, planning: &mut Planning<'_>) {
    if planning.options.joins_at_source {
        root.rewrite(&mut |node| match &node.operator {
            Operator::Bgp(atoms) if atoms.len() > 1 => Some(Node::new(Operator::Bgp(grouped(atoms, planning)))),
            _ => None,
        });
    }
}

fn grouped(atoms: &[Atom], planning: &Planning<'_>) -> Vec<Atom> {
    let sources: Vec<_> = atoms.iter().map(|atom| joining_source(atom, atoms, planning)).collect();
    let molecule = |group: Vec<usize>| match (group.as_slice(), sources[group[0]]) {
        ([_, _, ..], Some(source)) => {
            let members = || group.iter().map(|member| &atoms[*member]);
            let rows = cost::joined_rows(members().map(|atom| (&*atom.molecule, planning.statistics(atom).total())));
            Atom { placement: Some(vec![(source, Cardinality::About(rows as u64))]), ..Atom::conjunction(members()) }
        }
        _ => atoms[group[0]].clone(),
    };
    exclusive_groups(atoms, &sources).into_iter().map(molecule).collect()
}

/// The source that alone has matches of `atom` and can join them with the others', unless they are all here already.
fn joining_source(atom: &Atom, atoms: &[Atom], planning: &Planning<'_>) -> Option<SourceId> {
    let statistics = planning.statistics(atom);
    let [host] = statistics.hosts.as_slice() else { return None };
    let capabilities = planning.catalog.capabilities(host.source);
    let misses_joins = !capabilities.joins_literals() && atom.may_join_on_literals(atoms);
    (capabilities.joins && !host.is_fetched && !misses_joins).then_some(host.source)
}

/// Atoms of one source are grouped where they are connected, as a cross product is cheaper to form here than to fetch.
fn exclusive_groups(atoms: &[Atom], sources: &[Option<SourceId>]) -> Vec<Vec<usize>> {
    let mut left: Vec<usize> = (0..atoms.len()).collect();
    let mut groups = Vec::new();
    while !left.is_empty() {
        let mut group = vec![left.remove(0)];
        let source = sources[group[0]];
        while source.is_some() && group.len() < cost::MAX_MOLECULE_PATTERNS {
            let members = group.iter().map(|member| &atoms[*member]);
            let is_anchored = members.clone().any(|member| member.molecule.is_anchored());
            // Two open patterns that meet at their objects may have far more rows together than apart.
            let is_narrow = |atom: &Atom, column: usize, member: &Atom, slot: Slot| {
                member.column(slot).is_some_and(|own| {
                    is_anchored
                        || atom.molecule.is_anchored()
                        || !(atom.molecule.admits_literal(column) && member.molecule.admits_literal(own))
                })
            };
            let touches = |atom: &Atom| {
                let mut nodes = atom.slots.iter().enumerate().filter(|(column, _)| atom.molecule.is_node(*column));
                nodes.any(|(column, slot)| members.clone().any(|member| is_narrow(atom, column, member, *slot)))
            };
            let Some(next) = left.iter().position(|&other| sources[other] == source && touches(&atoms[other])) else {
                break;
            };
            group.push(left.remove(next));
        }
        groups.push(group);
    }
    groups
}
