//! Progressive answers: the rows of the query as written come first, and then those further and further from it.
//!
//! A *stride* runs the whole query with its patterns rewritten up to some distance, and gives the rows that no earlier
//! stride gave. The relations of the sources outlast the strides, so a later one asks only for what is new.

use super::{complete_schema, networks};
use crate::QueryForm;
use crate::execute::Rows;
use crate::run::Run;
use crate::terms::RowSet;
use async_stream::stream;
use futures::StreamExt;
use sluff_planner::algebra::{Node, Operator, PLAN};
use sluff_planner::reasoning::{MAX_ORDERED_DISTANCE, Reach};

/// The solutions of the query, of which `solutions` gives those within the reasoner's reach.
pub(crate) fn in_strides<'a>(run: &'a Run, solutions: impl Fn() -> Rows<'a> + Send + 'a) -> Rows<'a> {
    if !are_possible(run) {
        return solutions();
    }
    Box::pin(stream! {
        let slots: Vec<_> = (PLAN + 1..run.program.names.len()).collect();
        let mut rows = RowSet::new(slots.len());
        // How often each of those rows has been given.
        let mut given: Vec<u64> = Vec::new();
        let mut memory = run.terms.memory.reserve();
        let mut left = run.program.root.limit().unwrap_or(usize::MAX);
        let mut strides = vec![Reach::Within(0)];
        while left > 0 && let Some(reach) = strides.pop() {
            run.reasoner.set_reach(reach);
            let is_last = strides.is_empty() && reach != Reach::Within(0);
            let mut repeats = given.clone();
            let mut batches = solutions();
            while left > 0 && let Some(mut batch) = batches.next().await {
                if !(is_last && given.is_empty()) {
                    batch.retain(|_, row| {
                        let number = rows.insert_projected(row, &slots).0;
                        given.resize(given.len().max(number + 1), 0);
                        let repeat = repeats.get_mut(number).filter(|count| **count > 0).map(|count| *count -= 1);
                        given[number] += u64::from(repeat.is_none());
                        repeat.is_none()
                    });
                    memory.resize(rows.bytes() + 16 * given.len());
                }
                batch.truncate(left);
                left -= batch.len();
                yield batch;
            }
            if left > 0 && reach == Reach::Within(0) {
                complete_schema(run).await;
                strides = later_strides(run);
            }
        }
    })
}

/// Whether each stride gives true rows of the whole answer, and all that the one before gave.
pub(super) fn are_possible(run: &Run) -> bool {
    let (root, options) = (&run.program.root, &run.query.reasoning);
    let body = match &root.operator {
        Operator::Slice { inner, start: 0, .. } => inner,
        _ => root,
    };
    // Under traversal the first stride lasts to its end. Only the axioms of the sources are worth that wait.
    let would_wait = run.query.traversal.is_some() && options.is_ontology_only;
    // A description is made once, after all solutions are known.
    let is_described = run.query.form() == QueryForm::Describe;
    options.regime.is_some() && !is_described && run.program.is_monotonic && !would_wait && is_repeatable(body)
}

fn is_repeatable(node: &Node) -> bool {
    let is_once_only =
        matches!(node.operator, Operator::OrderBy { .. } | Operator::Service(_) | Operator::Group { .. });
    !is_once_only && !node.is_volatile() && node.children().into_iter().all(is_repeatable)
}

/// Each distance gets a stride of its own only where the reader may stop early, as that takes more requests.
pub(super) fn last_reach(run: &Run) -> Reach {
    let may_stop = run.query.first.is_some() || run.query.saturation.is_some() || run.program.root.limit().is_some();
    if may_stop && are_possible(run) && run.query.form() != QueryForm::Ask { Reach::Rest } else { Reach::All }
}

/// The strides after the first, from the last one back.
fn later_strides(run: &Run) -> Vec<Reach> {
    let last = last_reach(run);
    let mut depths: Vec<_> = networks(run, last).iter().map(|(_, network)| network.depth()).collect();
    // A path of no steps also matches the nodes that only rules bring into the graph.
    depths.extend(run.program.root.any(&|operator| matches!(operator, Operator::Closure(_))).then_some(Some(1)));
    let depth = depths.into_iter().map(|depth| depth.unwrap_or(u32::MAX).max(1)).max().unwrap_or(0);
    let nearer = (1..depth.min(MAX_ORDERED_DISTANCE + 1)).rev().filter(|_| last == Reach::Rest).map(Reach::Within);
    (depth > 0).then_some(last).into_iter().chain(nearer).collect()
}
