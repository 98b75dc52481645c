//! What rules and the choice of a plan know: the statistics, and who may evaluate what.

pub(crate) mod acceptance;
pub(crate) mod outside;

use crate::logical::{Guide, Node, Operator};
use crate::molecule::Atom;
use crate::slots::{Slot, SlotSet};
use crate::statistics::{Catalog, MoleculeStatistics, ValueKind};
use oxrdf::Variable;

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
    /// Whether the one source that a query is about may be sent parts of it as they were written.
    pub sends_verbatim: bool,
    /// From how many matches on it is priced whether a source should do the work. Fewer can be cached. With 0 it always does.
    pub shipping_rows: f64,
}

impl Options {
    pub(crate) fn always_delegates(&self) -> bool {
        self.shipping_rows == 0.0
    }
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

    /// Whether a slot is the compiler's own, which no query can read.
    pub fn is_internal(&self, slot: Slot) -> bool {
        self.names[slot].as_str().contains(':')
    }

    pub fn fresh_slot(&mut self) -> Slot {
        self.names.push(Variable::new_unchecked(format!("_:{}", self.names.len())));
        self.names.len() - 1
    }

    /// Whether `node` has so many matches that it may pay to have its sources do the work.
    pub fn is_large(&self, node: &Node) -> bool {
        node.atoms().into_iter().any(|atom| self.statistics(atom).total() >= self.options.shipping_rows)
    }

    /// About how many rows the smallest part has that the wave in `body` is joined with.
    pub fn rows_beside_wave(&self, body: &Node) -> Option<f64> {
        let has_wave = |node: &&Node| node.any(&|operator| matches!(operator, Operator::Wave { .. }));
        let (below, beside): (Vec<_>, Vec<_>) = body.children().into_iter().partition(has_wave);
        let joined =
            beside.into_iter().filter(|_| matches!(body.operator, Operator::Join(_))).map(|part| self.rows(part));
        joined.chain(self.rows_beside_wave(below.first()?)).reduce(f64::min)
    }

    /// About how many rows `node` starts from when it has no input bindings.
    pub fn rows(&self, node: &Node) -> f64 {
        crate::cost::starting_rows(node, &|atom| {
            self.statistics(atom).total() * crate::cost::selectivity(&atom.molecule)
        })
    }
}

impl Guide for Planning<'_> {
    fn kind(&self, slot: Slot) -> ValueKind {
        Planning::kind(self, slot)
    }

    fn rows(&self, node: &Node) -> f64 {
        Planning::rows(self, node)
    }

    fn is_giant(&self, node: &Node) -> bool {
        Planning::rows(self, node) > crate::cost::MAX_SAMPLE as f64
    }
}
