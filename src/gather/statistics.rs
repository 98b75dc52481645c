//! The statistics of relations, as the planner takes them.

use super::{Gather, Relation, Share};
use oxrdf::Term;
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};
use sluff_planner::bloom::{KeyFilter, SELECTIVE_ROWS};
use sluff_planner::statistics::{Cardinality, HostStatistics, MoleculeStatistics};
use std::sync::Arc;

/// Fewer matches than this say nothing of how values repeat, unless they are all there is.
const TELLING_ROWS: usize = 30;

/// What a sample of matches tells. Unlike the matches it may be kept for long, since it only steers planning.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct SampleSummary {
    rows: usize,
    /// For each column, its distinct values.
    values: Vec<usize>,
    pub(super) has_blank_nodes: bool,
}

impl SampleSummary {
    pub(super) fn of(rows: &[Vec<Term>]) -> Self {
        let distinct = |column: usize| rows.iter().map(|row| &row[column]).collect::<FxHashSet<_>>().len();
        Self {
            rows: rows.len(),
            values: (0..rows.first().map_or(0, Vec::len)).map(distinct).collect(),
            has_blank_nodes: rows.iter().flatten().any(Term::is_blank_node),
        }
    }

    /// Keeps the larger of two samples. A second count brings none.
    pub(super) fn update(&mut self, other: Self) {
        if other.rows > self.rows {
            *self = other;
        }
    }
}

impl Gather {
    /// Waits until every source has been probed for every molecule so far, or has failed.
    pub(crate) async fn await_all_probes(&self) {
        let mut progress = self.subscribe();
        let relations = self.registry.lock().relations.clone();
        for relation in relations {
            while !relation.lock().shares.iter().all(Share::is_probed) && progress.changed().await.is_ok() {}
        }
    }

    /// Waits until there are statistics enough to plan with. A slow source is waited for only if no row can come without it.
    pub(crate) async fn await_statistics(&self, relations: &[Arc<Relation>]) {
        let mut progress = self.subscribe();
        loop {
            let (mut is_complete, mut is_promising) = (true, true);
            for relation in relations {
                let state = relation.lock();
                is_complete &= state.shares.iter().all(|share| share.is_probed());
                is_promising &= state.shares.iter().any(|share| share.is_probed() && share.may_match());
            }
            let deadline = self.pace.lock().planning_deadline();
            if is_complete || is_promising && deadline <= tokio::time::Instant::now() {
                return;
            }
            tokio::select! {
                _ = progress.changed() => {}
                () = tokio::time::sleep_until(deadline), if is_promising => {}
            }
        }
    }
}

impl Relation {
    /// What is known now. Bloom filters take a little time, and only ranking plans needs them.
    pub(crate) fn statistics(&self, with_filters: bool) -> MoleculeStatistics {
        let mut state = self.lock();
        let typical = typical_cardinality(&state.shares);
        let mut hosts = Vec::new();
        for host in 0..state.shares.len() {
            let share = &state.shares[host];
            if !share.may_match() {
                continue;
            }
            let seen = share.rows.len();
            let is_selective = share.is_whole() && seen <= SELECTIVE_ROWS
                || seen > 0 && matches!(share.cardinality, Cardinality::Exact(count) if count <= SELECTIVE_ROWS as u64);
            if with_filters && is_selective && share.filters.as_ref().is_none_or(|(rows, _)| *rows != seen) {
                let coverage =
                    if share.is_whole() { 1.0 } else { (seen as f64 / share.cardinality.estimate()).min(1.0) };
                let keys = |column: usize| share.rows.iter().map(move |row| (*row as usize, column));
                let filter = |column| {
                    KeyFilter::new(keys(column).map(|(row, column)| state.matches().row(row)[column].0), coverage)
                };
                let filters = (0..self.molecule.columns).map(filter).collect();
                state.shares[host].filters = Some((seen, filters));
            }
            let share = &state.shares[host];
            hosts.push(HostStatistics {
                host,
                cardinality: if share.is_probed() { share.cardinality } else { typical },
                latency: share.latency,
                is_fetched: state.is_coming_whole(host),
                keys: share.filters.as_ref().map(|(_, filters)| Arc::clone(filters)),
            });
        }
        let matches = state.matches();
        let seen = matches.len().min(SELECTIVE_ROWS);
        let fan_out = |column: usize| {
            let distinct: FxHashSet<_> = matches.rows().take(seen).map(|row| row[column]).collect();
            seen as f64 / distinct.len() as f64
        };
        let is_telling = seen >= TELLING_ROWS || seen > 0 && state.is_whole();
        let samples = || state.shares.iter().map(|share| &share.sample);
        let sampled_fan_out = |column: usize| {
            let rows: usize = samples().map(|sample| sample.rows).sum();
            let values: usize = samples().filter_map(|sample| sample.values.get(column)).sum();
            (rows >= TELLING_ROWS && values > 0).then(|| rows as f64 / values as f64)
        };
        let columns = 0..self.molecule.columns;
        MoleculeStatistics {
            hosts,
            fan_out: columns
                .map(|column| is_telling.then(|| fan_out(column)).or_else(|| sampled_fan_out(column)))
                .collect(),
            has_blank_nodes: state.shares.iter().any(|share| share.sample.has_blank_nodes && !share.is_whole()),
        }
    }
}

/// What a source that has not answered yet is taken to have: the mean of those that have.
fn typical_cardinality(shares: &[Share]) -> Cardinality {
    let counted = shares.iter().filter(|share| share.is_probed() && share.cardinality != Cardinality::Unknown);
    match counted.fold((0, 0.0), |(hosts, rows), share| (hosts + 1, rows + share.cardinality.estimate())) {
        (_, 0.0) => Cardinality::Unknown,
        (hosts, rows) => Cardinality::About((rows / f64::from(hosts)).ceil() as u64),
    }
}
