//! One source's part in a relation: what it has, and what it has been asked.

use super::relation::log_of;
use crate::source::{Probed, SampleSummary};
use crate::terms::Id;
use sluff_planner::bloom::KeyFilter;
use sluff_planner::cost::worth_of_keys;
use sluff_planner::statistics::Cardinality;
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
    /// The keys of a log from `start` on. They are all blank nodes, or none is.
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
    /// For each log, how many blocks of keys it has been sent.
    blocks: Vec<usize>,
    wanted: Extent,
    claimed: Extent,
    obtained: Extent,
    /// For each log, how many keys have been claimed.
    cursors: Vec<usize>,
    /// The log and start of each claim that is not finished.
    open: Vec<(usize, usize)>,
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
            blocks: Vec::new(),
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
    pub(super) fn learn(&mut self, Probed { cardinality, latency, sample, is_worth_prefetching }: Probed) {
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
        self.blocks.iter().copied().max().unwrap_or(0)
    }

    fn cursor(&self, log: usize) -> usize {
        self.cursors.get(log).copied().unwrap_or(0)
    }

    /// How many keys of a log are answered, with no gap.
    pub(super) fn answered(&self, log: usize) -> usize {
        self.open.iter().filter(|(open, _)| *open == log).map(|(_, start)| *start).min().unwrap_or(self.cursor(log))
    }

    fn takes_claims(&self) -> bool {
        self.probing == Probing::Done && !self.is_whole() && self.claimed != Extent::All
    }

    pub(super) fn unclaimed(&self, lengths: impl Iterator<Item = usize>, wants_all: bool) -> Option<usize> {
        if !self.takes_claims() {
            return None;
        }
        let keys: usize = lengths.enumerate().map(|(log, length)| length - self.cursor(log)).sum();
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
        let with_new_keys = logs.iter().enumerate().step_by(2).filter(|(log, keys)| keys.len() > self.cursor(*log));
        let rounds = with_new_keys.map(|(log, _)| self.blocks[log]).max().filter(|_| may_fetch_whole);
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
        for (log, keys) in logs.iter().enumerate() {
            let start = self.cursors[log];
            // Blank keys are never sent, so they take no room.
            let end = if log % 2 == 1 { keys.len() } else { keys.len().min(start.saturating_add(*keys_left)) };
            if end > start {
                *keys_left -= if log % 2 == 1 { 0 } else { end - start };
                self.blocks[log] += usize::from(log % 2 == 0);
                self.cursors[log] = end;
                self.open.push((log, start));
                claims.push(Claim::Keys { column: log / 2, start, keys: keys[start..end].to_vec() });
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
                let finished = (log_of(*column, keys.first().is_some_and(|key| key.is_blank())), *start);
                self.open.retain(|open| *open != finished);
            }
        }
    }
}
