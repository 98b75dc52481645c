//! The matches of one molecule, shared by all that need them.
//!
//! Operators *demand* keys and get a [`Ticket`]. Suppliers *claim* the demands that they have not seen, insert matches, and
//! *finish* their claims. Keys go into a log that only grows, and each supplier has its place in it. So no supplier is asked
//! for a key twice, one that joins late catches up by itself, and a ticket is a position that all must pass.

use super::Signals;
use super::share::{Claim, Extent, Share};
use crate::terms::{Chains, Id, RowSet, Table, Terms};
use parking_lot::{Mutex, MutexGuard};
use rustc_hash::FxHashMap;
use sluff_planner::molecule::Molecule;
use std::sync::Arc;

pub(crate) struct Relation {
    pub(crate) molecule: Arc<Molecule>,
    /// Whether its shares are those of the query's suppliers. Otherwise whoever made it fills it.
    pub(crate) is_gathered: bool,
    state: Mutex<State>,
    signals: Arc<Signals>,
    terms: Arc<Terms>,
}

pub(crate) struct State {
    matches: RowSet,
    /// The sources of each match.
    sources: Vec<Id>,
    indexes: FxHashMap<Vec<usize>, Chains>,
    /// Two logs a column, by [`lane`].
    logs: Vec<KeyLog>,
    /// Whether every supplier is to give all it has, those that come later too.
    wants_all: bool,
    /// One for each supplier.
    pub(crate) shares: Vec<Share>,
}

#[derive(Default)]
struct KeyLog {
    keys: Vec<Id>,
    positions: FxHashMap<Id, u32>,
}

/// Blank keys have a log of their own, since each concerns one supplier only.
pub(super) fn lane(column: usize, is_blank: bool) -> usize {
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
    pub(super) fn new(
        molecule: Arc<Molecule>,
        shares: Vec<Share>,
        is_gathered: bool,
        gather: &super::Gather,
    ) -> Arc<Self> {
        let state = State {
            matches: RowSet::new(molecule.columns),
            sources: Vec::new(),
            indexes: FxHashMap::default(),
            logs: (0..2 * molecule.columns).map(|_| KeyLog::default()).collect(),
            wants_all: false,
            shares,
        };
        let (signals, terms) = (Arc::clone(&gather.signals), Arc::clone(&gather.terms));
        Arc::new(Self { molecule, is_gathered, state: Mutex::new(state), signals, terms })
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
            let log = &mut state.logs[lane(column, key.is_blank())];
            let position = *log.positions.entry(key).or_insert_with(|| {
                added += 1;
                log.keys.push(key);
                log.keys.len() as u32 - 1
            });
            let end = &mut ends[usize::from(key.is_blank())];
            *end = (*end).max(position as usize + 1);
        }
        if added > 0 {
            self.terms.memory.charge(added * 20);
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

    /// Asks one supplier for `extent` of its matches.
    pub(crate) fn demand_from(&self, supplier: usize, extent: Extent) {
        if self.lock().shares[supplier].want(extent) {
            self.signal_demand();
        }
    }

    fn signal_demand(&self) {
        if self.is_gathered { self.signals.demand() } else { self.signals.progress() }
    }

    /// Takes on what `supplier` has not been asked yet, with at most `keys_left` keys.
    pub(crate) fn claim(&self, supplier: usize, keys_left: &mut usize, may_fetch_whole: bool) -> Vec<Claim> {
        let State { logs, shares, wants_all, .. } = &mut *self.lock();
        let logs: Vec<&[Id]> = logs.iter().map(|log| log.keys.as_slice()).collect();
        let hosts = shares.iter().filter(|share| !share.is_whole()).count();
        shares[supplier].claim(&logs, *wants_all, keys_left, may_fetch_whole, hosts)
    }

    /// Records that all matches of a claim have been inserted, or never will be.
    pub(crate) fn finish(&self, supplier: usize, claim: &Claim) {
        self.update(supplier, |share| share.finish(claim));
    }

    /// Changes a share, and wakes whoever waits for that.
    pub(crate) fn update(&self, supplier: usize, change: impl FnOnce(&mut Share)) {
        change(&mut self.lock().shares[supplier]);
        self.signals.progress();
    }

    /// Adds matches, each with the set of its sources. Those that are known are passed over.
    pub(crate) fn insert<'a>(&self, supplier: usize, rows: impl IntoIterator<Item = (&'a [Id], Id)>) {
        let state = &mut *self.lock();
        let before = state.sources.len();
        for (row, sources) in rows {
            if let (number, true) = state.matches.insert(row) {
                state.sources.push(sources);
                state.shares[supplier].rows.push(number as u32);
            }
        }
        if state.sources.len() > before {
            // The cells, the sources, the share's entry, the set's, and one index's.
            self.terms.memory.charge((state.sources.len() - before) * (4 * self.molecule.columns + 32));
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

    pub(crate) fn is_whole(&self) -> bool {
        self.shares.iter().all(Share::is_whole)
    }

    pub(crate) fn is_certainly_empty(&self) -> bool {
        self.sources.is_empty() && self.is_whole()
    }

    pub(crate) fn is_answered(&self, ticket: Ticket) -> bool {
        let Ticket::Keys { column, ends } = ticket else { return self.is_whole() };
        let lanes = [(lane(column, false), ends[0]), (lane(column, true), ends[1])];
        self.shares
            .iter()
            .all(|share| share.is_whole() || lanes.iter().all(|(lane, end)| share.answered(*lane) >= *end))
    }

    /// Whether the demand behind `ticket` waits for more than what is on its way whole.
    pub(crate) fn needs_request(&self, ticket: Ticket) -> bool {
        !self.is_answered(ticket) && !self.shares.iter().all(|share| share.is_whole() || share.is_claimed_whole())
    }

    /// Whether the share of `supplier` is here or on its way.
    pub(crate) fn is_coming_whole(&self, supplier: usize) -> bool {
        self.wants_all || self.shares[supplier].is_coming_whole()
    }

    /// How many keys `supplier` has yet to claim, or `None` if nothing at all waits for it.
    pub(crate) fn unclaimed(&self, supplier: usize) -> Option<usize> {
        self.shares[supplier].unclaimed(self.logs.iter().map(|log| log.keys.len()), self.wants_all)
    }
}
