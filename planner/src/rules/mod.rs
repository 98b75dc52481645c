//! Rewrites of the logical plan. None changes its solutions. A rule is one file here and one line in a list below.

mod group_molecules;
mod push_filters;
mod push_graph;

pub use push_filters::is_short_number;

use crate::logical::Node;
use crate::molecule::Atom;
use crate::statistics::{Catalog, MoleculeStatistics};
use oxrdf::Variable;

/// The rules that need only the query. They run once, before any source is asked.
const NORMALIZING: &[fn(&mut Node)] = &[push_graph::apply, push_filters::apply];

/// The rules that need statistics, in the order in which they run.
const OPTIMIZING: &[fn(&mut Node, &mut Planning<'_>)] = &[group_molecules::apply];

/// What a query is planned under.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The slots that have a value from outside.
    pub pinned: crate::slots::SlotSet,
    /// How many rows the reader will take, where that is not all.
    pub wanted: Option<usize>,
    /// Whether rows hold one representative for all the names of a thing.
    pub has_synonyms: bool,
    /// Whether a source may be asked for more than one triple pattern at a time.
    pub joins_at_source: bool,
}

/// What a rule works with.
pub(crate) struct Planning<'a> {
    pub catalog: &'a dyn Catalog,
    pub options: &'a Options,
    /// The name of each slot.
    pub names: Vec<Variable>,
}

impl Planning<'_> {
    pub fn statistics(&self, atom: &Atom) -> MoleculeStatistics {
        match &atom.placement {
            Some(placement) => MoleculeStatistics::of_placement(placement),
            None => self.catalog.statistics(&atom.molecule),
        }
    }

    /// About how many rows `node` starts from when it has no input bindings.
    pub fn rows(&self, node: &Node) -> f64 {
        crate::cost::starting_rows(node, &|atom| self.statistics(atom).total())
    }
}

pub(crate) fn normalize(root: &mut Node) {
    NORMALIZING.iter().for_each(|rule| rule(root));
}

pub(crate) fn optimize(root: &mut Node, planning: &mut Planning<'_>) {
    OPTIMIZING.iter().for_each(|rule| rule(root, planning));
}
