//! Which sources a key is sent to, and when.
//!
//! A source with a summary gets the keys that it admits, and no others. Among very many sources with none, a key goes first
//! to its *home*: the source that has given IRIs of its authority. For all others it is *deferred*. When the homes have
//! answered, each of those is asked once which deferred keys it mentions at all, and is sent just these. So ten shops
//! answer five rounds, and the other hundred and ninety one.

use super::Access;
use crate::source::{Key, Lookup, Member, Selection};
use crate::terms::{Dictionary, Id, Table};
use oxrdf::TermRef;
use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};
use sluff_planner::molecule::{Atom, Molecule, Position, QuadPattern};
use sluff_planner::statistics::SourceId;
use std::sync::Arc;

/// An authority that more sources than this have given is everyone's.
const MAX_HOMES: usize = 2;
/// How many rows of a delivery are looked at for authorities.
const ROWS_READ: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Route {
    Now,
    Deferred,
    Never,
}

/// The place of a triple in which a key is looked up.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Role {
    Subject,
    Object,
}

impl Role {
    pub(super) fn of(molecule: &Molecule, column: usize) -> Option<Self> {
        let stands = |place: fn(&QuadPattern) -> &Position| {
            molecule.patterns.iter().any(|triple| triple.graph.is_none() && place(triple).variable() == Some(column))
        };
        stands(|triple| &triple.subject)
            .then_some(Self::Subject)
            .or(stands(|triple| &triple.object).then_some(Self::Object))
    }

    /// The terms that have this role in any triple.
    fn molecule(self) -> Arc<Molecule> {
        let [subject, predicate, object] = [0, 1, 2].map(Position::Variable);
        let patterns = vec![QuadPattern { subject, predicate, object, graph: None }];
        Atom::new(Molecule { patterns, ..Molecule::default() }, |slot| {
            slot == if self == Self::Subject { 0 } else { 2 }
        })
        .molecule
    }
}

/// What a query has learned of where its keys are.
#[derive(Default)]
pub(super) struct Router(Mutex<Whereabouts>);

#[derive(Default)]
pub(super) struct Whereabouts {
    homes: FxHashMap<String, Vec<SourceId>>,
    /// How many authorities have turned out to have too many.
    pub(super) homeless: usize,
    /// Whether a source mentions a key, where it has been asked.
    checked: FxHashMap<(SourceId, Role, Id), bool>,
}

impl Router {
    pub(super) fn lock(&self) -> parking_lot::MutexGuard<'_, Whereabouts> {
        self.0.lock()
    }

    pub(super) fn learn(&self, source: SourceId, matches: &Table, dictionary: &Dictionary) {
        let Whereabouts { homes, homeless, .. } = &mut *self.lock();
        for term in matches.rows().take(ROWS_READ).flatten().filter_map(|id| dictionary.term(*id)) {
            let TermRef::NamedNode(iri) = term else { continue };
            let sources = homes.entry(sluff_planner::authority(iri.as_str()).to_owned()).or_default();
            if sources.len() <= MAX_HOMES && !sources.contains(&source) {
                sources.push(source);
                *homeless += usize::from(sources.len() > MAX_HOMES);
            }
        }
    }
}

impl Whereabouts {
    /// The sources that are likely to have a key, unless any may. While only one authority is known, all may share it.
    pub(super) fn homes(&self, key: &Key) -> Option<&[SourceId]> {
        let homes = self.homes.get(key.authority.as_ref()?).filter(|_| self.homes.len() > 1);
        homes.map(Vec::as_slice).filter(|homes| homes.len() <= MAX_HOMES)
    }

    /// Whether the authorities seen so far are mostly those of one source.
    pub(super) fn are_mostly_at_home(&self) -> bool {
        2 * self.homes.values().filter(|homes| homes.len() <= MAX_HOMES).count() > self.homes.len()
    }

    /// The route of a key to a source that is not its home.
    pub(super) fn away(&self, source: SourceId, role: Role, key: Id) -> Route {
        self.checked
            .get(&(source, role, key))
            .map_or(Route::Deferred, |is_there| if *is_there { Route::Now } else { Route::Never })
    }
}

impl Access {
    /// Asks a source which of its deferred keys it mentions, and routes them by the answer.
    pub(super) async fn check(&self, member: &dyn Member, keys: FxHashSet<(Role, Id)>) {
        let source = member.id();
        let asked = [Role::Subject, Role::Object].map(|role| {
            let keys: Vec<_> = keys.iter().filter(|(own, _)| *own == role).map(|(_, key)| *key).collect();
            (role, self.private_relation(&role.molecule(), &[source]), keys)
        });
        let lookups: Vec<_> = (asked.iter().filter(|(.., keys)| !keys.is_empty()))
            .map(|(_, found, keys)| Lookup {
                sink: found.sink(source),
                selection: Selection::Keys { column: 0, keys: keys.clone() },
            })
            .collect();
        // After a failure the keys are sent in the ordinary way, which reports it if it lasts.
        let has_failed = member.fetch(&lookups).await.is_err();
        for (role, found, keys) in asked {
            let found: FxHashSet<_> = found.lock().matches().rows().map(|row| row[0]).collect();
            self.router
                .lock()
                .checked
                .extend(keys.into_iter().map(|key| ((source, role, key), has_failed || found.contains(&key))));
        }
        self.relations().iter().for_each(|relation| relation.review_deferred(source));
    }
}
