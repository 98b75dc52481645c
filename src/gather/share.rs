//! One supplier's part in a relation: what it has, and what it has been asked.

use super::relation::lane;
use super::statistics::SampleSummary;
use crate::terms::Id;
use sluff_planner::bloom::KeyFilter;
use sluff_planner::order::worth_of_keys;
use sluff_planner::statistics::Cardinality;
use std::sync::Arc;
use std::time::Duration;

/// Once keys have cost more than a capped count, counting goes this many times as far. It is far cheaper than fetching.
const RECOUNT_FACTOR: usize = 8;

/// How much of a share, with no regard to keys.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Extent {
    #[default]
    Nothing,
    /// Any this many matches.
    Sample(usize),
    All,
}

/// Work that a supplier has taken on.
#[derive(Clone, Debug)]
pub(crate) enum Claim {
    All,
    Sample(usize),
    /// The keys of a log from `start` on. They are all blank nodes, or none is.
    Keys {
        column: usize,
        start: usize,
        keys: Vec<Id>,
    },
}

/// How far the statistics of a share are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Probing {
    Due,
    Sent,
    Done,
}

pub(crate) struct Share {
    pub(crate) cardinality: Cardinality,
    pub(crate) latency: Duration,
    /// The matches that this supplier gave before any other did.
    pub(crate) rows: Vec<u32>,
    /// Whether all of `rows` came with the probe.
    pub(crate) has_only_sample: bool,
    /// Whether the probe that the cache saved would have brought it whole. It then goes along with the first request.
    pub(super) rides_along: bool,
    pub(super) probing: Probing,
    /// The cap of a second count that is wanted or was sent.
    pub(super) recount: Option<(usize, Probing)>,
    /// Bloom filters of the first so many `rows`.
    pub(super) filters: Option<(usize, Arc<[KeyFilter]>)>,
    /// What its probe's rows were like, in this query or an earlier one.
    pub(super) sample: SampleSummary,
    /// For each lane, how many blocks of keys it has been sent.
    blocks: Vec<usize>,
    wanted: Extent,
    claimed: Extent,
    obtained: Extent,
    /// For each lane, how many keys have been claimed.
    cursors: Vec<usize>,
    /// The lane and start of each claim that is not finished.
    open: Vec<(usize, usize)>,
}

impl Share {
    pub(crate) fn new(cardinality: Cardinality) -> Self {
        Self {
            cardinality,
            latency: Duration::ZERO,
            rows: Vec::new(),
            has_only_sample: false,
            rides_along: false,
            probing: Probing::Done,
            recount: None,
            filters: None,
            sample: SampleSummary::default(),
            blocks: Vec::new(),
            wanted: Extent::Nothing,
            claimed: Extent::Nothing,
            obtained: Extent::Nothing,
            cursors: Vec::new(),
            open: Vec::new(),
        }
    }

    pub(super) fn unprobed() -> Self {
        Self { probing: Probing::Due, ..Self::new(Cardinality::Unknown) }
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
    pub(super) fn learn(&mut self, cardinality: Cardinality, latency: Duration, sample: SampleSummary) {
        self.sample.update(sample);
        if self.probing == Probing::Sent {
            (self.probing, self.latency, self.has_only_sample) = (Probing::Done, latency, !self.is_whole());
        }
        if self.cardinality == Cardinality::Unknown || cardinality != Cardinality::Unknown && !self.is_whole() {
            self.cardinality = cardinality;
        }
    }

    /// Records that the supplier has no more to give.
    pub(crate) fn close(&mut self) {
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
        self.blocks.iter().copied().max().unwrap_or(0)
    }

    fn cursor(&self, lane: usize) -> usize {
        self.cursors.get(lane).copied().unwrap_or(0)
    }

    /// How many keys of a lane are answered, with no gap.
    pub(super) fn answered(&self, lane: usize) -> usize {
        self.open.iter().filter(|(open, _)| *open == lane).map(|(_, start)| *start).min().unwrap_or(self.cursor(lane))
    }

    fn takes_claims(&self) -> bool {
        self.probing == Probing::Done && !self.is_whole() && self.claimed != Extent::All
    }

    pub(super) fn unclaimed(&self, lengths: impl Iterator<Item = usize>, wants_all: bool) -> Option<usize> {
        if !self.takes_claims() {
            return None;
        }
        let keys: usize = lengths.enumerate().map(|(lane, length)| length - self.cursor(lane)).sum();
        (keys > 0 || wants_all || self.wanted > self.claimed).then_some(keys)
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
        self.blocks.resize(logs.len(), 0);
        let with_new_keys = logs.iter().enumerate().step_by(2).filter(|(lane, log)| log.len() > self.cursor(*lane));
        let rounds = with_new_keys.map(|(lane, _)| self.blocks[lane]).max().filter(|_| may_fetch_whole);
        // All keys so far count, so that what is spent on keys never passes the cost of the whole by much.
        let keys: usize = logs.iter().step_by(2).map(|log| log.len()).sum();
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
        self.cursors.resize(logs.len(), 0);
        for (lane, log) in logs.iter().enumerate() {
            let start = self.cursors[lane];
            // Blank keys are never sent, so they take no room.
            let end = if lane % 2 == 1 { log.len() } else { log.len().min(start.saturating_add(*keys_left)) };
            if end > start {
                *keys_left -= if lane % 2 == 1 { 0 } else { end - start };
                self.blocks[lane] += usize::from(lane % 2 == 0);
                self.cursors[lane] = end;
                self.open.push((lane, start));
                claims.push(Claim::Keys { column: lane / 2, start, keys: log[start..end].to_vec() });
            }
        }
        claims
    }

    pub(super) fn finish(&mut self, claim: &Claim) {
        self.has_only_sample = false;
        match claim {
            Claim::All => self.obtained = Extent::All,
            Claim::Sample(rows) => self.obtained = self.obtained.max(Extent::Sample(*rows)),
            Claim::Keys { column, start, keys } => {
                let finished = (lane(*column, keys.first().is_some_and(|key| key.is_blank())), *start);
                self.open.retain(|open| *open != finished);
            }
        }
    }
}
