//! Finds the terms that keys make equal to given ones, by looking up the values that those have.

use super::Reasoner;
use super::pattern::{edges, members};
use crate::access::{Access, Dataset, Relation, Ticket};
use crate::terms::Id;
use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};
use sluff_planner::reasoning::{self, Synonyms, combinations};
use std::sync::Arc;

/// A value that so many terms share is likelier a placeholder than an identifier.
const MANY_TERMS: usize = 25;
const MAX_NOTES: usize = 20;

pub(super) type Tickets<'a> = Vec<(&'a Relation, Ticket)>;

/// The keys that some source has values for.
#[derive(Default)]
pub(super) struct Keys {
    keys: Vec<Key>,
    /// The values that the report names.
    named: Mutex<FxHashSet<Vec<Id>>>,
}

struct Key {
    members: Option<Arc<Relation>>,
    parts: Vec<Part>,
    axiom: String,
}

struct Part {
    edges: Arc<Relation>,
    /// The column of the terms that are identified. The other has their values.
    holder: usize,
    members: Option<Arc<Relation>>,
}

/// Values of a key that very many terms share.
pub(super) struct Crowd<'a> {
    axiom: &'a str,
    values: Vec<Id>,
    count: usize,
}

/// For each part of a key, the representatives of one group's values.
type Values = Vec<Vec<Id>>;

impl Keys {
    /// `plain` knows no synonyms, as it is asked in order to find them.
    pub(super) async fn new(plain: &Reasoner, axioms: Vec<reasoning::Key>) -> Self {
        let class = |class: Option<oxrdf::Term>| class.map(|class| plain.relation(&members(class)));
        let part = |part: reasoning::KeyPart| Part {
            edges: plain.relation(&edges(part.property, false)),
            holder: usize::from(part.is_inverse),
            members: class(part.class),
        };
        let key = |key: reasoning::Key| Key {
            members: class(key.class),
            parts: key.parts.into_iter().map(part).collect(),
            axiom: key.axiom,
        };
        let mut keys: Vec<_> = axioms.into_iter().map(key).collect();
        let relations: Vec<_> =
            keys.iter().flat_map(Key::relations).map(|(relation, _)| Arc::clone(relation)).collect();
        plain.access.await_statistics(&relations).await;
        keys.retain(|key| key.relations().all(|(relation, _)| !relation.lock().is_certainly_empty()));
        Self { keys, named: Mutex::default() }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.keys.is_empty()
    }

