//! Basic graph patterns: from statistics to molecules, their order, and the running of their plans.

use super::pipeline::{Advance, Pipeline};
use super::plans::Plans;
use super::{Rows, Scope, Seeds};
use crate::gather::Relation;
use crate::terms::Id;
use async_stream::stream;
use futures::StreamExt;
use sluff_planner::molecule::{Atom, exclusive_groups};
use sluff_planner::order::{Candidate, Step, best_order};
use sluff_planner::slots::{Slot, SlotSet};
use sluff_planner::statistics::{Cardinality, MoleculeStatistics};
use std::sync::Arc;
use std::task::Poll;

/// A molecule of a basic graph pattern, and where its matches gather.
#[derive(Clone)]
pub(crate) struct Input {
    pub(crate) atom: Atom,
    pub(crate) relation: Arc<Relation>,
}

pub(super) fn solutions<'a>(scope: Scope<'a>, atoms: &'a [Atom], slots: &SlotSet, seeds: Option<Seeds>) -> Rows<'a> {
    match scope.seeds(seeds, slots) {
        Some(seeds) => extend(scope.clone(), atoms, scope.batches(seeds.rows), seeds.slots),
        None if atoms.is_empty() => scope.batches(scope.unit().into()),
        None => run_plans(scope, atoms),
    }
}

/// The matches of `atom` that have one of `keys` in `slot`.
pub(crate) fn lookup<'a>(scope: &Scope<'a>, atom: &'a Atom, slot: Slot, keys: Vec<Id>) -> Rows<'a> {
    let seeds = Seeds::from_values(scope, slot, keys);
    extend(scope.clone(), std::slice::from_ref(atom), scope.batches(seeds.rows), seeds.slots)
}

/// Joins `rows`, which all bind `bound` and none of the pattern's other slots, with the pattern.
pub(super) fn extend<'a>(scope: Scope<'a>, atoms: &'a [Atom], rows: Rows<'a>, bound: SlotSet) -> Rows<'a> {
    Box::pin(stream! {
        let mut rows = scope.merge_ready(rows).fuse();
        let Some(first) = rows.next().await else { return };
        let inputs = molecules(&scope, atoms).await;
        let steps = order(&inputs, &statistics(&inputs, false), &bound, first.len() as f64);
        let mut pipeline = Pipeline::new(&scope, atoms, steps, bound);
        pipeline.push(first);
        let mut progress = scope.run.gather.subscribe();
        loop {
            progress.mark_unchanged();
            while pipeline.has_room() && let Poll::Ready(Some(batch)) = futures::poll!(rows.next()) {
                pipeline.push(batch);
            }
            match pipeline.advance(rows.is_done()).await {
                Advance::Output(batch) => yield batch,
                Advance::Worked => {}
                Advance::Hopeless => return,
                Advance::Idle if rows.is_done() && pipeline.is_empty() => return,
                Advance::Idle => tokio::select! {
                    _ = progress.changed() => {}
                    batch = rows.next(), if pipeline.has_room() && !rows.is_done() => batch.into_iter().for_each(|b| pipeline.push(b)),
                },
            }
        }
    })
}

/// Runs the plans of a pattern that nothing is known of yet.
fn run_plans<'a>(scope: Scope<'a>, atoms: &'a [Atom]) -> Rows<'a> {
    Box::pin(stream! {
        let inputs = molecules(&scope, atoms).await;
        let wants_all = scope.limit.is_none() && !scope.is_repeated();
        let inputs = if wants_all { crate::cooperate::reduce(scope.run, inputs).await } else { inputs };
        let mut steps = order(&inputs, &statistics(&inputs, false), &SlotSet::default(), 1.0);
        let mut plans = Plans::new(&scope, atoms, &steps);
        let (first, _) = steps.remove(0);
        if scope.limit.is_none() && scope.run.query.tuning.fetches_whole {
            for (input, _) in steps.iter().filter(|(_, step)| step.is_fetched_whole) {
                input.relation.demand_all();
            }
        }
        let mut pipeline = Pipeline::new(&scope, atoms, steps, first.atom.slots.iter().copied().collect());
        let mut progress = scope.run.gather.subscribe();
        loop {
            progress.mark_unchanged();
            plans.admit();
            while pipeline.has_room() && let Some(batch) = plans.next_batch() {
                pipeline.push(batch);
            }
            match pipeline.advance(plans.has_given_all()).await {
                Advance::Output(mut batch) => {
                    plans.credit(&mut batch);
                    yield batch;
                }
                Advance::Worked => {}
                Advance::Hopeless => return,
                Advance::Idle if plans.retire(&pipeline) => {}
                Advance::Idle if plans.are_finished() => return,
                Advance::Idle => tokio::select! {
                    biased;
                    () = plans.widen_when_due() => {}
                    _ = progress.changed() => {}
                },
            }
        }
    })
}

/// The molecules of a pattern: each triple pattern alone, but for those that a single host has and can join itself.
pub(super) async fn molecules(scope: &Scope<'_>, atoms: &[Atom]) -> Vec<Input> {
    let run = scope.run;
    let relations: Vec<_> = atoms.iter().map(|atom| run.relation(&atom.molecule)).collect();
    run.gather.await_statistics(&relations).await;
    let may_group = run.query.tuning.joins_at_source && run.query.traversal.is_none() && atoms.len() > 1;
    let sole_host = |(atom, relation): (&Atom, &Arc<Relation>)| {
        may_group.then(|| run.gather.sole_host(relation, || atom.may_join_on_literals(atoms))).flatten()
    };
    let hosts: Vec<_> = atoms.iter().zip(&relations).map(sole_host).collect();
    let input = |group: Vec<usize>| match (group.as_slice(), hosts[group[0]]) {
        ([_, _, ..], Some(host)) => {
            let atom = Atom::conjunction(group.iter().map(|member| &atoms[*member]));
            let rows = |member: &usize| relations[*member].lock().shares[host].cardinality.estimate();
            // A fixed subject or object narrows the whole group. Otherwise it has about as many rows as its largest part.
            let anchored =
                group.iter().filter(|member| atoms[**member].molecule.is_anchored()).map(rows).reduce(f64::min);
            let rows = anchored.or_else(|| group.iter().map(rows).reduce(f64::max)).unwrap_or_default();
            let relation = run.gather.exclusive_relation(&atom.molecule, host, Cardinality::About(rows as u64));
            Input { atom, relation }
        }
        _ => Input { atom: atoms[group[0]].clone(), relation: Arc::clone(&relations[group[0]]) },
    };
    exclusive_groups(&atoms.iter().collect::<Vec<_>>(), |index| hosts[index]).into_iter().map(input).collect()
}

pub(super) fn statistics<'i>(
    inputs: impl IntoIterator<Item = &'i Input>,
    with_filters: bool,
) -> Vec<MoleculeStatistics> {
    inputs.into_iter().map(|input| input.relation.statistics(with_filters)).collect()
}

pub(super) fn candidates<'i>(
    inputs: impl IntoIterator<Item = &'i Input>,
    statistics: &'i [MoleculeStatistics],
) -> Vec<Candidate<'i>> {
    inputs.into_iter().zip(statistics).map(|(input, statistics)| Candidate { atom: &input.atom, statistics }).collect()
}

pub(super) fn order(
    inputs: &[Input],
    statistics: &[MoleculeStatistics],
    bound: &SlotSet,
    rows: f64,
) -> Vec<(Input, Step)> {
    let steps = best_order(&candidates(inputs, statistics), bound, rows);
    steps.into_iter().map(|step| (inputs[step.candidate].clone(), step)).collect()
}
