//! Progressive answers: the rows of the query as written come first, and then those further and further from it.
//!
//! A *stride* runs the whole query with its patterns rewritten up to some distance, and gives the rows that no earlier
//! stride gave. The relations of the sources outlast the strides, so a later one asks only for what is new.

use super::Reasoner;
use super::rewriting::existentials;
use super::{complete_schema, networks};
use crate::QueryForm;
use crate::context::Context;
use crate::terms::{Reservation, RowSet, Table};
use async_stream::stream;
use futures::StreamExt;
use sluff_planner::logical::{Node, Operator};
use sluff_planner::reasoning::{MAX_ORDERED_DISTANCE, Reach};

type Rows<'a> = futures::stream::BoxStream<'a, Table>;

/// The solutions of the query, of which `solutions` gives those within the reasoner's reach.
pub(crate) fn in_strides<'a>(reasoner: &'a Reasoner, solutions: impl Fn() -> Rows<'a> + Send + 'a) -> Rows<'a> {
    if !are_possible(reasoner) {
        return solutions();
    }
    Box::pin(stream! {
        let mut given = Given::new(&reasoner.context);
        let mut strides = vec![Reach::Within(0)];
        while given.left > 0 && let Some(reach) = strides.pop() {
            reasoner.set_reach(reach);
            given.begin_stride(strides.is_empty() && reach != Reach::Within(0));
            let mut batches = solutions();
            while given.left > 0 && let Some(batch) = batches.next().await {
                yield given.keep_new(batch);
            }
            if given.left > 0 && reach == Reach::Within(0) {
                complete_schema(reasoner).await;
                strides = later_strides(reasoner);
            }
        }
    })
}

/// The rows that the strides so far have given.
struct Given {
    slots: Vec<usize>,
    rows: RowSet,
    /// How often each of those rows has been given, and how often this stride has yet to repeat it.
    times: Vec<u64>,
    repeats: Vec<u64>,
    /// Whether this stride is the last, and the first to give any row.
    is_alone: bool,
    /// How many more rows are wanted.
    left: usize,
    memory: Reservation,
}

impl Given {
    fn new(context: &Context) -> Self {
        // Strides may differ in what else their rows bind.
        let mut slots = context.program.form.slots().to_vec();
        slots.retain(|slot| *slot < context.program.names.len());
        let (rows, left) = (RowSet::new(slots.len()), context.program.root.limit().unwrap_or(usize::MAX));
        Self {
            slots,
            rows,
            times: Vec::new(),
            repeats: Vec::new(),
            is_alone: false,
            left,
            memory: context.terms.memory.reserve("reasoning"),
        }
    }

    fn begin_stride(&mut self, is_last: bool) {
        (self.is_alone, self.repeats) = (is_last && self.times.is_empty(), self.times.clone());
    }

    fn keep_new(&mut self, mut batch: Table) -> Table {
        if !self.is_alone {
            batch.retain(|_, row| {
                let number = self.rows.insert_projected(row, &self.slots).0;
                self.times.resize(self.times.len().max(number + 1), 0);
                let repeat = self.repeats.get_mut(number).filter(|count| **count > 0).map(|count| *count -= 1);
                self.times[number] += u64::from(repeat.is_none());
                repeat.is_none()
            });
            self.memory.resize(self.rows.bytes() + 16 * self.times.len());
        }
        batch.truncate(self.left);
        self.left -= batch.len();
        batch
    }
}

/// Whether each stride gives true rows of the whole answer, and all that the one before gave.
pub(super) fn are_possible(reasoner: &Reasoner) -> bool {
    let (root, options) = (&reasoner.context.program.root, &reasoner.context.query.reasoning);
    let body = match &root.operator {
        Operator::Slice { inner, start: 0, .. } => inner,
        _ => root,
    };
    // Under traversal the first stride lasts to its end. Only the axioms of the sources are worth that wait.
    let would_wait = reasoner.context.query.traversal.is_some() && options.is_ontology_only;
    // A description is made once, after all solutions are known.
    let is_described = reasoner.context.query.form() == QueryForm::Describe;
    options.regime.is_some()
        && !is_described
        && reasoner.context.program.is_monotonic
        && !would_wait
        && is_repeatable(body)
}

fn is_repeatable(node: &Node) -> bool {
    let is_once_only =
        matches!(node.operator, Operator::OrderBy { .. } | Operator::Service(_) | Operator::Group { .. });
    !is_once_only && !node.is_volatile() && node.children().into_iter().all(is_repeatable)
}

/// Each distance gets a stride of its own only where the reader may stop early, as that takes more requests.
pub(super) fn last_reach(reasoner: &Reasoner) -> Reach {
    let may_stop = reasoner.context.query.first.is_some()
        || reasoner.context.query.saturation.is_some()
        || reasoner.context.program.root.limit().is_some();
    if may_stop && are_possible(reasoner) && reasoner.context.query.form() != QueryForm::Ask {
        Reach::Rest
    } else {
        Reach::All
    }
}

/// The strides after the first, from the last one back.
fn later_strides(reasoner: &Reasoner) -> Vec<Reach> {
    let last = last_reach(reasoner);
    let mut depths: Vec<_> = networks(reasoner, last).iter().map(|(_, network)| network.depth()).collect();
    // A path of no steps also matches the nodes that only rules bring into the graph.
    depths.extend(
        reasoner.context.program.root.any(&|operator| matches!(operator, Operator::Closure(_))).then_some(Some(1)),
    );
    if let Some(schema) = reasoner.with_state(|state| std::sync::Arc::clone(&state.knowledge.schema)) {
        depths.extend(existentials(reasoner, &schema).map(|_| None));
    }
    let depth = depths.into_iter().map(|depth| depth.unwrap_or(u32::MAX).max(1)).max().unwrap_or(0);
    let nearer = (1..depth.min(MAX_ORDERED_DISTANCE + 1)).rev().filter(|_| last == Reach::Rest).map(Reach::Within);
    (depth > 0).then_some(last).into_iter().chain(nearer).collect()
}
