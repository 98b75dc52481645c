//! Basic graph patterns: drives the [pipeline](super::pipeline) of their molecules.

use super::pipeline::{Advance, Pipeline, demand_properties};
use super::plans::Plans;
use super::{InputBindings, Rows, Scope, spelling};
use crate::access::Input;
use crate::terms::{Id, Table};
use futures::stream::{self, Fuse};
use futures::{FutureExt, StreamExt};
use sluff_planner::molecule::Atom;
use sluff_planner::physical::order::Step;
use sluff_planner::physical::{Molecules, Node};
use sluff_planner::slots::{Slot, SlotSet};
use std::task::Poll;

pub(super) fn solutions<'a>(
    scope: Scope<'a>,
    node: &Node,
    pattern: &'a Molecules,
    input: Option<InputBindings>,
) -> Rows<'a> {
    match scope.with_outer_values(input, &node.certain) {
        Some(input) => extend(scope.clone(), node.id, &pattern.atoms, scope.batches(input.rows), input.slots),
        None if pattern.atoms.is_empty() => scope.batches(scope.unit().into()),
        None => run_plans(scope, node.id, pattern),
    }
}

/// The matches of an atom outside the plan that have one of `keys` in `slot`.
pub(super) fn lookup<'a>(scope: &Scope<'a>, atom: &'a Atom, slot: Slot, keys: Vec<Id>) -> Rows<'a> {
    let input = InputBindings::from_values(scope, slot, keys);
    extend(scope.clone(), 0, std::slice::from_ref(atom), scope.batches(input.rows), input.slots)
}

/// `rows`, which all bind `bound`. As they pass, their subjects are demanded of `atoms`.
pub(super) fn prefetch<'a>(scope: &Scope<'a>, rows: Rows<'a>, atoms: &[Atom], bound: &'a SlotSet) -> Rows<'a> {
    let inputs: Vec<_> =
        atoms.iter().map(|atom| Input { atom: atom.clone(), relation: scope.relation(atom) }).collect();
    scope
        .merge_ready(rows)
        .inspect(move |batch| inputs.iter().for_each(|input| _ = demand_properties(input, batch, bound)))
        .boxed()
}

/// Joins `rows`, which all bind `bound` and none of the pattern's other slots, with the pattern of the operator `id`.
pub(super) fn extend<'a>(scope: Scope<'a>, id: usize, atoms: &'a [Atom], rows: Rows<'a>, bound: SlotSet) -> Rows<'a> {
    let started = async move {
        let mut rows = scope.merge_ready(rows).fuse();
        let Some(first) = rows.next().await else { return stream::empty().boxed() };
        let steps = Input::order(&inputs(&scope, atoms).await, &bound, first.len() as f64);
        let mut pipeline = Pipeline::new(&scope, id, steps, bound);
        pipeline.push(first);
        let next = |(scope, mut pipeline, mut rows)| async {
            Some((next_extended(&scope, &mut pipeline, &mut rows).await?, (scope, pipeline, rows)))
        };
        stream::unfold((scope, pipeline, rows), next).boxed()
    };
    started.flatten_stream().boxed()
}

async fn next_extended(scope: &Scope<'_>, pipeline: &mut Pipeline<'_>, rows: &mut Fuse<Rows<'_>>) -> Option<Table> {
    let mut progress = scope.access.subscribe();
    loop {
        progress.mark_unchanged();
        while pipeline.has_room()
            && let Poll::Ready(Some(batch)) = futures::poll!(rows.next())
        {
            pipeline.push(batch);
        }
        match pipeline.advance(rows.is_done()).await {
            Advance::Output(batch) => return Some(batch),
            Advance::Worked => {}
            Advance::Hopeless => return None,
            Advance::Idle if rows.is_done() && pipeline.is_empty() => return None,
            Advance::Idle => tokio::select! {
                _ = progress.changed() => {}
                batch = rows.next(), if pipeline.has_room() && !rows.is_done() => {
                    batch.into_iter().for_each(|batch| pipeline.push(batch));
                }
            },
        }
    }
}

/// Runs the plans of a pattern that has no input bindings.
fn run_plans<'a>(scope: Scope<'a>, id: usize, pattern: &'a Molecules) -> Rows<'a> {
    let started = async move {
        let mut inputs = inputs(&scope, &pattern.atoms).await;
        if pattern.may_be_reduced() {
            inputs = crate::cooperate::reduce(scope.access, inputs).await;
        }
        let mut steps = Input::order(&inputs, &SlotSet::default(), 1.0);
        let plans = Plans::new(&scope, id, pattern, &steps);
        let (first, _) = steps.remove(0);
        if pattern.wanted.is_none() && scope.context.query.tuning.fetches_whole {
            let is_scanned = |(_, step): &&(Input, Step)| step.is_fetched_whole;
            steps.iter().filter(is_scanned).for_each(|(input, _)| _ = input.relation.demand_all());
        }
        let pipeline = Pipeline::new(&scope, id, steps, first.atom.slots.iter().copied().collect());
        stream::unfold((scope, pipeline, plans), |(scope, mut pipeline, mut plans)| async {
            Some((next_planned(&scope, &mut pipeline, &mut plans).await?, (scope, pipeline, plans)))
        })
    };
    started.flatten_stream().boxed()
}

async fn next_planned(scope: &Scope<'_>, pipeline: &mut Pipeline<'_>, plans: &mut Plans<'_>) -> Option<Table> {
    let mut progress = scope.access.subscribe();
    loop {
        progress.mark_unchanged();
        plans.admit();
        while pipeline.has_room()
            && let Some(batch) = plans.next_batch()
        {
            pipeline.push(batch);
        }
        match pipeline.advance(plans.has_given_all()).await {
            Advance::Output(mut batch) => {
                plans.credit(&mut batch);
                return Some(batch);
            }
            Advance::Worked => {}
            Advance::Hopeless => return None,
            Advance::Idle if plans.retire(pipeline) => {}
            Advance::Idle if plans.are_finished() => return None,
            Advance::Idle => tokio::select! {
                biased;
                () = plans.widen_when_due() => {}
                _ = progress.changed() => {}
            },
        }
    }
}

async fn inputs(scope: &Scope<'_>, atoms: &[Atom]) -> Vec<Input> {
    let relations: Vec<_> = atoms.iter().map(|atom| scope.relation(atom)).collect();
    scope.access.await_statistics(&relations).await;
    let inputs: Vec<_> =
        atoms.iter().cloned().zip(relations).map(|(atom, relation)| Input { atom, relation }).collect();
    spelling::note_respelled_literals(scope, &inputs);
    inputs
}
