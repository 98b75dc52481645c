//! The matches of one molecule, shared by all that need them.
//!
//! Operators *demand* keys and get a [`Ticket`]. Sources *claim* the demands that they have not seen, insert matches, and
//! *finish* their claims. Keys go into a log that only grows, and each source has its place in it. So no source is asked
//! for a key twice, one that joins late catches up by itself, and a ticket is a position that all must pass.

mod routes;

use super::partition::{Claim, Extent, Partition};
use super::routing::Router;
use super::signals::Signals;
use super::{Access, OrderedMap};
use crate::context::{Context, Known};
use crate::source::{Member, Sink};
use crate::terms::{Chains, Id, MATCHES, RowSet, Table};
use parking_lot::{Mutex, MutexGuard};
use rustc_hash::FxHashMap;
use sluff_planner::molecule::Molecule;
use sluff_planner::statistics::{Cardinality, SourceId};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

pub(crate) struct Relation {
    pub(crate) molecule: Arc<Molecule>,
    /// Whether the query's sources fill it. Otherwise whoever made it does.
    pub(crate) is_stated: bool,
    number: usize,
    state: Mutex<State>,
    signals: Arc<Signals>,
    router: Arc<Router>,
    context: Arc<Context>,
}

pub(crate) struct State {
    matches: RowSet,
    /// The sources of each match.
    sources: Vec<Id>,
    indexes: FxHashMap<Vec<usize>, Chains>,
    /// Two logs a column, by [`log_of`].
    logs: Vec<KeyLog>,
    /// Whether every source is to give all it has, those that come later too.
    wants_all: bool,
    /// How many authorities had no home when its keys were last routed.
    homeless: usize,
    /// One for each source that may have matches.
    pub(super) partitions: OrderedMap<SourceId, Partition>,
}

#[derive(Default)]
struct KeyLog {
    keys: Vec<Id>,
    positions: FxHashMap<Id, u32>,
}

/// Blank keys have a log of their own, since each concerns one source only.
pub(super) fn log_of(column: usize, is_blank: bool) -> usize {
    2 * column + usize::from(is_blank)
}

/// Tells when a demand has been met.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Ticket {
    All,
    Keys { column: usize, ends: [usize; 2] },
}

impl Ticket {
    /// The ticket for both demands, which are on the same column.
    pub(crate) fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Keys { column, ends: a }, Self::Keys { ends: b, .. }) => {
                Self::Keys { column, ends: [a[0].max(b[0]), a[1].max(b[1])] }
            }
            _ => Self::All,
        }
    }
}

impl Relation {
    pub(super) fn new(molecule: &Arc<Molecule>, is_stated: bool, access: &Access) -> Arc<Self> {
        static MADE: AtomicUsize = AtomicUsize::new(0);
        let state = State {
            matches: RowSet::new(molecule.columns),
            sources: Vec::new(),
            indexes: FxHashMap::default(),
            logs: (0..2 * molecule.columns).map(|_| KeyLog::default()).collect(),
            wants_all: false,
            homeless: 0,
            partitions: OrderedMap::default(),
        };
        let (signals, context) = (Arc::clone(&access.signals), Arc::clone(&access.context));
        Arc::new(Self {
            molecule: Arc::clone(molecule),
            is_stated,
            number: MADE.fetch_add(1, Ordering::Relaxed),
            state: Mutex::new(state),
            signals,
            router: Arc::clone(&access.router),
            context,
        })
    }

    /// Gives a member its partition, unless it is taken to have no match. With no `count` it will be probed.
    pub(super) fn admit(self: &Arc<Self>, member: &dyn Member, count: Option<Known<Cardinality>>) {
        if let Some(Known { value: Cardinality::Exact(0), origin }) = count {
            self.context.lean_on(origin, &self.molecule);
        } else if !self.lock().partitions.contains_key(&member.id()) {
            let mut partition = Partition::new(count.map(|count| count.value));
            (partition.summary, partition.is_remote) = (member.summary().cloned(), member.capabilities().is_remote);
            partition.sample = member.summary().and_then(|summary| summary.sample(&self.molecule)).unwrap_or_default();
            self.lock().partitions.insert(member.id(), partition);
            member.subscribe(&self.sink(member.id()));
        }
    }

