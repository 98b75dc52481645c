//! Makes one molecule of triple patterns whose matches only ever join within a host, and runs it whole at each.
//!
//! Two hundred shops all have `?offer :product ?p . ?p rdfs:label ?name`. If their summaries show that each one's products
//! have an authority under which no other shop labels anything, no solution has triples of two shops. One shop that does
//! label another's product shows in its own summary, and then the patterns stay apart.

use crate::cost;
use crate::logical::{Node, Operator};
use crate::molecule::Atom;
use crate::planning::Planning;
use crate::statistics::{Cardinality, HostStatistics, Origins, SourceId};
use rustc_hash::FxHashMap;

pub(super) fn apply(root: &mut Node, planning: &mut Planning<'_>) {
    if planning.options.joins_at_source && planning.options.joins_colocated {
        root.rewrite(&mut |node| match &node.operator {
            Operator::Bgp(atoms) if atoms.len() > 1 => Some(Node::new(Operator::Bgp(grouped(atoms, planning)))),
            _ => None,
        });
    }
}

/// What the summaries say of each column of an atom.
type Columns = Vec<Option<Vec<(SourceId, Origins)>>>;

fn grouped(atoms: &[Atom], planning: &Planning<'_>) -> Vec<Atom> {
    let columns =
        |atom: &Atom| (0..atom.slots.len()).map(|column| planning.catalog.origins(&atom.molecule, column)).collect();
    let columns: Vec<Columns> = atoms.iter().map(columns).collect();
    if columns.iter().flatten().all(Option::is_none) {
        return atoms.to_vec();
    }
    let stay_together = |a: usize, b: usize| {
        let mut shared =
            atoms[a].slots.iter().enumerate().filter_map(|(own, slot)| Some((own, atoms[b].column(*slot)?)));
        shared.any(|(own, other)| {
            columns[a][own].as_ref().zip(columns[b][other].as_ref()).is_some_and(|(a, b)| is_local(a, b))
        })
    };
    let joins_exactly = |group: &[usize], next: usize| {
        let members: Vec<_> = group.iter().chain([&next]).map(|at| atoms[*at].clone()).collect();
        let is_exact = |host: &HostStatistics| planning.catalog.capabilities(host.source).joins_all(&members);
        planning.statistics(&atoms[next]).hosts.iter().all(is_exact)
    };
    // Many servers join in the order of the text, so a group starts from its rarest pattern.
    let mut left: Vec<_> = (0..atoms.len()).collect();
    left.sort_by_cached_key(|at| planning.statistics(&atoms[*at]).total() as u64);
    let mut molecules = Vec::new();
    while !left.is_empty() {
        let mut group = vec![left.remove(0)];
        while group.len() < cost::MAX_COLOCATED_PATTERNS
            && let Some(next) = left.iter().position(|other| {
                group.iter().any(|member| stay_together(*member, *other)) && joins_exactly(&group, *other)
            })
        {
            group.push(left.remove(next));
        }
        let members: Vec<_> = group.into_iter().map(|at| &atoms[at]).collect();
        molecules.push(match members.as_slice() {
            [only] => Atom::clone(only),
            _ => Atom { placement: Some(placement(&members, planning)), ..Atom::conjunction(members) },
        });
    }
    molecules
}

/// Whether no value of one column at one host can be a value of the other at another.
fn is_local(first: &[(SourceId, Origins)], second: &[(SourceId, Origins)]) -> bool {
    let has_literals = |column: &[(SourceId, Origins)]| column.iter().any(|(_, origins)| origins.has_literals);
    let mut holders: FxHashMap<&str, Vec<SourceId>> = FxHashMap::default();
    for (source, origins) in first {
        origins.authorities.iter().for_each(|authority| holders.entry(authority).or_default().push(*source));
    }
    let is_own = |source: &SourceId, authority: &str| {
        holders.get(authority).is_none_or(|all| all.iter().all(|holder| holder == source))
    };
    !(has_literals(first) && has_literals(second))
        && second.iter().all(|(source, origins)| origins.authorities.iter().all(|authority| is_own(source, authority)))
}

/// The hosts that have matches of all `members`.
fn placement(members: &[&Atom], planning: &Planning<'_>) -> Vec<(SourceId, Cardinality)> {
    let by_host = |atom: &&Atom| {
        planning.statistics(atom).hosts.iter().map(|host| (host.source, host.cardinality.estimate())).collect()
    };
    let rows: Vec<FxHashMap<_, _>> = members.iter().map(by_host).collect();
    let at = |source: SourceId| {
        let parts = members.iter().zip(&rows).map(|(atom, rows)| Some((&*atom.molecule, *rows.get(&source)?)));
        let rows = cost::joined_rows(parts.collect::<Option<Vec<_>>>()?.into_iter());
        Some((source, Cardinality::About(rows.ceil() as u64)))
    };
    planning.statistics(members[0]).hosts.iter().filter_map(|host| at(host.source)).collect()
}
