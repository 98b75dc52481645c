//! All access to sources: first their statistics, then their rows.
//!
//! Each molecule has one [`Relation`] for the whole query. Operators put demands on relations, [`dispatch`] turns the
//! backlog of one source into one request, and the rows go into the relations, where joins pick them up. A relation is a set,
//! so a triple counts once however many sources have it and however often a request is repeated.
//!
//! What is sent as text goes through here too: [`service`] clauses and [`whole`] queries.

mod batch_window;
mod dataset;
mod dispatch;
mod fragment;
mod functions;
mod input;
mod pace;
mod partition;
mod planning;
mod probe;
mod relation;
mod routing;
mod service;
mod signals;
mod statistics;
mod whole;

pub(crate) use dataset::Dataset;
pub(crate) use dispatch::dispatch;
pub(crate) use fragment::{Unusable, Wanted};
pub(crate) use input::Input;
pub(crate) use partition::{Claim, Extent};
pub(crate) use relation::{Relation, Ticket};
pub(crate) use service::ServiceCall;
pub(crate) use whole::WholeAnswer;

use crate::context::{Context, Known};
use crate::source::{Failure, Member, Sources};
use indexmap::IndexMap;
use parking_lot::Mutex;
use partition::Partition;
use rustc_hash::FxBuildHasher;
use signals::Signals;
use sluff_endpoints::http::Url;
use sluff_endpoints::sparql::Endpoint;
use sluff_planner::molecule::Molecule;
use sluff_planner::statistics::{Cardinality, SourceId};
use std::sync::Arc;
use tokio::sync::watch;

/// A map that keeps the order in which its entries came.
type OrderedMap<K, V> = IndexMap<K, V, FxBuildHasher>;

pub(crate) struct Access {
    pub(crate) context: Arc<Context>,
    pub(crate) sources: Sources,
    registry: Mutex<Registry>,
    signals: Arc<Signals>,
    router: Arc<routing::Router>,
    pace: Mutex<pace::Pace>,
    services: service::Ledgers,
}

#[derive(Default)]
struct Registry {
    /// The sources of the default graph, each with whether it may still be asked.
    members: OrderedMap<SourceId, (Arc<dyn Member>, bool)>,
    relations: OrderedMap<Arc<Molecule>, Arc<Relation>>,
    is_abandoned: bool,
}

impl Access {
    /// Opens the declared sources.
    pub(crate) fn new(context: &Arc<Context>, sources: Sources) -> Arc<Self> {
        let (registry, signals, router, pace, services) = Default::default();
        let access = Self { context: Arc::clone(context), sources, registry, signals, router, pace, services };
        access.sources.declared.iter().for_each(|declared| access.add(access.sources.open(declared)));
        access.sources.open_dataset().into_iter().for_each(|document| access.add(document));
        Arc::new(access)
    }

    /// Adds a source, at any time. It is asked for all that has been demanded so far.
    ///
    /// Adding one again has it take part in the relations that its listing no longer rules out.
    pub(crate) fn add(&self, member: Arc<dyn Member>) {
        let mut registry = self.registry.lock();
        let is_open = registry.members.get(&member.id()).map_or(!registry.is_abandoned, |(_, is_open)| *is_open);
        if is_open {
            registry
                .relations
                .values()
                .for_each(|relation| relation.admit(&*member, count_before_probing(&*member, &relation.molecule)));
        }
        registry.members.entry(member.id()).or_insert((member, is_open));
        self.signals.demand();
        self.signals.progress();
    }

    pub(crate) fn members(&self) -> Vec<Arc<dyn Member>> {
        self.registry.lock().members.values().map(|(member, _)| Arc::clone(member)).collect()
    }

    fn relations(&self) -> Vec<Arc<Relation>> {
        self.registry.lock().relations.values().cloned().collect()
    }

    fn member(&self, source: SourceId) -> Option<Arc<dyn Member>> {
        self.registry.lock().members.get(&source).map(|(member, _)| Arc::clone(member))
    }

    /// The endpoint at `url`, if it takes part already.
    pub(crate) fn endpoint(&self, url: &Url) -> Option<Arc<Endpoint>> {
        Some(Arc::clone(self.member_at(url)?.endpoint()?.0))
    }

    /// The same as a member.
    pub(crate) fn member_at(&self, url: &Url) -> Option<Arc<dyn Member>> {
        let registry = self.registry.lock();
        let mut members = registry.members.values().map(|(member, _)| member);
        members.find(|member| member.endpoint().is_some_and(|(endpoint, _)| endpoint.url() == url)).cloned()
    }

