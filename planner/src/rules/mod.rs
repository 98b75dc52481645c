//! Rewrites of the logical plan. None changes its solutions. A rule is one file here and one line in a list below.

mod aggregate_first;
mod colocate_molecules;
mod distinct_first;
mod equality_joins;
mod group_molecules;
mod narrow_molecules;
mod ordered_waves;
mod push_filters;
mod push_graph;
mod ship_paths;
mod ship_subtrees;

mod ownership;
mod split;
mod weaken;

use crate::logical::{MAX_DEPTH, Node};
use crate::molecule::Atom;
use crate::slots::{Slot, SlotSet};
use crate::statistics::{Catalog, MoleculeStatistics, ValueKind};
use oxrdf::Variable;

/// The rules that need only the query. They run once, before any source is asked.
const NORMALIZING: &[fn(&mut Node)] = &[push_graph::apply, push_filters::apply];

/// The rules that need statistics, in the order in which they run.
const OPTIMIZING: &[fn(&mut Node, &mut Planning<'_>)] = &[
    equality_joins::apply,
    colocate_molecules::apply,
    group_molecules::apply,
    narrow_molecules::apply,
    aggregate_first::apply,
    distinct_first::apply,
    ordered_waves::apply,
    ship_subtrees::apply,
    ship_paths::apply,
];

/// What a query is planned under.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The slots that have a value from outside.
    pub pinned: SlotSet,
    /// How many rows the reader will take, where that is not all.
    pub wanted: Option<usize>,
    /// Whether rows hold one representative for all the names of a thing.
    pub has_synonyms: bool,
    /// Whether a source may be asked for more than one triple pattern at a time.
    pub joins_at_source: bool,
    /// Whether that goes for patterns that several sources have, where summaries show that no join crosses them.
    pub joins_colocated: bool,
    /// From how many matches on a source is asked to do the work. Fewer are as cheap to fetch, and can be cached.
    pub shipping_rows: f64,
}

/// What a rule works with.
pub(crate) struct Planning<'a> {
    pub catalog: &'a dyn Catalog,
    pub options: &'a Options,
    /// The name of each slot.
    pub names: Vec<Variable>,
    /// The query's triple patterns, as they were probed.
    pub atoms: &'a [Atom],
}

impl Planning<'_> {
    pub fn statistics(&self, atom: &Atom) -> MoleculeStatistics {
        match &atom.placement {
            Some(placement) => {
                let mut statistics = MoleculeStatistics::of_placement(placement);
                statistics
                    .hosts
                    .iter_mut()
                    .for_each(|host| host.is_routed = self.catalog.capabilities(host.source).has_summary);
                statistics
            }
            None => self.catalog.statistics(&atom.molecule),
        }
    }

    pub fn kind(&self, slot: Slot) -> ValueKind {
        let seen = |atom: &Atom| atom.column(slot).and_then(|column| self.statistics(atom).kinds.get(column).copied());
        self.atoms.iter().find_map(seen).unwrap_or_default()
    }

    pub fn fresh_slot(&mut self) -> Slot {
        self.names.push(Variable::new_unchecked(format!("_:{}", self.names.len())));
        self.names.len() - 1
    }

    /// Whether `node` has so many matches that its sources should do the work.
    pub fn is_large(&self, node: &Node) -> bool {
        node.atoms().into_iter().any(|atom| self.statistics(atom).total() >= self.options.shipping_rows)
    }

    /// About how many rows `node` starts from when it has no input bindings.
    pub fn rows(&self, node: &Node) -> f64 {
        crate::cost::starting_rows(node, &|atom| {
            self.statistics(atom).total() * crate::cost::selectivity(&atom.molecule)
        })
    }
}

pub(crate) fn normalize(root: &mut Node) {
    NORMALIZING.iter().for_each(|rule| rule(root));
}

/// Every rule is optional. So one that nests operators too deeply to run is undone, and none starts when it is too late.
pub(crate) fn optimize(root: &mut Node, planning: &mut Planning<'_>) {
    let deepest = root.depth().max(MAX_DEPTH);
    for rule in OPTIMIZING {
        if planning.catalog.is_abandoned() {
            return *root = Node::default();
        }
        let before = root.clone();
        rule(root, planning);
        if root.depth() > deepest {
            *root = before;
        }
    }
}
