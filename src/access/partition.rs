//! One source's part in a relation: what it has, and what it has been asked.

use super::relation::log_of;
use super::routing::Route;
use crate::source::{Probed, SampleSummary, Summary};
use crate::terms::Id;
use sluff_planner::bloom::KeyFilter;
use sluff_planner::cost::worth_of_keys;
use sluff_planner::statistics::Cardinality;
use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

/// Once keys have cost more than a capped count, counting goes this many times as far. It is far cheaper than fetching.
const RECOUNT_FACTOR: usize = 8;

/// How much of a partition, with no regard to keys.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Extent {
    #[default]
    Nothing,
    /// Any this many matches.
    Sample(usize),
    All,
}

/// Work that a source has taken on.
#[derive(Clone, Debug)]
pub(crate) enum Claim {
    All,
    Sample(usize),
    /// Keys of a log, the first of which is at `start`. They are all blank nodes, or none is.
    Keys {
        column: usize,
        start: usize,
        keys: Vec<Id>,
    },
}

/// How far the statistics of a partition are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Probing {
    Due,
    Sent,
    Done,
}

pub(crate) struct Partition {
    pub(super) cardinality: Cardinality,
    pub(super) latency: Duration,
    pub(super) rows: Vec<u32>,
    pub(super) has_only_sample: bool,
    /// Whether the probe that the cache saved would have brought it whole. It then goes along with the first request.
    pub(super) is_worth_prefetching: bool,
    pub(super) probing: Probing,
    /// The cap of a second count that is wanted or was sent.
    pub(super) recount: Option<(usize, Probing)>,
    /// Bloom filters of the first so many `rows`.
    pub(super) filters: Option<(usize, Arc<[KeyFilter]>)>,
    /// What its probe's rows were like, in this query or an earlier one.
    pub(super) sample: SampleSummary,
    pub(super) summary: Option<Summary>,
    pub(super) is_remote: bool,
    wanted: Extent,
    claimed: Extent,
    obtained: Extent,
    /// Its place in each log of keys.
    cursors: Vec<Cursor>,
    /// The log and start of each claim that is not finished.
    open: Vec<(usize, usize)>,
}

/// A source's place in one log. Keys are routed in order, and then wait by their positions.
#[derive(Clone, Default)]
struct Cursor {
    routed: usize,
    due: VecDeque<u32>,
    deferred: Vec<u32>,
    /// How many keys it has been sent, and in how many requests.
    sent: usize,
    blocks: usize,
}

impl Partition {
    /// With no `count`, it is yet to be probed.
    pub(super) fn new(count: Option<Cardinality>) -> Self {
        Self {
            cardinality: count.unwrap_or(Cardinality::Unknown),
            latency: Duration::ZERO,
            rows: Vec::new(),
            has_only_sample: false,
            is_worth_prefetching: false,
            probing: if count.is_some() { Probing::Done } else { Probing::Due },
            recount: None,
            filters: None,
            sample: SampleSummary::default(),
            summary: None,
            is_remote: false,
            wanted: Extent::Nothing,
            claimed: Extent::Nothing,
            obtained: Extent::Nothing,
            cursors: Vec::new(),
            open: Vec::new(),
        }
    }

    pub(crate) fn cardinality(&self) -> Cardinality {
        self.cardinality
    }

    /// The numbers of the matches that this source gave before any other did.
    pub(crate) fn rows(&self) -> &[u32] {
        &self.rows
    }

    /// Whether all of those came with the probe.
    pub(crate) fn has_only_sample(&self) -> bool {
        self.has_only_sample
    }

    /// Takes an estimate in place of a probe.
    pub(super) fn assume(&mut self, cardinality: Cardinality, latency: Duration) {
        (self.probing, self.cardinality, self.latency) = (Probing::Done, cardinality, latency);
    }

    pub(crate) fn is_probed(&self) -> bool {
        self.probing == Probing::Done
    }

    pub(crate) fn is_whole(&self) -> bool {
        self.obtained == Extent::All || self.cardinality == Cardinality::Exact(0)
    }

    pub(super) fn is_coming_whole(&self) -> bool {
        self.is_whole() || self.wanted == Extent::All
    }

    pub(super) fn is_claimed_whole(&self) -> bool {
        self.claimed == Extent::All
    }

    /// Whether it has matches, or has not said that it has none.
    pub(crate) fn may_match(&self) -> bool {
        !self.rows.is_empty() || self.cardinality != Cardinality::Exact(0)
    }

    /// Takes in the outcome of a probe.
    pub(super) fn learn(&mut self, Probed { cardinality, latency, sample, is_worth_prefetching, .. }: Probed) {
        self.is_worth_prefetching |= is_worth_prefetching;
        self.sample.update(sample);
        if self.probing == Probing::Sent {
            (self.probing, self.latency, self.has_only_sample) = (Probing::Done, latency, !self.is_whole());
        }
        if self.cardinality == Cardinality::Unknown || cardinality != Cardinality::Unknown && !self.is_whole() {
            self.cardinality = cardinality;
        }
    }

    /// Records that the source has no more to give.
    pub(super) fn close(&mut self) {
        if self.cardinality == Cardinality::Unknown || self.rows.is_empty() && !self.is_whole() {
            self.cardinality = Cardinality::Exact(self.rows.len() as u64);
        }
        self.probing = Probing::Done;
        self.has_only_sample = false;
        self.obtained = Extent::All;
    }

    pub(super) fn want(&mut self, extent: Extent) -> bool {
        let is_more = extent > self.wanted && !self.is_whole();
        self.wanted = self.wanted.max(extent);
        is_more
    }