    /// The stated matches of a molecule of one pattern. Relations that are made without an `await` between them share
    /// their probes.
    pub(crate) fn relation(&self, molecule: &Arc<Molecule>) -> Arc<Relation> {
        self.register(molecule, |member| count_before_probing(member, molecule))
    }

    /// The matches of a molecule that only the sources in `placement` have.
    pub(crate) fn placed_relation(
        &self,
        molecule: &Arc<Molecule>,
        placement: &[(SourceId, Cardinality)],
    ) -> Arc<Relation> {
        self.register(molecule, |member| {
            let placed = placement.iter().find(|(source, _)| *source == member.id());
            // Whatever the placement leans on was recorded for the patterns that it was made from.
            Some(Known::seen(placed.map_or(Cardinality::Exact(0), |(_, rows)| *rows)))
        })
    }

    fn register(
        &self,
        molecule: &Arc<Molecule>,
        count: impl Fn(&dyn Member) -> Option<Known<Cardinality>>,
    ) -> Arc<Relation> {
        let Registry { members, relations, .. } = &mut *self.registry.lock();
        let relation = relations.entry(Arc::clone(molecule)).or_insert_with(|| {
            let relation = Relation::new(molecule, true, self);
            // What a closed feed has found is still there.
            for (member, is_open) in
                members.values().filter(|(member, is_open)| *is_open || member.capabilities().pushes)
            {
                relation.admit(&**member, count(&**member));
                if !is_open {
                    relation.close(member.id());
                }
            }
            self.signals.demand();
            relation
        });
        Arc::clone(relation)
    }

    /// A relation that the caller fills in the name of `sources`, and then closes. Demands on it show as
    /// [progress](Self::subscribe), and it counts as unprobed until [`Self::give_estimate`].
    pub(crate) fn private_relation(&self, molecule: &Arc<Molecule>, sources: &[SourceId]) -> Arc<Relation> {
        let relation = Relation::new(molecule, false, self);
        relation.lock().partitions.extend(sources.iter().map(|source| (*source, Partition::new(None))));
        relation
    }

    pub(crate) fn give_estimate(&self, private: &Relation, source: SourceId, rows: Cardinality) {
        let latency = self.round_trip();
        private.update(source, |partition| partition.assume(rows, latency));
    }

    /// Expects no more of a source, which makes the answer incomplete.
    fn give_up(&self, source: SourceId, failure: &Failure) {
        failure.report(source, &self.context.journal);
        self.close(source);
    }

    /// Expects no more of discovery, which has come to its end or reported why not.
    pub(crate) fn close_feed(&self) {
        self.close(SourceId::FEED);
    }

    /// A closed source looks like one with no further match. So every caller leaves the verdict a reason, or a proof.
    fn close(&self, source: SourceId) {
        let mut registry = self.registry.lock();
        registry.members.entry(source).and_modify(|(_, is_open)| *is_open = false);
        registry.relations.values().for_each(|relation| relation.close(source));
    }

    /// Expects no more of any source, so that the operators finish with the rows they have.
    fn abandon(&self) {
        self.registry.lock().is_abandoned = true;
        self.members().iter().for_each(|member| self.close(member.id()));
    }

    /// After an empty answer, people add the missing data and ask again. That query must not trust this one's zeros.
    pub(crate) fn forget_empty_counts(&self) {
        let molecules: Vec<_> = self.registry.lock().relations.keys().cloned().collect();
        self.members().iter().for_each(|member| member.forget_empty_counts(&molecules));
    }

    /// Changes whenever a relation has new rows or answers, and when [`Self::is_idle`] comes to hold.
    pub(crate) fn subscribe(&self) -> watch::Receiver<()> {
        self.signals.subscribe()
    }

    /// Whether no request is under way or due.
    pub(crate) fn is_idle(&self) -> bool {
        !self.signals.is_busy()
    }

    /// Whether sources may still be added. Until that ends no demand is met, so nobody should wait for one before the next.
    pub(crate) fn is_growing(&self) -> bool {
        self.registry.lock().members.get(&SourceId::FEED).is_some_and(|(_, is_open)| *is_open)
    }

    /// How long a request to a typical source takes.
    pub(crate) fn round_trip(&self) -> std::time::Duration {
        self.pace.lock().round_trip()
    }
}

fn count_before_probing(member: &dyn Member, molecule: &Molecule) -> Option<Known<Cardinality>> {
    member.known_count(molecule).map(Known::seen).or_else(|| member.listed_count(molecule))
}
