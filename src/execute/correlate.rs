//! Operators that look up the solutions of a right side for each batch of a left side.

use super::{InputBindings, Rows, Scope, evaluate, formula};
use crate::terms::{Chains, Id, Table};
use async_stream::stream;
use futures::{FutureExt, StreamExt, stream};
use rustc_hash::FxHashMap;
use sluff_planner::logical::SOURCES;
use sluff_planner::physical::{Formula, Node};
use sluff_planner::slots::SlotSet;
use std::sync::Arc;

pub(super) fn join<'a>(scope: &Scope<'a>, left: Rows<'a>, right: &'a Node) -> Rows<'a> {
    each_batch(scope, left, right, move |scope, left| pairs(scope, left, right).map(|(_, merged)| merged).boxed())
}

pub(super) fn left_join<'a>(
    scope: &Scope<'a>,
    left: Rows<'a>,
    right: &'a Node,
    condition: Option<&'a Formula>,
) -> Rows<'a> {
    each_batch(scope, left, right, move |scope, left| {
        Box::pin(stream! {
            let mut is_matched = vec![false; left.len()];
            let mut pairs = pairs(scope.clone(), Arc::clone(&left), right);
            while let Some((origins, mut merged)) = pairs.next().await {
                let holds = match condition {
                    Some(condition) => formula::test(&scope, condition, &merged).await,
                    None => vec![true; merged.len()],
                };
                merged.retain(|index, _| {
                    is_matched[origins[index]] |= holds[index];
                    holds[index]
                });
                yield merged;
            }
            yield left.select((0..left.len()).filter(|index| !is_matched[*index]));
        })
    })
}

/// `shared` are the variables that the two sides may have in common.
pub(super) fn minus<'a>(scope: &Scope<'a>, left: Rows<'a>, shared: SlotSet, right: &'a Node) -> Rows<'a> {
    if shared.is_empty() {
        return left;
    }
    each_batch(scope, left, right, move |scope, left| {
        let shared = shared.clone();
        let kept = async move {
            let overlap = |a: &[Id], b: &[Id]| shared.iter().any(|slot| a[*slot].is_bound() && b[*slot].is_bound());
            let is_matched = matched(&scope, &left, right, overlap).await;
            left.select((0..left.len()).filter(|index| !is_matched[*index]))
        };
        kept.into_stream().boxed()
    })
}

/// For each of `rows`, whether `pattern` has a solution compatible with it.
pub(super) async fn semi_join<'a>(scope: &Scope<'a>, rows: &Table, pattern: &'a Node) -> Vec<bool> {
    let scope = &scope.repeated();
    let parts = partition(rows, pattern).into_iter().map(|indexes| async move {
        (matched(scope, &rows.select(indexes.iter().copied()), pattern, |_, _| true).await, indexes)
    });
    let mut outcome = vec![false; rows.len()];
    for (is_matched, indexes) in futures::future::join_all(parts).await {
        indexes.into_iter().zip(is_matched).for_each(|(index, is_matched)| outcome[index] = is_matched);
    }
    outcome
}

/// Runs `work` on batches of `left` at once. The rows of a batch bind the same slots of `right`.
fn each_batch<'a>(
    scope: &Scope<'a>,
    left: Rows<'a>,
    right: &'a Node,
    work: impl Fn(Scope<'a>, Arc<Table>) -> Rows<'a> + Send + 'a,
) -> Rows<'a> {
    let inside = scope.repeated();
    let parts = move |batch: Table| {
        stream::iter(partition(&batch, right).into_iter().map(move |indexes| batch.select(indexes)))
    };
    let work = move |part: Table| {
        let mut memory = inside.context.terms.memory.reserve("the rows that wait in a join, OPTIONAL or MINUS");
        memory.resize(2 * part.bytes());
        work(inside.clone(), Arc::new(part)).map(move |batch| {
            let _held = &memory;
            batch
        })
    };
    scope.merge_ready(left).flat_map(parts).flat_map_unordered(scope.concurrency(), work).boxed()
}

fn partition(rows: &Table, right: &Node) -> Vec<Vec<usize>> {
    let slots = right.seedable.union(&right.certain);
    let varying = slots.filtered(|slot| rows.rows().any(|row| row[slot].is_bound() != rows.row(0)[slot].is_bound()));
    let mut parts: FxHashMap<Vec<bool>, Vec<usize>> = FxHashMap::default();
    for (index, row) in rows.rows().enumerate() {
        parts.entry(varying.iter().map(|slot| row[*slot].is_bound()).collect()).or_default().push(index);
    }
    parts.into_values().collect()
}

/// The rows of one part of a [`partition`], ready to meet the solutions of the right side.
struct Probe<'t> {
    left: &'t Table,
    key: SlotSet,
    shared: SlotSet,
    index: Chains,
}

impl<'t> Probe<'t> {
    fn start<'a: 't>(scope: &Scope<'a>, left: &'t Table, right: &'a Node) -> (Self, Rows<'a>) {
        let bound = |slots: &SlotSet| slots.filtered(|slot| left.row(0)[slot].is_bound());
        let key = bound(&right.certain);
        let mut index = Chains::default();
        index.catch_up(left, &key);
        let input = InputBindings::from_rows(left, bound(&right.seedable));
        (
            Self { left, key, shared: right.possible.union(&right.seedable), index },
            evaluate(scope, right, input.as_ref()),
        )
    }

    fn compatible(&self, solution: &[Id]) -> impl Iterator<Item = usize> {
        self.index.find(solution, &self.key).filter(move |index| {
            let row = self.left.row(*index);
            self.shared
                .iter()
                .all(|slot| row[*slot] == solution[*slot] || !row[*slot].is_bound() || !solution[*slot].is_bound())
        })
    }
}

/// Each row of `left` merged with each compatible solution of `right`, and the index of the row.
fn pairs<'a>(scope: Scope<'a>, left: Arc<Table>, right: &'a Node) -> stream::BoxStream<'a, (Vec<usize>, Table)> {
    Box::pin(stream! {
        let (probe, mut solutions) = Probe::start(&scope, &left, right);
        while let Some(batch) = solutions.next().await {
            let (mut origins, mut merged) = (Vec::new(), scope.table());
            for solution in batch.rows() {
                for index in probe.compatible(solution) {
                    origins.push(index);
                    let row = merged.push(left.row(index));
                    right.possible.iter().for_each(|slot| row[*slot] = row[*slot].max(solution[*slot]));
                    row[SOURCES] = scope.context.terms.source_sets.union(row[SOURCES], solution[SOURCES]);
                }
                if merged.len() >= scope.batch_rows() {
                    yield (std::mem::take(&mut origins), std::mem::replace(&mut merged, scope.table()));
                    tokio::task::yield_now().await;
                }
            }
            yield (origins, merged);
        }
    })
}

/// For each row of `left`, whether a compatible solution of `right` passes `test`.
async fn matched<'a>(
    scope: &Scope<'a>,
    left: &Table,
    right: &'a Node,
    test: impl Fn(&[Id], &[Id]) -> bool,
) -> Vec<bool> {
    let (probe, mut solutions) = Probe::start(scope, left, right);
    let mut is_matched = vec![false; left.len()];
    let mut unmatched = left.len();
    while unmatched > 0
        && let Some(batch) = solutions.next().await
    {
        for solution in batch.rows() {
            for index in probe.compatible(solution) {
                if !is_matched[index] && test(left.row(index), solution) {
                    is_matched[index] = true;
                    unmatched -= 1;
                }
            }
            if unmatched == 0 {
                break;
            }
        }
    }
    is_matched
}
