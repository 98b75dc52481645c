//! Asks an endpoint, in one request, how many matches it has of each molecule, and for the first few.

use super::access::{Access, Reach};
use super::blank_nodes::{Host, Unsettled};
use super::recent::Draft;
use super::share::{Claim, Probing};
use super::statistics::SampleSummary;
use super::{Gather, Relation, Supplier};
use crate::run::Run;
use oxrdf::Term;
use serde::{Deserialize, Serialize};
use sluff_endpoints::sparql::{Chunk, Count, Probe};
use sluff_planner::algebra::Operator;
use sluff_planner::slots::variable;
use sluff_planner::statistics::Cardinality;
use std::sync::Arc;
use std::time::Duration;

/// A count only steers planning, so it may be old. A count of none keeps a source from being asked.
const COUNT_LIFETIME: Duration = Duration::from_secs(24 * 3600);
const NO_MATCH_LIFETIME: Duration = Duration::from_secs(5 * 60);
const STALE_NOTE: &str = "Sources that had no match for a pattern in the last five minutes were not asked for it again; \
                          --no-cache asks afresh.";

/// The least rows that each source sends of a molecule, however many sources there are.
const MIN_SAMPLE: usize = 4;
/// A molecule with a fixed subject or object is likely to fit into a larger sample whole.
const ANCHORED_SAMPLE_FACTOR: usize = 8;

/// What a probe leaves for later queries.
#[derive(Serialize, Deserialize)]
struct Remembered {
    count: Count,
    latency: Duration,
    sample: SampleSummary,
}

/// Marks the probes of `relations` as sent, and gives the work of sending them.
pub(super) fn start(
    run: &Arc<Run>,
    supplier: usize,
    handle: &Arc<Supplier>,
    relations: &[Arc<Relation>],
    suppliers: usize,
) -> impl Future<Output = ()> + use<> {
    let probe = |relation: &Arc<Relation>| {
        let share = &mut relation.lock().shares[supplier];
        let (count_cap, sample) = match &mut share.recount {
            Some((cap, probing)) => {
                *probing = Probing::Sent;
                (*cap, 0)
            }
            None => {
                share.probing = Probing::Sent;
                (run.query.tuning.count_cap, sample_size(run, relation, suppliers))
            }
        };
        probe_of(relation, count_cap, sample)
    };
    let probes: Vec<_> = relations.iter().map(probe).collect();
    let (run, handle, relations) = (Arc::clone(run), Arc::clone(handle), relations.to_vec());
    async move {
        if let Supplier::Remote(remote) = &*handle {
            let host = Host { run: &run, remote, supplier };
            if !recall(host, &relations, &probes) {
                send(host, &relations, &probes).await;
            }
        }
    }
}

fn probe_of(relation: &Relation, count_cap: usize, sample: usize) -> Probe {
    // A filter could make the endpoint read all matches before the count reaches its cap.
    let pattern = relation.molecule.unfiltered().to_algebra(&variable, false);
    let columns = (0..relation.molecule.columns).map(variable).collect();
    Probe { pattern, columns, count_cap: count_cap as u64, sample }
}

impl Gather {
    /// After an empty answer, people add the missing data and ask again. That query must not trust this one's zeros.
    pub(crate) fn forget_empty_counts(&self) {
        let relations = self.registry.lock().relations.clone();
        let keys: Vec<_> = relations.iter().map(|relation| cache_key(&probe_of(relation, 0, 0))).collect();
        for supplier in self.suppliers() {
            let Supplier::Remote(remote) = &*supplier else { continue };
            let entries = remote.endpoint.entries();
            let is_zero = |(known, _): (Remembered, _)| known.count == Count::Exact(0);
            // A value of another type reads as none, and unlike a removal it wins when files are merged.
            for key in keys.iter().filter(|key| entries.get(key, NO_MATCH_LIFETIME).is_some_and(is_zero)) {
                entries.put(key, &());
            }
        }
    }
}

fn sample_size(run: &Run, relation: &Relation, suppliers: usize) -> usize {
    let rows = run.query.tuning.sample_rows;
    let factor = if relation.molecule.is_anchored() { ANCHORED_SAMPLE_FACTOR } else { 1 };
    let share = (rows * factor / suppliers.max(4)).max(rows.min(MIN_SAMPLE * factor));
    let limit = match run.program.root.operator {
        Operator::Slice { start, length, .. } if run.program.is_monotonic => {
            length.map(|length| length.saturating_add(start))
        }
        _ => run.query.first.and_then(|rows| usize::try_from(rows).ok()),
    };
    limit.filter(|_| run.program.atoms.len() == 1).map_or(share, |limit| limit.min(rows))
}