    /// Where the matches of `source` go.
    pub(crate) fn sink(self: &Arc<Self>, source: SourceId) -> Arc<dyn Sink> {
        Arc::new(PartitionSink { relation: Arc::clone(self), molecule: self.molecule.at(source), source })
    }

    /// Where the dictionary is needed too, lock that first.
    pub(crate) fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock()
    }

    /// Asks for the matches that have one of `keys` in `column`.
    pub(crate) fn demand_keys(&self, column: usize, keys: impl IntoIterator<Item = Id>) -> Ticket {
        let mut state = self.lock();
        if state.is_whole() {
            return Ticket::All;
        }
        let admits_literal = self.molecule.admits_literal(column);
        let mut ends = [0; 2];
        let mut added = 0;
        for key in keys.into_iter().filter(|key| admits_literal || !key.is_literal()) {
            let log = &mut state.logs[log_of(column, key.is_blank())];
            let position = *log.positions.entry(key).or_insert_with(|| {
                added += 1;
                log.keys.push(key);
                log.keys.len() as u32 - 1
            });
            let end = &mut ends[usize::from(key.is_blank())];
            *end = (*end).max(position as usize + 1);
        }
        if added > 0 {
            self.context.terms.memory.charge(MATCHES, added * 20);
            self.signal_demand();
        }
        Ticket::Keys { column, ends }
    }

    /// Asks for all matches.
    pub(crate) fn demand_all(&self) -> Ticket {
        let mut state = self.lock();
        if !std::mem::replace(&mut state.wants_all, true) && !state.is_whole() {
            self.signal_demand();
        }
        Ticket::All
    }

    /// Asks one source for `extent` of its matches.
    pub(crate) fn demand_from(&self, source: SourceId, extent: Extent) {
        if self.lock().partitions.get_mut(&source).is_some_and(|partition| partition.want(extent)) {
            self.signal_demand();
        }
    }

    fn signal_demand(&self) {
        if self.is_stated { self.signals.demand() } else { self.signals.progress() }
    }

    /// Takes on what `source` has not been asked yet, with at most `keys_left` keys.
    pub(crate) fn claim(&self, source: SourceId, keys_left: &mut usize, may_fetch_whole: bool) -> Vec<Claim> {
        let State { logs, partitions, wants_all, .. } = &mut *self.lock();
        let logs: Vec<&[Id]> = logs.iter().map(|log| log.keys.as_slice()).collect();
        let hosts = partitions.values().filter(|partition| !partition.is_whole()).count();
        let claim = |partition: &mut Partition| partition.claim(&logs, *wants_all, keys_left, may_fetch_whole, hosts);
        partitions.get_mut(&source).map(claim).unwrap_or_default()
    }

    /// Records that all matches of a claim have been inserted, or never will be.
    pub(crate) fn finish(&self, source: SourceId, claim: &Claim) {
        self.update(source, |partition| partition.finish(claim));
    }

    /// Records that a source has no more to give.
    pub(crate) fn close(&self, source: SourceId) {
        self.update(source, Partition::close);
    }

    /// Replaces the count of a source whose matches are not all here.
    pub(crate) fn recount(&self, source: SourceId, count: Cardinality) {
        self.update(source, |partition| {
            if !partition.is_whole() {
                partition.cardinality = count;
            }
        });
    }

    /// Changes a partition, and wakes whoever waits for that.
    pub(super) fn update(&self, source: SourceId, change: impl FnOnce(&mut Partition)) {
        self.lock().partitions.get_mut(&source).map(change);
        self.signals.progress();
    }

    /// Adds matches, each with the set of its sources. Those that are known are passed over.
    pub(crate) fn insert<'a>(&self, source: SourceId, rows: impl IntoIterator<Item = (&'a [Id], Id)>) {
        let state = &mut *self.lock();
        let before = state.sources.len();
        let Some(partition) = state.partitions.get_mut(&source) else { return };
        for (row, sources) in rows {
            if let (number, true) = state.matches.insert(row) {
                state.sources.push(sources);
                partition.rows.push(number as u32);
            }
        }
        if state.sources.len() > before {
            // The cells, the sources, the partition's entry, the set's, and one index's.
            self.context
                .terms
                .memory
                .charge(MATCHES, (state.sources.len() - before) * (4 * self.molecule.columns + 32));
            self.signals.progress();
        }
    }

    /// Waits until the demand behind `ticket` has been met.
    pub(crate) async fn answered(&self, ticket: Ticket) {
        let mut progress = self.signals.subscribe();
        while !self.lock().is_answered(ticket) && progress.changed().await.is_ok() {}
    }
}