    /// Asks for the values and classes of terms.
    pub(super) fn demand_values(&self, terms: &[Id]) -> Tickets<'_> {
        let relations = self.keys.iter().flat_map(Key::relations);
        relations.map(|(relation, column)| (&**relation, relation.demand_keys(column, terms.iter().copied()))).collect()
    }

    /// Asks who else has the values of `groups`. Gives what [`Self::candidates`] takes once that is answered.
    pub(super) fn demand_holders(&self, groups: &[Id], synonyms: &Synonyms) -> (Tickets<'_>, Vec<(usize, Vec<Id>)>) {
        let demands = self.keys.iter().map(|key| {
            let mut by_part = vec![FxHashSet::default(); key.parts.len()];
            for values in groups.iter().filter_map(|group| key.values(*group, synonyms, false)) {
                by_part.iter_mut().zip(values).for_each(|(all, values)| all.extend(values));
            }
            // Any part finds all equal terms, and the one with the most values finds the fewest others.
            let best = (0..by_part.len()).max_by_key(|part| by_part[*part].len()).unwrap_or(0);
            let names: Vec<_> =
                by_part[best].iter().flat_map(|value| synonyms.members(&value.0)).map(|name| Id(*name)).collect();
            let Part { edges, holder, .. } = &key.parts[best];
            ((&**edges, edges.demand_keys(1 - holder, names.iter().copied())), (best, names))
        });
        demands.unzip()
    }

    /// The terms that have to be settled before `groups` are: their values, and those who share one.
    pub(super) fn candidates(&self, groups: &[Id], synonyms: &Synonyms, asked: &[(usize, Vec<Id>)]) -> Vec<Id> {
        let mut found = Vec::new();
        for (key, (part, values)) in self.keys.iter().zip(asked) {
            found.extend(groups.iter().filter_map(|group| key.values(*group, synonyms, false)).flatten().flatten());
            let Part { edges, holder, .. } = &key.parts[*part];
            found.extend(across(edges, 1 - holder, values.iter().copied()));
        }
        found
    }

    /// The pairs of `groups` that are equal, and the values that very many of them share.
    pub(super) fn links(&self, groups: &[Id], synonyms: &Synonyms) -> (Vec<[Id; 2]>, Vec<Crowd<'_>>) {
        let (mut links, mut crowds) = (Vec::new(), Vec::new());
        for key in &self.keys {
            let mut holders: FxHashMap<Vec<Id>, Vec<Id>> = FxHashMap::default();
            for group in groups {
                for all in combinations(&key.values(*group, synonyms, true).unwrap_or_else(|| vec![Vec::new()])) {
                    holders.entry(all).or_default().push(*group);
                }
            }
            for (values, holders) in holders {
                links.extend(holders[1..].iter().map(|other| [holders[0], *other]));
                if holders.len() >= MANY_TERMS {
                    crowds.push(Crowd { axiom: &key.axiom, values, count: holders.len() });
                }
            }
        }
        (links, crowds)
    }

    pub(super) fn note(&self, access: &Access, Crowd { axiom, values, count }: Crowd<'_>) {
        let words: Vec<_> = values
            .iter()
            .filter_map(|value| access.context.terms.read().owned(*value))
            .map(|term| term.to_string())
            .collect();
        let mut named = self.named.lock();
        if named.len() < MAX_NOTES && named.insert(values) {
            let words = words.join(" with ");
            access
                .context
                .journal
                .note(format!("The value {words} makes {count} terms one, by {axiom}. It may be a placeholder."));
        }
    }
}

impl Key {
    /// Each with the column that takes a term.
    fn relations(&self) -> impl Iterator<Item = (&Arc<Relation>, usize)> {
        let classes = self.members.iter().chain(self.parts.iter().flat_map(|part| &part.members));
        classes.map(|members| (members, 0)).chain(self.parts.iter().map(|part| (&part.edges, part.holder)))
    }

    /// `None` where the key does not apply to the group. The classes of values are known only once those have been asked about.
    fn values(&self, group: Id, synonyms: &Synonyms, checks_classes: bool) -> Option<Values> {
        let names = |term: Id| synonyms.members(&term.0).iter().map(|name| Id(*name)).collect::<Vec<_>>();
        let is_in = |term: Id, class: &Option<Arc<Relation>>| {
            class.as_ref().is_none_or(|members| {
                let mut state = members.lock();
                let index = state.indexed(&[0]).2;
                names(term).into_iter().any(|name| index.find(&[name], &[0]).next().is_some())
            })
        };
        let of_part = |part: &Part| {
            let found = across(&part.edges, part.holder, names(group)).into_iter();
            let mut values: Vec<_> = found.map(|value| Id(synonyms.representative(value.0))).collect();
            values.sort_unstable();
            values.dedup();
            values.retain(|value| !checks_classes || is_in(*value, &part.members));
            Some(values).filter(|values| !values.is_empty())
        };
        is_in(group, &self.members).then(|| self.parts.iter().map(of_part).collect())?
    }
}

/// The other ends of the edges that have one of `terms` in a column.
pub(super) fn across(edges: &Relation, column: usize, terms: impl IntoIterator<Item = Id>) -> Vec<Id> {
    let mut state = edges.lock();
    let (matches, _, index) = state.indexed(&[column]);
    let ends = |term: Id| index.find(&[term], &[0]).map(|row| matches.row(row)[1 - column]).collect::<Vec<_>>();
    terms.into_iter().flat_map(ends).collect()
}