/// Sets the shares from the counts that an earlier query left. Tells whether there was one for each.
fn recall(host: Host<'_>, relations: &[Arc<Relation>], probes: &[Probe]) -> bool {
    let Host { run, remote, supplier } = host;
    let remembered = |probe: &Probe| {
        let (known, age): (Remembered, _) = remote.endpoint.entries().get(&cache_key(probe), COUNT_LIFETIME)?;
        let is_usable = match known.count {
            Count::Exact(0) => age < NO_MATCH_LIFETIME,
            Count::AtLeast(count) => count >= probe.count_cap,
            Count::Exact(_) | Count::Unknown => true,
        };
        is_usable.then_some(known)
    };
    let counts =
        run.federation.shared.recent.as_ref().and_then(|_| probes.iter().map(remembered).collect::<Option<Vec<_>>>());
    let Some(counts) = counts else { return false };
    run.gather.pace.lock().record(counts[0].latency);
    for ((relation, probe), Remembered { count, latency, sample }) in relations.iter().zip(probes).zip(counts) {
        if count == Count::Exact(0) {
            run.journal.note(STALE_NOTE.to_owned());
        }
        // As with a probe's rows, the planner should know what is here already.
        remote.recall(host, &Access { relation: Arc::clone(relation), reach: Reach::All }, None);
        relation.update(supplier, |share| {
            share.rides_along =
                matches!(count, Count::Exact(count) if count <= probe.sample as u64) && !sample.has_blank_nodes;
            share.learn(cardinality(count), latency, sample);
        });
    }
    true
}

async fn send(host: Host<'_>, relations: &[Arc<Relation>], probes: &[Probe]) {
    let Host { run, remote, supplier } = host;
    if crate::discover::read_as_document(run, remote).await {
        return run.gather.close(supplier);
    }
    let mut probed = match remote.endpoint.probe(probes, &remote.meter).await {
        Ok(probed) => probed,
        Err(error) => {
            if !crate::discover::recover(run, remote, &error).await {
                run.journal.request_failed(remote.source, &error, "");
            }
            return run.gather.close(supplier);
        }
    };
    run.gather.pace.lock().record(probed.latency);
    let samples: Vec<_> = probed.results.iter().map(|result| SampleSummary::of(&result.rows)).collect();
    let mut rows = Vec::new();
    for (index, (relation, result)) in relations.iter().zip(&mut probed.results).enumerate() {
        if result.whole {
            result.count = Count::Exact(result.rows.len() as u64);
        }
        // Blank nodes are of use only with an access that gives the same rows again, and that one has the filters.
        let has_blank_node = |row: &Vec<Term>| row.iter().any(Term::is_blank_node);
        result.whole &= relation.molecule.filters.is_empty() || !result.rows.iter().any(has_blank_node);
        rows.extend(result.rows.drain(..).filter(|row| result.whole || !has_blank_node(row)).map(|row| (index, row)));
    }
    let accesses: Vec<_> =
        relations.iter().map(|relation| Access { relation: Arc::clone(relation), reach: Reach::All }).collect();
    let mut unsettled = Unsettled::default();
    let chunk = Chunk { response: probed.response, rows };
    remote.take_in(host, &accesses, &chunk, &mut unsettled);
    remote.blank_nodes.settle(host, &accesses, unsettled).await;
    for ((relation, result), sample) in relations.iter().zip(&probed.results).zip(samples) {
        relation.update(supplier, |share| {
            share.learn(cardinality(result.count), probed.latency, sample);
            if result.whole {
                share.finish(&Claim::All);
            }
        });
    }

    let Some(recent) = &run.federation.shared.recent else { return };
    let mut drafts: Vec<_> = probed
        .results
        .iter()
        .map(|result| Draft::new(result.whole && !matches!(result.count, Count::Exact(0))))
        .collect();
    chunk.rows.into_iter().for_each(|(index, row)| drafts[index].push(row));
    for (((relation, probe), result), draft) in relations.iter().zip(probes).zip(&probed.results).zip(drafts) {
        recent.keep(&remote.endpoint, &relation.molecule, None, draft);
        if result.count != Count::Unknown {
            let sample = relation.lock().shares[supplier].sample.clone();
            let known = Remembered { count: result.count, latency: probed.latency, sample };
            remote.endpoint.entries().put(&cache_key(probe), &known);
        }
    }
}

fn cache_key(probe: &Probe) -> String {
    format!("count {} {}", probe.columns.len(), probe.pattern)
}

fn cardinality(count: Count) -> Cardinality {
    match count {
        Count::Unknown => Cardinality::Unknown,
        Count::Exact(count) => Cardinality::Exact(count),
        Count::AtLeast(count) => Cardinality::AtLeast(count),
    }
}
