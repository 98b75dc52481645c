//! Asks a source how many matches it has of each molecule, and for the first few.

use super::partition::Probing;
use super::{Access, Relation};
use crate::context::Context;
use crate::source::{Member, Probe};
use sluff_planner::cost;
use sluff_planner::logical::Operator;
use sluff_planner::statistics::Cardinality;
use std::sync::Arc;

/// Marks the probes of `relations` as sent, and gives the work of sending them.
pub(super) fn start(
    access: &Arc<Access>,
    member: &Arc<dyn Member>,
    relations: &[Arc<Relation>],
) -> impl Future<Output = ()> + use<> {
    let (source, tuning) = (member.id(), &access.context.query.tuning);
    let sources = access.registry.lock().members.values().filter(|(member, _)| member.summary().is_none()).count();
    let is_brief = sources >= tuning.many_sources;
    let probe = |relation: &Arc<Relation>| {
        let partition = &mut relation.lock().partitions[&source];
        let (count_cap, sample) = match &mut partition.recount {
            Some((cap, probing)) => {
                *probing = Probing::Sent;
                (*cap, 0)
            }
            None => {
                partition.probing = Probing::Sent;
                let is_sampled =
                    !is_brief || relation.molecule.is_anchored() || access.context.program.atoms.len() == 1;
                let sample = if is_sampled { sample_size(&access.context, relation, sources) } else { 0 };
                (if is_brief { cost::brief_count_cap(tuning.count_cap, sources) } else { tuning.count_cap }, sample)
            }
        };
        let takes_remembered_absence = access.context.is_monotonic_in(&relation.molecule);
        Probe { sink: relation.sink(source), count_cap, sample, is_brief, takes_remembered_absence }
    };
    let probes: Vec<_> = relations.iter().map(probe).collect();
    let (access, member, relations) = (Arc::clone(access), Arc::clone(member), relations.to_vec());
    async move {
        match member.probe(&probes).await {
            Ok(outcomes) => {
                if let Some(first) = outcomes.first().filter(|_| member.capabilities().is_remote) {
                    access.pace.lock().record(first.latency);
                }
                for (relation, probed) in relations.iter().zip(outcomes) {
                    if probed.cardinality == Cardinality::Exact(0) {
                        access.context.lean_on(probed.origin, &relation.molecule);
                    }
                    relation.update(source, |partition| partition.learn(probed));
                }
            }
            Err(failure) => access.give_up(source, &failure),
        }
    }
}

/// For a query of one pattern, the sample may be the answer.
fn sample_size(
    Context { query, program, keyed_molecules, .. }: &Context,
    relation: &Relation,
    sources: usize,
) -> usize {
    let rows = query.tuning.sample_rows;
    let limit = match program.root.operator {
        Operator::Slice { start, length, .. } if program.is_monotonic => {
            length.map(|length| length.saturating_add(start))
        }
        _ => query.first.and_then(|rows| usize::try_from(rows).ok()),
    };
    let limit = limit.filter(|_| program.atoms.len() == 1);
    let keyed = keyed_molecules.contains(&relation.molecule).then_some(keyed_molecules.len());
    limit.map_or_else(|| cost::probe_sample(&relation.molecule, rows, sources, keyed), |limit| limit.min(rows))
}