    /// The most requests that it has been sent with keys for one column.
    pub(super) fn requests(&self) -> usize {
        self.cursors.iter().map(|cursor| cursor.blocks).max().unwrap_or(0)
    }

    /// How many keys of a log are answered, with no gap.
    pub(super) fn answered(&self, log: usize) -> usize {
        let Some(cursor) = self.cursors.get(log) else { return 0 };
        let waiting = cursor.due.front().into_iter().chain(cursor.deferred.first()).map(|position| *position as usize);
        let open = self.open.iter().filter(|(open, _)| *open == log).map(|(_, start)| *start);
        waiting.chain(open).fold(cursor.routed, usize::min)
    }

    fn takes_claims(&self) -> bool {
        self.probing == Probing::Done && !self.is_whole() && self.claimed != Extent::All
    }

    /// The first key of a log that it has no route for, if it takes keys.
    pub(super) fn unrouted(&self, log: usize) -> Option<usize> {
        self.takes_claims().then(|| self.cursors.get(log).map_or(0, |cursor| cursor.routed))
    }

    /// Routes the keys of a log up to `end`, each by its position.
    pub(super) fn route(&mut self, log: usize, end: usize, route: impl Fn(usize) -> Route) {
        self.cursors.resize(self.cursors.len().max(log + 1), Cursor::default());
        let cursor = &mut self.cursors[log];
        for position in std::mem::replace(&mut cursor.routed, end)..end {
            match route(position) {
                Route::Now => cursor.due.push_back(position as u32),
                Route::Deferred => cursor.deferred.push(position as u32),
                Route::Never => {}
            }
        }
    }

    /// The log and position of each deferred key.
    pub(super) fn deferred(&self) -> impl Iterator<Item = (usize, usize)> {
        let cursors = self.cursors.iter().enumerate().filter(|_| self.takes_claims());
        cursors.flat_map(|(log, cursor)| cursor.deferred.iter().map(move |position| (log, *position as usize)))
    }

    /// Routes the deferred keys anew, each by its log and position.
    pub(super) fn reroute(&mut self, route: impl Fn(usize, usize) -> Route) {
        for (log, Cursor { due, deferred, .. }) in
            self.cursors.iter_mut().enumerate().filter(|(_, at)| !at.deferred.is_empty())
        {
            deferred.retain(|position| {
                let route = route(log, *position as usize);
                due.extend((route == Route::Now).then_some(*position));
                route == Route::Deferred
            });
            due.make_contiguous().sort_unstable();
        }
    }

    /// How many routed keys are due, or `None` if nothing at all is.
    pub(super) fn unclaimed(&self, wants_all: bool) -> Option<usize> {
        let keys: usize = self.cursors.iter().map(|cursor| cursor.due.len()).sum();
        (self.takes_claims() && (keys > 0 || wants_all || self.wanted > self.claimed)).then_some(keys)
    }

    pub(super) fn claim(
        &mut self,
        logs: &[&[Id]],
        wants_all: bool,
        keys_left: &mut usize,
        may_fetch_whole: bool,
        hosts: usize,
    ) -> Vec<Claim> {
        if !self.takes_claims() {
            return Vec::new();
        }
        let of_terms = || self.cursors.iter().step_by(2);
        let rounds = of_terms()
            .filter(|cursor| !cursor.due.is_empty())
            .map(|cursor| cursor.blocks)
            .max()
            .filter(|_| may_fetch_whole);
        // All keys so far count, so that what is spent on keys never passes the cost of the whole by much.
        let keys: usize = of_terms().map(|cursor| cursor.sent + cursor.due.len()).sum();
        match (self.cardinality, rounds.map(|rounds| worth_of_keys(keys, rounds, hosts))) {
            _ if wants_all => self.wanted = Extent::All,
            (Cardinality::Exact(count), Some(spent)) if count <= spent => self.wanted = Extent::All,
            (Cardinality::AtLeast(count), Some(spent))
                if count.max(self.recount.map_or(0, |(cap, _)| cap as u64)) < spent =>
            {
                self.recount = Some((RECOUNT_FACTOR * spent as usize, Probing::Due));
            }
            _ => {}
        }
        let mut claims = Vec::new();
        if self.wanted > self.claimed {
            self.claimed = self.wanted;
            match self.wanted {
                Extent::Sample(rows) => claims.push(Claim::Sample(rows)),
                _ => return vec![Claim::All],
            }
        }
        for (log, cursor) in self.cursors.iter_mut().enumerate() {
            // Blank keys are never sent, so they take no room.
            let is_sent = log % 2 == 0;
            let count = if is_sent { cursor.due.len().min(*keys_left) } else { cursor.due.len() };
            let Some(start) = cursor.due.front().filter(|_| count > 0).map(|first| *first as usize) else { continue };
            if is_sent {
                (*keys_left, cursor.sent, cursor.blocks) = (*keys_left - count, cursor.sent + count, cursor.blocks + 1);
            }
            self.open.push((log, start));
            let keys = cursor.due.drain(..count).map(|position| logs[log][position as usize]).collect();
            claims.push(Claim::Keys { column: log / 2, start, keys });
        }
        claims
    }

    pub(super) fn finish(&mut self, claim: &Claim) {
        self.has_only_sample = false;
        match claim {
            Claim::All => self.obtained = Extent::All,
            Claim::Sample(rows) => self.obtained = self.obtained.max(Extent::Sample(*rows)),
            Claim::Keys { column, start, keys } => {
                let finished = (log_of(*column, keys.first().is_some_and(|key| key.is_blank())), *start);
                self.open.retain(|open| *open != finished);
            }
        }
    }
}
