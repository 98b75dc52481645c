//! Sets of sources, each as one cell of a row.

use super::Id;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use sluff_planner::slots::SlotSet;
use sluff_planner::statistics::SourceId;

/// Numbers the sets of sources that rows come from. [`Id::UNBOUND`] is the empty set, and without provenance the only one.
pub(crate) struct SourceSets(Option<Mutex<Sets>>);

#[derive(Default)]
struct Sets {
    members: Vec<SlotSet>,
    ids: FxHashMap<SlotSet, Id>,
    unions: FxHashMap<(Id, Id), Id>,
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

    pub(crate) fn members(&self, set: Id) -> SlotSet {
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
