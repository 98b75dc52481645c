//! Lets a source search a shared pattern only among the things that it alone describes.
//!
//! In `?city a :City ; rdfs:label ?name FILTER(CONTAINS(?name, "berg"))` every source has labels, and one has the cities.
//! Neither all its cities nor a search of all its labels is affordable, but a search of its cities' labels is. The other
//! sources search all their labels, and the join with the cities stays as it was.

use crate::cost;
use crate::logical::{Node, Operator};
use crate::molecule::Atom;
use crate::planning::Planning;
use crate::statistics::Cardinality;

pub(super) fn apply(root: &mut Node, planning: &mut Planning<'_>) {
    root.rewrite(&mut |node| {
        let Operator::Bgp(atoms) = &node.operator else { return None };
        let is_large = |atom: &Atom| planning.statistics(atom).total() >= planning.options.shipping_rows;
        if !planning.options.joins_at_source || !atoms.iter().all(is_large) {
            return None;
        }
        let narrowed = |atom: &Atom| {
            atoms.iter().find_map(|other| narrowed(atom, other, planning)).unwrap_or_else(|| atom.clone())
        };
        Some(Node::new(Operator::Bgp(atoms.iter().map(narrowed).collect())))
    });
}

fn narrowed(atom: &Atom, other: &Atom, planning: &Planning<'_>) -> Option<Atom> {
    let (molecule, mut shared) =
        (&atom.molecule, (0..atom.slots.len()).filter(|column| other.slots.contains(&atom.slots[*column])));
    let meets_at_subject = shared.next().is_some_and(|column| molecule.is_subject(column)) && shared.next().is_none();
    if !meets_at_subject || atom.placement.is_some() || !other.molecule.domains.is_empty() || !cost::is_search(molecule)
    {
        return None;
    }
    let (hosts, owners) = (planning.statistics(atom).hosts, planning.statistics(other).hosts);
    let [owner] = owners.as_slice() else { return None };
    let capabilities = |source| planning.catalog.capabilities(source);
    let can_be_placed = hosts.iter().all(|host| host.source.reported().is_some())
        && hosts.iter().any(|host| host.source == owner.source);
    let misses_joins = !capabilities(owner.source).joins_literals() && other.molecule.patterns.len() > 1;
    (can_be_placed && hosts.len() > 1 && capabilities(owner.source).joins && !misses_joins).then(|| {
        let narrow = |rows: Cardinality| Cardinality::About(rows.estimate().min(owner.cardinality.estimate()) as u64);
        let placement = hosts.iter().map(|host| {
            (host.source, if host.source == owner.source { narrow(host.cardinality) } else { host.cardinality })
        });
        Atom { placement: Some(placement.collect()), ..atom.narrowed(owner.source, other) }
    })
}
