//! Sets of sources, each as one cell of a row.

use super::Id;
use indexmap::IndexSet;
use oxrdf::Triple;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use sluff_planner::slots::SlotSet;
use sluff_planner::statistics::SourceId;

/// In a set, citations have numbers that no source has.
const FIRST_CITATION: usize = usize::MAX / 2;

/// What a row rests on beside the sources.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Citation {
    Ontology(String),
    Axiom(String),
}

/// Numbers the sets of sources that rows come from. [`Id::UNBOUND`] is the empty set, and without provenance the only one.
pub(crate) struct SourceSets(Option<Mutex<Sets>>);

#[derive(Default)]
struct Sets {
    members: Vec<SlotSet>,
    ids: FxHashMap<SlotSet, Id>,
    unions: FxHashMap<(Id, Id), Id>,
    citations: IndexSet<Citation>,
    /// Who states each triple of the schema.
    origins: FxHashMap<Triple, Id>,
}

impl SourceSets {
    pub(super) fn new(is_enabled: bool) -> Self {
        Self(is_enabled.then(Mutex::default))
    }

    pub(crate) fn single(&self, source: SourceId) -> Id {
        self.0.as_ref().map_or(Id::UNBOUND, |sets| sets.lock().intern([source.0].into_iter().collect()))
    }

    pub(crate) fn union(&self, a: Id, b: Id) -> Id {
        let Some(sets) = self.0.as_ref().filter(|_| a != b && a.is_bound() && b.is_bound()) else { return a.max(b) };
        let mut sets = sets.lock();
        if let Some(known) = sets.unions.get(&(a, b)) {
            return *known;
        }
        let members = sets.members[a.0 as usize - 1].union(&sets.members[b.0 as usize - 1]);
        let union = sets.intern(members);
        sets.unions.insert((a, b), union);
        union
    }

    pub(crate) fn cite(&self, citation: Citation) -> Id {
        let Some(mut sets) = self.0.as_ref().map(Mutex::lock) else { return Id::UNBOUND };
        let number = FIRST_CITATION + sets.citations.insert_full(citation).0;
        sets.intern([number].into_iter().collect())
    }

    pub(crate) fn set_origin(&self, triple: &Triple, origin: Id) {
        if let Some(sets) = &self.0 {
            sets.lock().origins.entry(triple.clone()).or_insert(origin);
        }
    }

    pub(crate) fn origin(&self, triple: &Triple) -> Id {
        self.0.as_ref().and_then(|sets| sets.lock().origins.get(triple).copied()).unwrap_or_default()
    }

    pub(crate) fn members(&self, set: Id) -> SlotSet {
        self.numbers(set).filtered(|number| number < FIRST_CITATION)
    }

    pub(crate) fn citations(&self, set: Id) -> Vec<Citation> {
        let cited =
            |number: &usize| self.0.as_ref()?.lock().citations.get_index(number.checked_sub(FIRST_CITATION)?).cloned();
        self.numbers(set).iter().filter_map(cited).collect()
    }

    fn numbers(&self, set: Id) -> SlotSet {
        let sets = self.0.as_ref().filter(|_| set.is_bound());
        sets.map(|sets| sets.lock().members[set.0 as usize - 1].clone()).unwrap_or_default()
    }
}

impl Sets {
    fn intern(&mut self, members: SlotSet) -> Id {
        *self.ids.entry(members).or_insert_with_key(|members| {
            self.members.push(members.clone());
            Id(self.members.len() as u32)
        })
    }
}
