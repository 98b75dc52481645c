//! The statistics of relations, as the planner takes them.

use super::{Gather, Relation};
use rustc_hash::FxHashSet;
use sluff_planner::bloom::{KeyFilter, SELECTIVE_ROWS};
use sluff_planner::statistics::{Cardinality, HostStatistics, MoleculeStatistics};
use std::sync::Arc;

/// Fewer matches than this say nothing of how values repeat, unless they are all there is.
const TELLING_ROWS: usize = 30;

impl Gather {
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
                cardinality: share.cardinality,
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
        MoleculeStatistics {
            hosts,
            fan_out: (0..self.molecule.columns).map(|c| is_telling.then(|| fan_out(c))).collect(),
        }
    }
}
