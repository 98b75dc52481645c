//! The statistics of relations, as the planner takes them.

use super::partition::Partition;
use super::{Access, Relation};
use rustc_hash::FxHashSet;
use sluff_planner::bloom::{KeyFilter, SELECTIVE_ROWS};
use sluff_planner::cost;
use sluff_planner::molecule::{Molecule, Position};
use sluff_planner::statistics::{Cardinality, HostStatistics, MoleculeStatistics, SourceId};
use std::sync::Arc;

/// Fewer matches than this say nothing of how values repeat, unless they are all there is.
const TELLING_ROWS: usize = 12;

impl Access {
    /// Whether every source has said that it has no match. None is asked now.
    pub(crate) fn is_known_empty(&self, molecule: &Arc<Molecule>) -> bool {
        let relation = self.registry.lock().relations.get(molecule).cloned();
        relation.is_some_and(|relation| relation.lock().is_certainly_empty())
    }

    /// The matches that one source has for a molecule of one column.
    pub(crate) async fn values_at(&self, source: SourceId, molecule: &Molecule) -> Vec<crate::terms::Id> {
        let own = Molecule { sources: Some(vec![source]), ..molecule.clone() };
        let relation = self.placed_relation(&Arc::new(own), &[(source, Cardinality::Unknown)]);
        relation.answered(relation.demand_all()).await;
        relation.lock().matches().rows().map(|row| row[0]).collect()
    }

    /// Waits until every source has been probed for every molecule so far, or has failed.
    pub(crate) async fn await_all_probes(&self) {
        self.await_probes(&self.relations(), || false).await;
    }

    /// Waits until every source has answered a probe, which shows the product that it runs.
    pub(crate) async fn await_products(&self) {
        if self.relations().is_empty() {
            let nothing = Position::Constant(oxrdf::NamedNode::new_unchecked("urn:sluff:none").into());
            self.relation(&Molecule::of_pattern([nothing.clone(), nothing, Position::Variable(0)], None, |_| true));
        }
        self.await_all_probes().await;
    }

    /// Waits until there are statistics enough to join `relations`.
    pub(crate) async fn await_statistics(&self, relations: &[Arc<Relation>]) {
        self.await_probes(relations, || relations.iter().all(|relation| relation.is_promising())).await;
    }

    /// A slow source is waited for only while no row can come without it.
    pub(super) async fn await_probes(&self, relations: &[Arc<Relation>], may_have_rows: impl Fn() -> bool) {
        let mut progress = self.subscribe();
        while !relations.iter().all(|relation| relation.is_probed()) {
            let (is_promising, deadline) = (may_have_rows(), self.pace.lock().planning_deadline());
            if is_promising && deadline <= tokio::time::Instant::now() {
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
    pub(super) fn is_probed(&self) -> bool {
        self.lock().partitions.values().all(Partition::is_probed)
    }

    /// Whether a source that has answered may have a match.
    pub(super) fn is_promising(&self) -> bool {
        self.lock().partitions.values().any(|partition| partition.is_probed() && partition.may_match())
    }

    /// What is known now. Bloom filters take a little time, and only ranking plans needs them.
    pub(crate) fn statistics(&self, with_filters: bool) -> MoleculeStatistics {
        let goes_home = self.sends_keys_home();
        let mut state = self.lock();
        let typical = match typical_cardinality(state.partitions.values()) {
            // It may be a giant, so a join does better to start from a constant.
            Cardinality::About(rows) if !self.molecule.is_anchored() => {
                Cardinality::About(rows.max(Cardinality::Unknown.estimate() as u64))
            }
            typical => typical,
        };
        let mut hosts = Vec::new();
        for source in Vec::from_iter(state.partitions.keys().copied()) {
            let partition = state.partition(source);
            if !partition.may_match() {
                continue;
            }
            let seen = partition.rows.len();
            let is_selective = partition.is_whole() && seen <= SELECTIVE_ROWS
                || seen > 0
                    && matches!(partition.cardinality, Cardinality::Exact(count) if count <= SELECTIVE_ROWS as u64);
            if with_filters && is_selective && partition.filters.as_ref().is_none_or(|(rows, _)| *rows != seen) {
                let coverage =
                    if partition.is_whole() { 1.0 } else { (seen as f64 / partition.cardinality.estimate()).min(1.0) };
                let keys = |column: usize| partition.rows.iter().map(move |row| (*row as usize, column));
                let filter = |column| {
                    KeyFilter::new(keys(column).map(|(row, column)| state.matches().row(row)[column].0), coverage)
                };
                let filters = (0..self.molecule.columns).map(filter).collect();
                state.partitions[&source].filters = Some((seen, filters));
            }
            let partition = &state.partitions[&source];
            hosts.push(HostStatistics {
                source,
                cardinality: if partition.is_probed() { partition.cardinality } else { typical },
                latency: partition.latency,
                is_routed: goes_home || partition.summary.is_some(),
                is_fetched: state.is_coming_whole(partition),
                keys: partition.filters.as_ref().map(|(_, filters)| Arc::clone(filters)),
            });
        }
        let matches = state.matches();
        let seen = matches.len().min(SELECTIVE_ROWS);
        let total: f64 = hosts.iter().map(|host| host.cardinality.estimate()).sum();
        // A subject with many matches in a sample says nothing of the others.
        let estimate = |column: usize, rows: usize, values: usize| {
            cost::fan_out(
                rows,
                values,
                if self.molecule.admits_literal(column) { total / hosts.len().max(1) as f64 } else { 0.0 },
            )
        };
        let fan_out = |column: usize| {
            let distinct: FxHashSet<_> = matches.rows().take(seen).map(|row| row[column]).collect();
            estimate(column, seen, distinct.len())
        };
        let is_telling = seen >= TELLING_ROWS || seen > 0 && state.is_whole();
        let samples = || state.partitions.values().map(|partition| &partition.sample);
        let sampled_fan_out = |column: usize| {
            let rows: usize = samples().map(|sample| sample.rows).sum();
            let values: usize = samples().filter_map(|sample| sample.values.get(column)).sum();
            (rows >= TELLING_ROWS && values > 0).then(|| estimate(column, rows, values))
        };
        let columns = 0..self.molecule.columns;
        MoleculeStatistics {
            kinds: samples().max_by_key(|sample| sample.rows).map(|sample| sample.kinds.clone()).unwrap_or_default(),
            fan_out: columns
                .map(|column| is_telling.then(|| fan_out(column)).or_else(|| sampled_fan_out(column)))
                .collect(),
            has_blank_nodes: state
                .partitions
                .values()
                .any(|partition| partition.sample.has_blank_nodes && !partition.is_whole()),
            hosts,
        }
    }
}

/// What a source that has not answered yet is taken to have: the mean of those that have.
fn typical_cardinality<'a>(partitions: impl Iterator<Item = &'a Partition>) -> Cardinality {
    let counted = partitions.filter(|partition| partition.is_probed() && partition.cardinality != Cardinality::Unknown);
    match counted.fold((0, 0.0), |(hosts, rows), partition| (hosts + 1, rows + partition.cardinality.estimate())) {
        (_, 0.0) => Cardinality::Unknown,
        (hosts, rows) => Cardinality::About((rows / f64::from(hosts)).ceil() as u64),
    }
}
