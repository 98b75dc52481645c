//! Asks an endpoint, in one request, how many matches it has of each molecule, and for the first few.

use super::access::{Access, Reach};
use super::blank_nodes::{Host, Unsettled};
use super::share::{Claim, Probing};
use super::{Relation, Supplier};
use crate::run::Run;
use oxrdf::Term;
use sluff_endpoints::sparql::{Chunk, Count, Probe};
use sluff_planner::algebra::Operator;
use sluff_planner::slots::variable;
use sluff_planner::statistics::Cardinality;
use std::sync::Arc;

/// The least rows that each source sends of a molecule, however many sources there are.
const MIN_SAMPLE: usize = 4;
/// A molecule with a fixed subject or object is likely to fit into a larger sample whole.
const ANCHORED_SAMPLE_FACTOR: usize = 8;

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
        // A filter could make the endpoint read all matches before the count reaches its cap.
        let pattern = relation.molecule.unfiltered().to_algebra(&variable, false);
        Probe {
            pattern,
            columns: (0..relation.molecule.columns).map(variable).collect(),
            count_cap: count_cap as u64,
            sample,
        }
    };
    let probes: Vec<_> = relations.iter().map(probe).collect();
    let (run, handle, relations) = (Arc::clone(run), Arc::clone(handle), relations.to_vec());
    async move {
        if let Supplier::Remote(remote) = &*handle {
            send(Host { run: &run, remote, supplier }, &relations, &probes).await;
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

async fn send(host: Host<'_>, relations: &[Arc<Relation>], probes: &[Probe]) {
    let Host { run, remote, supplier } = host;
    let probed = match remote.endpoint.probe(probes, &remote.meter).await {
        Ok(probed) => probed,
        Err(error) => {
            if !crate::discover::recover(run, remote, &error).await {
                run.journal.request_failed(remote.source, &error, "");
            }
            return run.gather.close(supplier);
        }
    };
    run.gather.pace.lock().record(probed.latency);
    let mut rows = Vec::new();
    let mut outcomes = Vec::new();
    for (index, result) in probed.results.into_iter().enumerate() {
        let cardinality = match result.count {
            _ if result.whole => Cardinality::Exact(result.rows.len() as u64),
            Count::Unknown => Cardinality::Unknown,
            Count::Exact(count) => Cardinality::Exact(count),
            Count::AtLeast(count) => Cardinality::AtLeast(count),
        };
        outcomes.push((cardinality, result.whole));
        // Blank nodes are of use only with an access that can be repeated.
        let usable = result.rows.into_iter().filter(|row| result.whole || !row.iter().any(Term::is_blank_node));
        rows.extend(usable.map(|row| (index, row)));
    }
    let accesses: Vec<_> =
        relations.iter().map(|relation| Access { relation: Arc::clone(relation), reach: Reach::All }).collect();
    let mut unsettled = Unsettled::default();
    remote.take_in(host, &accesses, Chunk { response: probed.response, rows }, &mut unsettled);
    // An access is repeated with its filters, so it would not give these rows again.
    let with_filters = unsettled.discard(|access| !relations[access].molecule.filters.is_empty());
    remote.blank_nodes.settle(host, &accesses, unsettled).await;
    for (index, (relation, (cardinality, is_whole))) in relations.iter().zip(outcomes).enumerate() {
        relation.update(supplier, |share| {
            if share.probing == Probing::Sent {
                (share.probing, share.latency, share.has_only_sample) = (Probing::Done, probed.latency, true);
            }
            if cardinality != Cardinality::Unknown && !share.is_whole() {
                share.cardinality = cardinality;
            }
            if is_whole && !with_filters.contains(&index) {
                share.finish(&Claim::All);
            }
        });
    }
}