impl State {
    /// The matches so far. They keep their places.
    pub(crate) fn matches(&self) -> &Table {
        self.matches.table()
    }

    /// The matches, their sources, and an index of them by `columns`.
    pub(crate) fn indexed(&mut self, columns: &[usize]) -> (&Table, &[Id], &Chains) {
        let index = self.indexes.entry(columns.to_vec()).or_default();
        index.catch_up(self.matches.table(), columns);
        (self.matches.table(), &self.sources, index)
    }

    /// The set of sources of each match.
    pub(crate) fn sources(&self) -> &[Id] {
        &self.sources
    }

    /// The sources that may have matches, in the order in which they came. None ever leaves.
    pub(crate) fn partitions(&self) -> impl ExactSizeIterator<Item = (SourceId, &Partition)> {
        self.partitions.iter().map(|(source, partition)| (*source, partition))
    }

    /// The partition of one of those sources.
    pub(crate) fn partition(&self, source: SourceId) -> &Partition {
        &self.partitions[&source]
    }

    /// The sources whose matches are not all here.
    pub(crate) fn open_sources(&self) -> Vec<SourceId> {
        self.partitions().filter(|(_, partition)| !partition.is_whole()).map(|(source, _)| source).collect()
    }

    pub(crate) fn is_whole(&self) -> bool {
        self.partitions.values().all(Partition::is_whole)
    }

    pub(crate) fn is_certainly_empty(&self) -> bool {
        self.sources.is_empty() && self.is_whole()
    }

    pub(crate) fn is_answered(&self, ticket: Ticket) -> bool {
        let Ticket::Keys { column, ends } = ticket else { return self.is_whole() };
        let logs = [(log_of(column, false), ends[0]), (log_of(column, true), ends[1])];
        self.partitions
            .values()
            .all(|partition| partition.is_whole() || logs.iter().all(|(log, end)| partition.answered(*log) >= *end))
    }

    /// Whether the demand behind `ticket` waits for more than what is on its way whole.
    pub(crate) fn needs_request(&self, ticket: Ticket) -> bool {
        !self.is_answered(ticket)
            && !self.partitions.values().all(|partition| partition.is_whole() || partition.is_claimed_whole())
    }

    /// Whether all of a partition is here or on its way.
    pub(super) fn is_coming_whole(&self, partition: &Partition) -> bool {
        self.wants_all || partition.is_coming_whole()
    }

    /// How many keys `source` has yet to claim, or `None` if nothing at all waits for it.
    pub(super) fn unclaimed(&self, source: SourceId) -> Option<usize> {
        self.partitions.get(&source)?.unclaimed(self.wants_all)
    }
}

struct PartitionSink {
    relation: Arc<Relation>,
    molecule: Arc<Molecule>,
    source: SourceId,
}

impl Sink for PartitionSink {
    fn molecule(&self) -> &Arc<Molecule> {
        &self.molecule
    }

    fn destination(&self) -> usize {
        self.relation.number
    }

    fn cardinality(&self) -> Cardinality {
        self.relation.lock().partition(self.source).cardinality
    }

    fn deliver(&self, matches: &Table, origin: SourceId, is_keyed: bool) {
        if matches.is_empty() {
            return;
        }
        let context = &self.relation.context;
        self.relation.lock().partitions[&self.source].has_only_sample &= is_keyed;
        // Traversal counts the documents that it reads.
        if origin == self.source {
            context.journal.count_rows(origin, matches.len());
        }
        if self.relation.is_crowded() {
            self.relation.router.learn(self.source, matches, &context.terms.read());
        }
        let sources = context.terms.source_sets.single(origin);
        self.relation.insert(self.source, matches.rows().map(|row| (row, sources)));
    }

    fn complete(&self) {
        self.relation.finish(self.source, &Claim::All);
    }
}
